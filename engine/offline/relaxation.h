/* The LP that bounds every way of probing a crowd. x is the chance that each pair is probed:
 *
 *   maximise the sum of weight * p * x, with 0 <= x <= 1, where
 *     a person's p * x sum to at most 1,                  nobody is matched twice
 *     a person's x sum to at most their patience,
 *     the p * x within an odd set W sum to at most (|W| - 1) / 2.
 *
 * On a bipartite graph the odd sets follow from the rest, and this is the paper's LP-BIP. Otherwise
 * it is LP-GEN, and an odd set becomes a row once a solution overfills it. */
#ifndef PM_OFFLINE_RELAXATION_H
#define PM_OFFLINE_RELAXATION_H

#include "lp/pair_lp.h"
#include "offline/crowd.h"

typedef struct {
    double *x;    /* Per pair. It keeps every constraint, whatever the gap. The caller frees it. */
    double value; /* Of x. */
    double bound; /* Proven to be at least the optimum; `value` itself once they agree. */
    uint32_t odd_sets; /* How many became rows. */
} pm_relaxation;

static inline double pm_relaxation_usual_gap(const pm_crowd *crowd) {
    return crowd->graph.pair_count > PM_EXACT_PAIRS_MAX ? PM_DEFAULT_GAP : 0;
}

/* Solves until `value` is within the share `gap` of `bound`; exactly, for a gap of 0. A negative
 * gap aims at the usual one, and settles for more if the odd sets take very many rounds. The result
 * depends on the crowd and the gap alone. */
pm_status pm_relaxation_solve(const pm_crowd *crowd, double gap, const pm_work *work,
                              pm_relaxation *relaxation, pm_error *err);

#endif
