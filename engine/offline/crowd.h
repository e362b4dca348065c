/* An offline market: people who are all known in advance, and the pairs between them.
 *
 * People are numbered in the order of their names and pairs in the order of their people, so
 * nothing that is computed from a crowd depends on the order of the rows in its files.
 *
 *   person    ada  ben  cy        pair    0     1
 *   patience  2    3    1         end     0 1   0 2
 *                                 turned  no    yes       as written: ada,ben and cy,ada
 *                                 p       0.4   0.5
 *                                 weight  1     3
 *                                 worth   0.4   1.5
 *
 * A finished crowd never changes, so threads may share it. */
#ifndef PM_OFFLINE_CROWD_H
#define PM_OFFLINE_CROWD_H

#include "base/work.h"
#include "offline/graph.h"

typedef struct {
    char *name;
    pm_names people;
    pm_graph graph;
    bool bipartite;
    pm_buffer warnings; /* See market/warnings.h. */
    uint32_t *patience; /* Per person, at least 1. It may exceed the person's pairs. */
    bool *turned; /* Per pair: whether its row named the later person first. Only for display. */
    double *p, *weight; /* Per pair, both above 0. */
    double *worth;      /* Per pair: weight * p, what a probe earns on average. */
} pm_crowd;

/* Reads a market folder, and names the crowd after it. Returns NULL with the file, line and cause
 * in *err. `work` may be NULL. */
pm_crowd *pm_crowd_read(const char *folder, const pm_work *work, pm_error *err);

/* Accepts NULL. */
void pm_crowd_destroy(pm_crowd *crowd);

/* The pair of two people, either way round, or PM_NONE. */
uint32_t pm_crowd_find_pair(const pm_crowd *crowd, uint32_t one, uint32_t other);

/* The name of the person whom a pair's row named first, for `which` 0, or second. */
static inline pm_name pm_crowd_name(const pm_crowd *crowd, uint32_t pair, unsigned which) {
    return pm_names_get(&crowd->people, crowd->graph.end[2 * pair + (which ^ crowd->turned[pair])]);
}

typedef struct {
    uint32_t a, b;
    double p, weight;
    uint32_t line; /* In `pairs_path`. */
} pm_draft_pair;

/* A crowd in the making, in any order. A zeroed pm_crowd_draft is empty and ready. */
typedef struct {
    pm_names people;
    uint32_t *patience;     /* Per person; 0 stands for the default. */
    const char *pairs_path; /* Borrowed and optional: where a repeated pair is reported. */
    pm_draft_pair *pairs;
    size_t pair_count, pair_room, person_room;
} pm_crowd_draft;

/* Sets *id, and adds the person if the name is new. */
pm_status pm_crowd_draft_person(pm_crowd_draft *draft, pm_name name, uint32_t *id, pm_error *err);

/* p must be in [0, 1]. Refuses a person paired with themself and a weight out of range. A pair
 * with p or weight 0 is left out of the crowd. */
pm_status pm_crowd_draft_pair(pm_crowd_draft *draft, pm_draft_pair pair, pm_error *err);

/* Returns the crowd, or NULL if a pair was repeated. A pair may come once each way round, with the
 * same p and weight. Either way the draft is left empty. */
pm_crowd *pm_crowd_draft_finish(pm_crowd_draft *draft, const char *name, pm_error *err);

/* Drops what was added, and leaves the draft empty. */
void pm_crowd_draft_free(pm_crowd_draft *draft);

#endif
