/* Compares policies over random rounds, through the same core that serves.
 *
 * A run is one round: types drawn by rate, and answers by coin (people.h). Every policy gets the
 * same arrivals and coins. Runs are cut into blocks, whose size depends on the market alone, and
 * the blocks' outcomes are merged in order, so no figure depends on the number of threads. */
#ifndef PM_SIM_SIMULATE_H
#define PM_SIM_SIMULATE_H

#include "policy/plan.h"
#include "sim/comparison.h"

enum { PM_SIMULATED_ARRIVALS_MAX = 1000000000 };

typedef struct {
    pm_plan *const *plans; /* Of one market, each with another policy. */
    size_t plan_count;     /* From 1 to PM_COMPARED_MAX. */
    uint64_t seed;
    uint64_t runs; /* 0: a round number that takes seconds, by the size of the market. */
    pm_conditions conditions;
} pm_simulation;

/* Fills `comparison`, which borrows its strings from the plans. Its memory does not grow with the
 * runs. PM_TOO_LARGE if one round has more than PM_SIMULATED_ARRIVALS_MAX arrivals. */
pm_status pm_simulate(const pm_simulation *simulation, const pm_work *work,
                      pm_comparison *comparison, pm_error *err);

#endif
