/* Turns a request into a reply: a refusal, the reply that it got before, or a new change. */
#include <inttypes.h>

#include "common/memory.h"
#include "core/spelling.h"
#include "core/state.h"

/* What the `exclude` lists of all open visits may take together. */
enum { EXCLUSION_MIB_MAX = 256 };

/* One request on its way to a reply. */
typedef struct {
    pm_core *core;
    const pm_request *request;
    int64_t now_ms;
    pm_reply *reply;
    pm_error *err;
} turn;

static pm_status reply_refusal(const turn *t, pm_code code) {
    t->reply->event = PM_EVENT_ERROR;
    t->reply->refusal = (pm_refusal){code, t->request->visit, t->core->refusal.message};
    return PM_OK;
}

#define REFUSE(t, code, ...)                                                                       \
    (pm_error_set(&(t)->core->refusal, PM_BAD_INPUT, __VA_ARGS__), reply_refusal((t), (code)))

static pm_status refuse_unknown_candidate(const turn *t) {
    return REFUSE(t, PM_CODE_UNKNOWN_CANDIDATE, "candidate \"%.*s\" is not in the market",
                  PM_NAME_ARGS(t->request->candidate));
}

static pm_status reply_decision(const turn *t, const pm_decision *decision) {
    t->reply->event = decision->event;
    t->reply->decision = *decision;
    return PM_OK;
}

/* Field by field and in place: building it elsewhere and copying it stalls the processor. */
static void begin_change(const turn *t, pm_change *change) {
    change->time_ms = t->now_ms;
    change->request = *t->request;
    change->request.market = (pm_name){0};
    change->decision = (pm_decision){0};
    change->copy = PM_NONE;
    change->stake = 0;
    if (!pm_op_decides(t->request->op)) return;
    change->decision.seq = t->core->totals.seq + 1;
    change->decision.visit = t->request->visit;
}

static pm_status conclude(const turn *t, pm_visit *visit, const pm_change *change,
                          uint32_t candidate) {
    PM_TRY(pm_state_settle(t->core, visit, change, candidate, t->err));
    pm_state_announce(t->core, change);
    return reply_decision(t, &change->decision);
}

static pm_status end_visit(const turn *t, pm_visit *visit, pm_change *change, pm_reason reason) {
    change->decision.event = PM_EVENT_END;
    change->decision.reason = reason;
    return conclude(t, visit, change, PM_NONE);
}

static pm_status repeat_arrival(const turn *t, pm_story story) {
    if (!pm_name_equal(story.type, t->request->type))
        return REFUSE(t, PM_CODE_CONFLICT, "type: this visit arrived with another type");
    if (!pm_name_equal(story.user, t->request->user))
        return REFUSE(t, PM_CODE_CONFLICT, "user: this visit arrived with %s user",
                      story.user.length ? "another" : "no");
    pm_step first = {0};
    (void)pm_story_next(&story, &first);
    return reply_decision(t, &first.decision);
}

static uint32_t draw_copy(const pm_core *core, uint32_t type) {
    const pm_policy *policy = core->plan->options.policy;
    if (!policy->copies) return PM_NONE;
    pm_random random =
        pm_random_stream(core->config.seed, PM_FOR_COPY, core->totals.round, core->round_arrivals);
    return (uint32_t)pm_random_below(&random, policy->copies(core->plan, type));
}

static pm_status arrive(const turn *t) {
    pm_core *core = t->core;
    const pm_request *request = t->request;
    pm_story story;
    pm_visit *visit;
    if (pm_visits_find(&core->visits, request->visit, &story, &visit))
        return repeat_arrival(t, story);

    uint32_t type = pm_names_find(&core->plan->market->types, request->type);
    if (type == PM_NONE)
        return REFUSE(t, PM_CODE_UNKNOWN_TYPE, "type \"%.*s\" is not in the market",
                      PM_NAME_ARGS(request->type));
    if (core->visits.open_count >= core->config.open_visits_max)
        return REFUSE(t, PM_CODE_BUSY, "visit: the limit of %" PRIu32 " open visits is reached",
                      core->config.open_visits_max);
    if (request->user.length && core->shown.count >= core->config.shown_max)
        return REFUSE(t, PM_CODE_BUSY,
                      "user: the limit of %" PRIu32 " probes to named users in a round is reached",
                      core->config.shown_max);
    if (request->exclude_count && core->visits.exclusion_bytes >> 20 >= EXCLUSION_MIB_MAX)
        return REFUSE(t, PM_CODE_BUSY, "exclude: the open visits' lists have reached %d MiB",
                      EXCLUSION_MIB_MAX);

    pm_change change;
    begin_change(t, &change);
    change.copy = draw_copy(core, type);
    bool repeated;
    PM_TRY(pm_state_admit(core, &change, type, &visit, &repeated, t->err));
    if (repeated) return end_visit(t, visit, &change, PM_REASON_REPEAT_TYPE);
    return conclude(t, visit, &change, pm_state_choose(core, visit, PM_NONE, &change));
}

static bool was_unanswered(const pm_step *step) {
    return step->decision.reason == PM_REASON_LEFT || step->decision.reason == PM_REASON_TIMEOUT;
}

/* An answer about anyone but the candidate whom the visit holds. */
static pm_status repeat_answer(const turn *t, pm_story story) {
    const pm_request *request = t->request;
    for (pm_step probe, next; pm_story_next(&story, &probe);) {
        if (!pm_name_equal(probe.decision.candidate, request->candidate)) continue;
        if (!pm_story_next(&story, &next)) break;
        if (next.accepted == request->accepted || was_unanswered(&next))
            return reply_decision(t, &next.decision);
        return REFUSE(t, PM_CODE_CONFLICT, "accepted: this probe was already answered with %s",
                      next.accepted ? "true" : "false");
    }
    if (pm_names_find(&t->core->plan->market->candidates, request->candidate) == PM_NONE)
        return refuse_unknown_candidate(t);
    return REFUSE(t, PM_CODE_CONFLICT, "candidate \"%.*s\" was not probed in this visit",
                  PM_NAME_ARGS(request->candidate));
}

