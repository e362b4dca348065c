/* Random crowds, and slow, plain answers to hold the engine's against. */
#ifndef PM_TESTS_OFFLINE_CROWDS_H
#define PM_TESTS_OFFLINE_CROWDS_H

#include "offline/strategy.h"
#include "support/check.h"

static const pm_work one_thread = {.threads = 1};

typedef struct {
    uint32_t people, pairs; /* There are fewer pairs if the people do not have so many. */
    bool bipartite;
    double p_least, p_most;
    double weight_most;     /* Weights are from 1 up to this, */
    unsigned levels;        /* and they and p take only so many values, unless this is 0. */
    uint32_t patience_most; /* From 1. */
} crowd_shape;

static inline pm_random test_random(uint64_t seed) {
    return pm_random_stream(seed, PM_FOR_TESTS, 0, 0);
}

pm_crowd *random_crowd(crowd_shape shape, uint64_t seed);

/* A shape of at most this size that varies with the seed, with ties, sure pairs and loners. */
crowd_shape random_shape(uint32_t people_most, uint32_t pairs_most, uint64_t seed);

/* People are named by their numbers. A patience of 0 is the default. */
pm_crowd *crowd_of(uint32_t people, const uint32_t *patience, const pm_draft_pair *pairs,
                   size_t count);

pm_strategy *strategy_for(const pm_crowd *crowd, pm_branch branch, double gap);

/* The sum of `value`, which is per pair, within a set of people that has a bit for each. */
double sum_within(const pm_graph *graph, const double *value, uint32_t set);

/* Over every subset of up to about 18 people. */
double heaviest_matching_by_force(const pm_graph *graph, const double *weight);

/* The expected weight of the best adaptive policy, for up to about 8 people and 10 pairs. */
double adaptive_optimum(const pm_crowd *crowd);

#endif
