/* Plays one simulated round against a core.
 *
 * Arrivals are spread evenly over the round's length, however many they are.
 * Open visits wait in a queue. Someone arrives whenever fewer than `overlap` are open; otherwise
 * the oldest probe is answered, and its visit goes to the back if it gets another.
 *
 *   overlap 2    arrive 0, arrive 1, answer 0 (no), answer 1 (yes), arrive 2, answer 0, ...    */
#ifndef PM_SIM_ROUND_H
#define PM_SIM_ROUND_H

#include "core/core.h"
#include "sim/comparison.h"
#include "sim/people.h"

/* What the rounds of a simulation share. */
typedef struct {
    uint64_t seed;
    pm_arrivals arrivals;
    uint32_t arrival_count;
    pm_conditions conditions;
} pm_round_setup;

typedef struct pm_round pm_round;

/* Borrows the setup and the plan. NULL with *err set on failure. */
pm_round *pm_round_create(const pm_round_setup *setup, const pm_plan *plan, pm_error *err);

/* Accepts NULL. */
void pm_round_destroy(pm_round *round);

/* Starts the run of that number. The one before it must have been finished. */
pm_status pm_round_start(pm_round *round, uint64_t run, pm_error *err);

/* Lets `count` more people arrive. A long round is played in parts, so that it can be stopped. */
pm_status pm_round_play(pm_round *round, uint32_t count, pm_error *err);

/* Sees the open visits out, adds the run to `outcome`, and sets *weight to what it earned. */
pm_status pm_round_finish(pm_round *round, pm_outcome *outcome, double *weight, pm_error *err);

#endif
