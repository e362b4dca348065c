/* A core's life: creation, a change of plan, and its end. */
#include "common/memory.h"
#include "core/state.h"

pm_core_config pm_core_defaults(const pm_plan *plan) {
    return (pm_core_config){.seed = plan->options.seed,
                            .answer_timeout_ms = 300000,
                            .remember = 1000000,
                            .history = 1000000,
                            .open_visits_max = 1000000,
                            .shown_max = 100000000,
                            .blocks_max = 100000000};
}

static void *make_scratch(const pm_plan *plan, pm_error *err) {
    const pm_policy *policy = plan->options.policy;
    return pm_calloc(1, policy->scratch_size ? policy->scratch_size(plan) : 0, err);
}

pm_core *pm_core_create(const pm_plan *plan, const pm_core_config *config, pm_error *err) {
    pm_core *core = pm_calloc(1, sizeof *core, err);
    if (!core) return NULL;
    core->plan = plan;
    core->config = *config;
    core->visits = pm_visits_empty(config->remember, config->hash_seed);
    core->shown.users.hash_seed = core->blocks.users.hash_seed = config->hash_seed;
    if (pm_roster_init(&core->roster, plan->market, err) != PM_OK ||
        !(core->policy_scratch = make_scratch(plan, err))) {
        pm_core_destroy(core);
        return NULL;
    }
    pm_core_reset(core, config->seed);
    return core;
}

void pm_core_destroy(pm_core *core) {
    if (!core) return;
    pm_names_free(&core->arrived_copies);
    pm_roster_free(&core->roster);
    pm_visits_free(&core->visits);
    pm_ties_free(&core->shown);
    pm_ties_free(&core->blocks);
    pm_queue_free(&core->history);
    pm_buffer_free(&core->save_tail);
    pm_buffer_free(&core->spelled);
    free(core->policy_scratch);
    free(core->events);
    free(core);
}

void pm_core_reset(pm_core *core, uint64_t seed) {
    core->config.seed = seed;
    core->totals = (pm_totals){.round = 1};
    core->round_arrivals = 0;
    core->round_started_ms = PM_NEVER;
    pm_names_clear(&core->arrived_copies);
    pm_roster_clear(&core->roster);
    pm_visits_clear(&core->visits);
    pm_ties_clear(&core->shown);
    pm_ties_clear(&core->blocks);
    pm_queue_clear(&core->history);
    pm_core_end_save(core);
}

static void mark_tied(const pm_ties *ties, uint32_t *marks) {
    for (uint32_t tie = 0; tie < ties->count; tie++) marks[ties->ties[tie].candidate] = PM_NONE;
}

/* Copies to `next` every candidate whom the state mentions, and notes their new ids. The others
 * are left behind, so that names which come and go do not pile up. */
static pm_status carry_over(const pm_core *core, pm_roster *next, uint32_t *new_id, pm_error *err) {
    mark_tied(&core->shown, new_id);
    mark_tied(&core->blocks, new_id);
    for (uint32_t id = 0; id < pm_roster_count(&core->roster); id++) {
        pm_standing standing = core->roster.standings[id];
        bool is_tied = new_id[id] == PM_NONE;
        if (!is_tied && !standing.matches && !standing.holds && !standing.paused) continue;
        PM_TRY(pm_roster_add(next, pm_roster_name(&core->roster, id), &new_id[id], err));
        next->standings[new_id[id]] = standing;
        pm_roster_refresh(next, new_id[id]);
    }
    return PM_OK;
}

static void renumber(pm_core *core, const uint32_t *new_id) {
    pm_ties_renumber(&core->shown, new_id);
    pm_ties_renumber(&core->blocks, new_id);
    for (pm_visit *visit = pm_visits_oldest(&core->visits); visit;
         visit = pm_visits_after(&core->visits, visit)) {
        visit->held = new_id[visit->held];
        pm_state_number(core, visit);
    }
}

pm_status pm_core_reload(pm_core *core, const pm_plan *plan, int64_t now_ms, pm_error *err) {
    pm_roster next;
    uint32_t *new_id = NULL;
    void *scratch = NULL;
    pm_status status = pm_roster_init(&next, plan->market, err);
    if (status == PM_OK) status = PM_ALLOCATE(new_id, pm_roster_count(&core->roster), err);
    if (status == PM_OK) status = carry_over(core, &next, new_id, err);
    if (status == PM_OK && !(scratch = make_scratch(plan, err))) status = PM_NO_MEMORY;
    if (status == PM_OK) {
        core->plan = plan;
        renumber(core, new_id);
    }
    free(new_id);
    pm_roster_free(status == PM_OK ? &core->roster : &next);
    if (status != PM_OK) return status;

    free(core->policy_scratch);
    core->policy_scratch = scratch;
    core->roster = next;
    core->config.seed = plan->options.seed;
    pm_state_announce(core,
                      &(pm_change){.time_ms = now_ms, .request.op = PM_OP_RELOAD, .copy = PM_NONE});
    return PM_OK;
}

const pm_plan *pm_core_plan(const pm_core *core) {
    return core->plan;
}

const pm_core_config *pm_core_settings(const pm_core *core) {
    return &core->config;
}

pm_totals pm_core_totals(const pm_core *core) {
    pm_totals totals = core->totals;
    totals.open_visits = core->visits.open_count;
    return totals;
}

bool pm_core_is_new(const pm_core *core) {
    for (uint32_t id = 0; id < pm_roster_count(&core->roster); id++)
        if (core->roster.standings[id].paused) return false;
    return !core->totals.seq && core->round_started_ms == PM_NEVER && !core->blocks.count;
}
