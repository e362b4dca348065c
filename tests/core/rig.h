/* A core under test, with a log of its changes from which another can be rebuilt. */
#ifndef PM_TESTS_CORE_RIG_H
#define PM_TESTS_CORE_RIG_H

#include "core/core.h"

typedef struct {
    pm_plan *plan;
    pm_core_config config;
    pm_core *core;
    pm_buffer snapshot, changes; /* The changes since the snapshot. */
} rig;

/* Takes over the reference to the market. */
pm_plan *rig_plan(pm_market *market, const pm_policy *policy, uint64_t seed);

/* Takes over the plan. The rig must not move afterwards. */
void rig_start(rig *self, pm_plan *plan, pm_core_config config);
void rig_stop(rig *self);

void rig_reload(rig *self, pm_plan *plan, int64_t now_ms);
void rig_take_snapshot(rig *self);

/* Replaces the core by one rebuilt from the snapshot and the changes. Takes over the plan. */
void rig_restart(rig *self, pm_plan *plan);

#endif
