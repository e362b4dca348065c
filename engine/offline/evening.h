/* An evening is one run of a policy on a crowd, simulated or real. It does no I/O, and its random
 * numbers are named by a seed and a run, so the same answers always bring the same probes.
 *
 * Every policy is a queue of pairs. Each is probed in its turn unless one of its people is matched
 * or out of patience by then. `rematch` fills the queue again whenever it is empty.
 *
 * A wave is the pairs whose turn is sure to bring a probe, whatever the answers ahead of them:
 *
 *   queue   ada-ben   ben-cy   cy-dee   eve-finn
 *   wave    yes       waits    waits    yes           cy-dee hangs on ben-cy, and that on ada-ben
 *
 * So a wave shares no person, and wave by wave ends exactly as one probe at a time would. */
#ifndef PM_OFFLINE_EVENING_H
#define PM_OFFLINE_EVENING_H

#include "offline/strategy.h"

/* For one thread. It can be started again and again. */
typedef struct pm_evening pm_evening;

typedef struct {
    double weight;
    uint32_t waves, probes, matches;
    uint64_t effort; /* A measure of the time taken that is the same on any machine. */
} pm_evening_totals;

/* Borrows the strategy. */
pm_evening *pm_evening_create(const pm_strategy *strategy, pm_error *err);

/* Accepts NULL. */
void pm_evening_destroy(pm_evening *evening);

/* Begins a run. The strategy must hold what the policy needs. */
void pm_evening_start(pm_evening *evening, pm_offline_policy policy, uint64_t seed, uint64_t run);

/* Gives the next wave, or its first `most` pairs; it is empty once the event is over. The list is
 * valid until the next call, which may come only when all of it is answered. */
pm_status pm_evening_next_wave(pm_evening *evening, uint32_t most, const pm_work *work,
                               pm_pair_list *wave, pm_error *err);

/* Once for each pair of the wave, in any order. */
void pm_evening_answer(pm_evening *evening, uint32_t pair, bool accepted);

bool pm_evening_is_matched(const pm_evening *evening, uint32_t person);

/* A probe uses patience as soon as it is in a wave. */
uint32_t pm_evening_patience_left(const pm_evening *evening, uint32_t person);

pm_evening_totals pm_evening_totals_of(const pm_evening *evening);

#endif
