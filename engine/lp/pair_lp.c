#include "lp/pair_lp.h"

#include <math.h>

#include "lp/finish.h"
#include "lp/pdhg.h"

enum {
    /* Runs start short, while the working set is changing, and lengthen for the last digits. */
    RUN_STEPS_LEAST = 10,
    RUN_GROWTH_DIVISOR = 8,
    /* Past these many steps the simplex method takes over, whatever the gap. */
    STEPS_MAX = 50000,
    STEPS_BEFORE_FINISH_MAX = 8000,
    /* With many columns to a node, weights nearly tie. Steps are dear then, and tell little. */
    CROWDED_COLUMNS_PER_NODE = 10,
    CROWDED_STEPS_BEFORE_FINISH_MAX = 2000,
};

/* Within this gap nearly every pair and row is on the right side of its bounds. */
#define GAP_BEFORE_FINISH 1e-6
/* A gap this small is the rounding error of an exact solution. */
#define GAP_UNSEEN 1e-8

static bool is_within(const pm_lp_worth *worth, double gap) {
    return worth->value >= (1 - gap) * worth->bound;
}

static size_t steps_max(const pm_working_set *set, bool exact) {
    if (!exact) return STEPS_MAX;
    bool is_crowded = pm_working_set_count(set) > CROWDED_COLUMNS_PER_NODE * set->node_count;
    return is_crowded ? CROWDED_STEPS_BEFORE_FINISH_MAX : STEPS_BEFORE_FINISH_MAX;
}

static pm_status approach(pm_working_set *set, double gap, bool exact, const pm_work *work,
                          pm_lp_worth *worth, pm_error *err) {
    *worth = (pm_lp_worth){.bound = INFINITY};
    double pace = PM_PDHG_FIRST_PACE;
    for (size_t taken = 0;;) {
        double bound;
        PM_TRY(pm_working_set_renew(set, work, PM_DROP_UNUSED, &bound, err));
        PM_TRY(pm_working_set_settle(set, NULL, &worth->value, err));
        worth->bound = fmin(worth->bound, bound);
        if (is_within(worth, gap) || taken >= steps_max(set, exact)) return PM_OK;

        size_t steps = RUN_STEPS_LEAST + taken / RUN_GROWTH_DIVISOR;
        PM_TRY(pm_pdhg_run(set, steps, &pace, work, err));
        taken += steps;
    }
}

static pm_status solve(pm_working_set *set, double gap, const pm_work *work, double *probes,
                       pm_lp_worth *worth, pm_error *err) {
    bool exact = gap < GAP_UNSEEN;
    PM_TRY(approach(set, exact ? GAP_BEFORE_FINISH : gap, exact, work, worth, err));
    if (exact || !is_within(worth, gap)) PM_TRY(pm_finish_exactly(set, work, &worth->bound, err));
    PM_TRY(pm_working_set_settle(set, probes, &worth->value, err));
    if (fabs(worth->bound - worth->value) <= GAP_UNSEEN * worth->bound) worth->bound = worth->value;
    return PM_OK;
}

pm_status pm_pair_lp_solve(const pm_pair_lp *lp, double gap, const pm_work *work, double *probes,
                           pm_lp_worth *worth, pm_error *err) {
    uint32_t pairs = lp->graph.first[lp->graph.left_count];
    if (gap < 0) gap = pairs <= PM_EXACT_PAIRS_MAX ? 0 : PM_DEFAULT_GAP;
    for (uint32_t pair = 0; pair < pairs; pair++) probes[pair] = 0;

    pm_working_set set;
    pm_status status = pm_working_set_init(&set, lp, err);
    if (status == PM_OK) status = solve(&set, gap, work, probes, worth, err);
    pm_working_set_free(&set);
    return status;
}
