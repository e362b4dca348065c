#include "rig.h"

#include "support/check.h"

pm_plan *rig_plan(pm_market *market, const pm_policy *policy, uint64_t seed) {
    pm_error err;
    pm_plan_options options = pm_plan_defaults();
    options.policy = policy;
    options.seed = seed;
    options.epsilon = 0.2; /* The promises hold for a rough plan too, and it is quick. */
    options.refine = 0;
    pm_plan *plan = pm_plan_create(market, &options, &(pm_work){.threads = 1}, &err);
    check_made(plan);
    pm_market_release(market);
    return plan;
}

static void log_change(void *context, const pm_change *change) {
    pm_change_write(change, context);
}

static void adopt(rig *self, pm_plan *plan) {
    if (plan != self->plan) pm_plan_destroy(self->plan);
    self->plan = plan;
}

void rig_start(rig *self, pm_plan *plan, pm_core_config config) {
    *self = (rig){.config = config};
    self->config.on_change = log_change;
    self->config.context = &self->changes;
    rig_restart(self, plan);
}

void rig_stop(rig *self) {
    pm_core_destroy(self->core);
    pm_plan_destroy(self->plan);
    pm_buffer_free(&self->snapshot);
    pm_buffer_free(&self->changes);
}

void rig_reload(rig *self, pm_plan *plan, int64_t now_ms) {
    pm_error err;
    check_ok(pm_core_reload(self->core, plan, now_ms, &err));
    adopt(self, plan);
}

void rig_take_snapshot(rig *self) {
    pm_error err;
    pm_buffer_clear(&self->snapshot);
    pm_buffer_clear(&self->changes);
    check_ok(pm_core_save(self->core, &self->snapshot, &err));
}

void rig_restart(rig *self, pm_plan *plan) {
    pm_error err;
    pm_core_destroy(self->core);
    adopt(self, plan);
    check_made(self->core = pm_core_create(plan, &self->config, &err));
    if (self->snapshot.length)
        check_ok(pm_core_restore(self->core, self->snapshot.data, self->snapshot.length, &err));

    pm_change change;
    pm_change_scratch scratch = {0};
    for (pm_reader in = pm_reader_of(self->changes.data, self->changes.length); in.left;) {
        check_ok(pm_change_read(&in, &change, &scratch, &err));
        check_ok(pm_core_apply(self->core, &change, &err));
    }
    free(scratch.names);
}
