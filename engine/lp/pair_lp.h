/* The shape that LP-ONL, LP-BIP and the matching LP share. Each pair of a bipartite graph gets a
 * number of probes f, and every node limits its expected matches and its probes:
 *
 *   maximise sum weight * p * f   subject to   sum p * f <= matches   at each node
 *                                              sum f <= probes        at each node
 *                                              0 <= f <= the left node's `matches`
 *
 *               f          left node               right node
 *   LP-ONL      rate * x   rate, rate * patience   capacity, no limit
 *   LP-BIP      x          1, patience             1, patience
 *
 * A first-order method gets within the gap, working on the few pairs that matter. For an exact
 * answer GLPK goes on from there. docs/algorithms.md describes both. */
#ifndef PM_LP_PAIR_LP_H
#define PM_LP_PAIR_LP_H

#include "lp/bipartite.h"

/* Both are at least 0, and `probes` may be INFINITY. */
typedef struct {
    double matches, probes;
} pm_limits;

typedef struct {
    pm_bipartite graph;
    const pm_limits *limits; /* The left nodes', then the right nodes'. */
    const double *p;         /* Per pair, above 0. NULL means that every p is 1. */
    const double *weight;    /* Per pair, above 0. */
} pm_pair_lp;

typedef struct {
    double value; /* Of the probes that were found. */
    double bound; /* No feasible probes are worth more. Equal to `value` if solved exactly. */
} pm_lp_worth;

/* A negative gap asks for 0 up to PM_EXACT_PAIRS_MAX pairs, and for PM_DEFAULT_GAP above. */
enum { PM_EXACT_PAIRS_MAX = 50000 };
#define PM_DEFAULT_GAP 0.001

/* Fills `probes`, per pair, with a feasible f whose value is at least (1 - gap) * bound. With a
 * gap of 0 and up to PM_EXACT_PAIRS_MAX pairs it is a vertex. The result is the same for any
 * thread count. */
pm_status pm_pair_lp_solve(const pm_pair_lp *lp, double gap, const pm_work *work, double *probes,
                           pm_lp_worth *worth, pm_error *err);

#endif
