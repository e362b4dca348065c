#include "core/state.h"

#include "common/memory.h"
#include "core/spelling.h"

static pm_status note_copy(pm_core *core, pm_name type, uint32_t copy, bool *repeated,
                           pm_error *err) {
    pm_buffer *key = &core->spelled;
    pm_buffer_clear(key);
    pm_put_name(key, type);
    pm_put_number(key, copy);
    PM_TRY(pm_buffer_check(key, err));
    uint32_t known = core->arrived_copies.count, id;
    PM_TRY(pm_names_add(&core->arrived_copies, (pm_name){key->data, key->length}, &id, err));
    *repeated = id < known;
    return PM_OK;
}

pm_status pm_state_admit(pm_core *core, const pm_change *change, uint32_t type, pm_visit **admitted,
                         bool *repeated, pm_error *err) {
    const pm_request *request = &change->request;
    *repeated = false;
    if (change->copy != PM_NONE)
        PM_TRY(note_copy(core, request->type, change->copy, repeated, err));
    PM_TRY(pm_visits_open(&core->visits, request->visit, admitted, err));

    pm_visit *visit = *admitted;
    visit->round = core->totals.round;
    visit->arrival = core->round_arrivals++;
    visit->copy = change->copy;
    visit->type = type;
    visit->probes = 0;
    core->totals.arrivals++;
    pm_story_begin(&visit->story, request);
    for (size_t i = 0; i < request->exclude_count; i++)
        pm_visits_exclude(&core->visits, visit, request->exclude[i]);
    PM_TRY(pm_buffer_check(&visit->story, err));
    return pm_buffer_check(&visit->exclusions, err);
}

void pm_state_number(const pm_core *core, pm_visit *visit) {
    const pm_market *market = core->plan->market;
    pm_story story = pm_visit_story(visit);
    visit->type = pm_names_find(&market->types, story.type);
    pm_step step;
    for (uint32_t i = 0; i < visit->probes && pm_story_next(&story, &step); i++)
        visit->shown[i] = pm_names_find(&market->candidates, step.decision.candidate);
}

void pm_state_release(pm_core *core, const pm_visit *visit) {
    core->roster.standings[visit->held].holds--;
    pm_roster_refresh(&core->roster, visit->held);
}

static pm_status keep_in_history(pm_core *core, const pm_decision *decision, pm_error *err) {
    if (!core->config.history) return PM_OK;
    if (core->history.count == core->config.history) pm_queue_pop(&core->history);
    pm_buffer_clear(&core->spelled);
    pm_put_name(&core->spelled, decision->visit);
    pm_put_decision(&core->spelled, decision);
    PM_TRY(pm_buffer_check(&core->spelled, err));
    return pm_queue_push(&core->history, core->spelled.data, core->spelled.length, err);
}

static pm_status hold(pm_core *core, pm_visit *visit, const pm_change *change, uint32_t candidate,
                      pm_error *err) {
    PM_TRY(PM_RESERVE(visit->shown, visit->shown_room, (size_t)visit->probes + 1, err));
    visit->shown[visit->probes++] = candidate;
    core->totals.probes++;
    core->roster.standings[candidate].holds++;
    pm_roster_refresh(&core->roster, candidate);
    visit->held = candidate;
    visit->stake = change->stake;
    visit->probed_ms = change->time_ms;
    pm_visits_renew(&core->visits, visit);
    pm_name user = pm_visit_story(visit).user;
    return user.length ? pm_ties_add(&core->shown, user, candidate, err) : PM_OK;
}

pm_status pm_state_settle(pm_core *core, pm_visit *visit, const pm_change *change,
                          uint32_t candidate, pm_error *err) {
    const pm_decision *decision = &change->decision;
    core->totals.seq = decision->seq;
    PM_TRY(keep_in_history(core, decision, err));
    pm_story_add(&visit->story, change->request.op == PM_OP_ANSWER && change->request.accepted,
                 decision);
    PM_TRY(pm_buffer_check(&visit->story, err));

    if (decision->event == PM_EVENT_PROBE) return hold(core, visit, change, candidate, err);
    if (decision->event == PM_EVENT_MATCH) {
        core->totals.matches++;
        core->totals.weight += decision->weight;
        core->roster.standings[candidate].matches++;
        pm_roster_refresh(&core->roster, candidate);
    }
    return pm_visits_finish(&core->visits, visit, err);
}

static void begin_round(pm_core *core, uint64_t round) {
    core->totals.round = round;
    core->round_arrivals = 0;
    pm_names_clear(&core->arrived_copies);
    pm_ties_clear(&core->shown);
    pm_roster_begin_round(&core->roster);
}

pm_status pm_state_alter(pm_core *core, const pm_change *change, pm_error *err) {
    const pm_request *request = &change->request;
    if (request->op == PM_OP_RELOAD) return PM_OK;
    if (request->op == PM_OP_ROUND) {
        if (request->round > core->totals.round) begin_round(core, request->round);
        core->round_started_ms = change->time_ms;
        return PM_OK;
    }
    uint32_t candidate;
    PM_TRY(pm_roster_add(&core->roster, request->candidate, &candidate, err));
    if (request->op == PM_OP_BLOCK)
        return pm_ties_add(&core->blocks, request->user, candidate, err);
    core->roster.standings[candidate].paused = request->op == PM_OP_PAUSE;
    pm_roster_refresh(&core->roster, candidate);
    return PM_OK;
}

void pm_state_announce(const pm_core *core, const pm_change *change) {
    if (core->config.on_change) core->config.on_change(core->config.context, change);
}