static pm_status answer(const turn *t, pm_story story, pm_visit *visit) {
    pm_core *core = t->core;
    if (!visit || !pm_name_equal(pm_roster_name(&core->roster, visit->held), t->request->candidate))
        return repeat_answer(t, story);

    uint32_t candidate = visit->held;
    pm_change change;
    begin_change(t, &change);
    pm_state_release(core, visit);
    if (!t->request->accepted || !pm_roster_can_match(&core->roster, candidate) ||
        pm_ties_have(&core->blocks, story.user, candidate))
        return conclude(t, visit, &change, pm_state_choose(core, visit, candidate, &change));

    change.decision.event = PM_EVENT_MATCH;
    change.decision.candidate = t->request->candidate;
    change.decision.weight = visit->stake;
    return conclude(t, visit, &change, candidate);
}

/* `answer`, `leave` and `timeout`. */
static pm_status continue_visit(const turn *t) {
    pm_story story;
    pm_visit *visit;
    if (!pm_visits_find(&t->core->visits, t->request->visit, &story, &visit))
        return REFUSE(t, PM_CODE_UNKNOWN_VISIT, "visit: it never arrived, or ended too long ago");
    if (t->request->op == PM_OP_ANSWER) return answer(t, story, visit);
    if (!visit) {
        pm_decision last = pm_story_last(&story);
        return reply_decision(t, &last);
    }
    pm_change change;
    begin_change(t, &change);
    pm_state_release(t->core, visit);
    return end_visit(t, visit, &change,
                     t->request->op == PM_OP_LEAVE ? PM_REASON_LEFT : PM_REASON_TIMEOUT);
}

/* Replies `ok`, after making the request a change if it `matters`. */
static pm_status comply(const turn *t, bool matters) {
    t->reply->event = PM_EVENT_OK;
    if (!matters) return PM_OK;
    pm_change change;
    begin_change(t, &change);
    PM_TRY(pm_state_alter(t->core, &change, t->err));
    pm_state_announce(t->core, &change);
    return PM_OK;
}

static pm_status request_round(const turn *t) {
    const pm_core *core = t->core;
    bool starts_clock = core->config.round_length_ms && core->round_started_ms == PM_NEVER;
    return comply(t, t->request->round > core->totals.round ||
                         (t->request->round == core->totals.round && starts_clock));
}

/* `pause`, `resume` and `block`. */
static pm_status restrict_candidate(const turn *t) {
    const pm_core *core = t->core;
    const pm_request *request = t->request;
    uint32_t candidate = pm_names_find(&core->plan->market->candidates, request->candidate);
    if (candidate == PM_NONE) return refuse_unknown_candidate(t);
    if (request->op != PM_OP_BLOCK)
        return comply(t, core->roster.standings[candidate].paused != (request->op == PM_OP_PAUSE));

    bool is_new = !pm_ties_have(&core->blocks, request->user, candidate);
    if (is_new && core->blocks.count >= core->config.blocks_max)
        return REFUSE(t, PM_CODE_BUSY, "block: the limit of %" PRIu32 " blocks is reached",
                      core->config.blocks_max);
    return comply(t, is_new);
}

static pm_status list_events(const turn *t) {
    pm_core *core = t->core;
    uint64_t last = core->totals.seq, oldest = last - core->history.count + 1;
    uint64_t from = PM_MAX(t->request->from, 1);
    if (from < oldest)
        return REFUSE(t, PM_CODE_GONE, "from: seq %" PRIu64 " is gone; the oldest kept is %" PRIu64,
                      from, oldest);

    uint64_t limit =
        t->request->limit ? PM_MIN(t->request->limit, PM_EVENTS_MAX) : PM_EVENTS_DEFAULT;
    size_t count = from > last ? 0 : PM_MIN(limit, last - from + 1);
    PM_TRY(PM_RESERVE(core->events, core->event_room, count, t->err));
    for (size_t i = 0; i < count; i++) {
        pm_reader in = pm_queue_get(&core->history, core->history.first + (from - oldest) + i);
        pm_name visit = pm_take_name(&in);
        core->events[i] = pm_take_decision(&in, visit);
    }
    *t->reply = (pm_reply){.event = PM_EVENT_EVENTS, .events = {core->events, count}};
    return PM_OK;
}

pm_status pm_core_handle(pm_core *core, const pm_request *request, int64_t now_ms, pm_reply *reply,
                         pm_error *err) {
    const turn t = {core, request, now_ms, reply, err};
    switch (request->op) {
    case PM_OP_ARRIVE: return arrive(&t);
    case PM_OP_ANSWER:
    case PM_OP_LEAVE:
    case PM_OP_TIMEOUT: return continue_visit(&t);
    case PM_OP_ROUND: return request_round(&t);
    case PM_OP_PAUSE:
    case PM_OP_RESUME:
    case PM_OP_BLOCK: return restrict_candidate(&t);
    case PM_OP_EVENTS: return list_events(&t);
    case PM_OP_STATUS:
        *reply = (pm_reply){.event = PM_EVENT_STATUS, .totals = pm_core_totals(core)};
        return PM_OK;
    case PM_OP_RELOAD: break;
    }
    return REFUSE(&t, PM_CODE_BAD_REQUEST, "op: there is no source to read again");
}
