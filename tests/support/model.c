#include "support/model.h"

#include <inttypes.h>

#include "support/check.h"

#define require(condition)                                                                         \
    check_that(condition, "seed %" PRIu64 ", after seq %" PRIu64 ": %s", model->config.seed,       \
               model->totals.seq, #condition)

static const model_name nobody = {""};

static model_name own(pm_name name) {
    model_name owned = nobody;
    check(name.length <= MODEL_NAME_MAX);
    if (name.length) memcpy(owned.text, name.text, name.length);
    return owned;
}

static bool same(model_name a, model_name b) {
    return strcmp(a.text, b.text) == 0;
}

static void add(model_list *list, model_name who, model_name candidate) {
    check(list->count < MODEL_LIST_MAX);
    list->entries[list->count].who = who;
    list->entries[list->count++].candidate = candidate;
}

static uint32_t count(const model_list *list, model_name who, model_name candidate) {
    uint32_t found = 0;
    for (size_t i = 0; i < list->count; i++)
        found += same(list->entries[i].candidate, candidate) && same(list->entries[i].who, who);
    return found;
}

static const model_decision *last_of(const test_model *model, const model_visit *visit) {
    return &model->decisions[visit->last_seq - 1];
}

/* The seq of the visit's first decision after `seq`, or 0. */
static uint64_t seq_after(const test_model *model, const model_visit *visit, uint64_t seq) {
    while (++seq <= visit->last_seq)
        if (&model->visits[model->decisions[seq - 1].visit] == visit) return seq;
    return 0;
}

static uint64_t seq_of_probe(const test_model *model, const model_visit *visit,
                             model_name candidate) {
    uint64_t seq = seq_after(model, visit, 0);
    while (seq && !same(model->decisions[seq - 1].candidate, candidate))
        seq = seq_after(model, visit, seq);
    return seq;
}

static model_visit *find_visit(test_model *model, pm_name name) {
    for (size_t i = model->totals.arrivals; i-- > 0;) {
        model_visit *visit = &model->visits[i];
        if (!same(visit->name, own(name))) continue;
        bool is_remembered = visit->finish_number + model->config.remember > model->finished;
        return !visit->finish_number || is_remembered ? visit : NULL;
    }
    return NULL;
}

static uint32_t candidate_id(const test_model *model, model_name candidate) {
    return pm_names_find(&model->market->candidates, pm_name_of(candidate.text));
}

/* Whether a yes would count, were `taken` more of the candidate's units in use. */
static bool may_match(const test_model *model, const model_visit *visit, model_name candidate,
                      uint32_t taken) {
    uint32_t id = candidate_id(model, candidate);
    return id != PM_NONE && !count(&model->paused, nobody, candidate) &&
           !count(&model->blocked, visit->user, candidate) &&
           count(&model->matched, nobody, candidate) + taken < model->market->capacity[id];
}

static bool may_show(const test_model *model, const model_visit *visit, model_name candidate) {
    uint32_t holds = 0;
    for (const model_visit *v = model->visits; v < model->visits + model->totals.arrivals; v++)
        holds += v != visit && !v->finish_number && same(last_of(model, v)->candidate, candidate);
    for (size_t i = 0; i < MODEL_EXCLUDE_MAX; i++)
        if (same(visit->exclude[i], candidate)) return false;
    return may_match(model, visit, candidate, holds) && !same(visit->user, candidate) &&
           !count(&model->shown, visit->user, candidate) && !seq_of_probe(model, visit, candidate);
}

static void record(test_model *model, model_visit *visit, model_decision decision, int64_t now_ms) {
    require(model->totals.seq < MODEL_LIST_MAX);
    decision.visit = (size_t)(visit - model->visits);
    model->decisions[model->totals.seq++] = decision;
    visit->last_seq = model->totals.seq;
    if (decision.event == PM_EVENT_PROBE) {
        model->totals.probes++;
        visit->probes++;
        visit->probed_ms = now_ms;
        if (!same(visit->user, nobody)) add(&model->shown, visit->user, decision.candidate);
        return;
    }
    visit->finish_number = ++model->finished;
    model->totals.open_visits--;
    if (decision.event != PM_EVENT_MATCH) return;
    model->totals.matches++;
    model->totals.weight += decision.weight;
    add(&model->matched, nobody, decision.candidate);
}

static model_decision ending(pm_op cause, pm_reason reason) {
    return (model_decision){.cause = cause, .event = PM_EVENT_END, .reason = reason};
}

/* The decision that must follow an arrival or a no, given the choice that the reply shows. */
static model_decision next_decision(test_model *model, model_visit *visit, pm_op cause,
                                    const pm_decision *chosen) {
    const pm_market *market = model->market;
    uint32_t type = pm_names_find(&market->types, pm_name_of(visit->type.text));
    if (type == PM_NONE) return ending(cause, PM_REASON_NO_CANDIDATE);
    if (cause == PM_OP_ARRIVE && chosen->reason == PM_REASON_REPEAT_TYPE)
        return ending(cause, PM_REASON_REPEAT_TYPE);
    if (visit->probes >= market->patience[type]) return ending(cause, PM_REASON_PATIENCE);

    pm_reason reason = PM_REASON_NO_CANDIDATE;
    for (uint32_t pair = market->first_pair[type]; pair < market->first_pair[type + 1]; pair++) {
        model_name candidate = own(pm_names_get(&market->candidates, market->candidate[pair]));
        if (!may_show(model, visit, candidate)) continue;
        reason = PM_REASON_HELD_BACK;
        if (!same(candidate, own(chosen->candidate))) continue;
        visit->stake = market->weight[pair];
        return (model_decision){.cause = cause,
                                .event = PM_EVENT_PROBE,
                                .candidate = candidate,
                                .p = market->p[pair],
                                .attempt = visit->probes + 1};
    }
    return ending(cause, reason);
}

void test_model_check_decision(const test_model *model, const pm_decision *decision) {
    require(decision->seq >= 1 && decision->seq <= model->totals.seq);
    const model_decision *expected = &model->decisions[decision->seq - 1];
    require(decision->event == expected->event);
    require(decision->reason == expected->reason);
    require(same(own(decision->visit), model->visits[expected->visit].name));
    require(same(own(decision->candidate), expected->candidate));
    require(decision->p == expected->p && decision->attempt == expected->attempt);
    require(decision->weight == expected->weight);
}

static void expect_decision(const test_model *model, const pm_reply *reply, uint64_t seq) {
    require(pm_event_is_decision(reply->event) && reply->decision.event == reply->event);
    require(reply->decision.seq == seq);
    test_model_check_decision(model, &reply->decision);
}

static void expect_refusal(const test_model *model, const pm_reply *reply, pm_code code) {
    require(reply->event == PM_EVENT_ERROR);
    require(reply->refusal.code == code);
}

static void check_arrive(test_model *model, const pm_request *request, int64_t now_ms,
                         const pm_reply *reply) {
    model_visit *visit = find_visit(model, request->visit);
    if (visit && same(visit->type, own(request->type)) && same(visit->user, own(request->user))) {
        expect_decision(model, reply, seq_after(model, visit, 0));
    } else if (visit) {
        expect_refusal(model, reply, PM_CODE_CONFLICT);
    } else if (pm_names_find(&model->market->types, request->type) == PM_NONE) {
        expect_refusal(model, reply, PM_CODE_UNKNOWN_TYPE);
    } else if (model->totals.open_visits >= model->config.open_visits_max) {
        expect_refusal(model, reply, PM_CODE_BUSY);
    } else {
        require(pm_event_is_decision(reply->event));
        require(model->totals.arrivals < MODEL_VISITS_MAX);
        require(request->exclude_count <= MODEL_EXCLUDE_MAX);
        visit = &model->visits[model->totals.arrivals++];
        *visit = (model_visit){
            .name = own(request->visit), .type = own(request->type), .user = own(request->user)};
        for (size_t i = 0; i < request->exclude_count; i++)
            visit->exclude[i] = own(request->exclude[i]);
        model->totals.open_visits++;
        record(model, visit, next_decision(model, visit, PM_OP_ARRIVE, &reply->decision), now_ms);
        expect_decision(model, reply, visit->last_seq);
    }
}

static void check_answer(test_model *model, model_visit *visit, const pm_request *request,
                         int64_t now_ms, const pm_reply *reply) {
    model_name candidate = own(request->candidate);
    uint64_t probe = seq_of_probe(model, visit, candidate);
    if (!probe) {
        bool is_known = candidate_id(model, candidate) != PM_NONE;
        expect_refusal(model, reply, is_known ? PM_CODE_CONFLICT : PM_CODE_UNKNOWN_CANDIDATE);
        return;
    }
    if (probe == visit->last_seq) {
        require(pm_event_is_decision(reply->event));
        model_decision next = {.cause = PM_OP_ANSWER,
                               .event = PM_EVENT_MATCH,
                               .candidate = candidate,
                               .weight = visit->stake};
        if (!request->accepted || !may_match(model, visit, candidate, 0))
            next = next_decision(model, visit, PM_OP_ANSWER, &reply->decision);
        next.accepted = request->accepted;
        record(model, visit, next, now_ms);
    }
    uint64_t seq = seq_after(model, visit, probe);
    const model_decision *next = &model->decisions[seq - 1];
    if (next->cause == PM_OP_ANSWER && next->accepted != request->accepted)
        expect_refusal(model, reply, PM_CODE_CONFLICT);
    else
        expect_decision(model, reply, seq);
}

static void check_known_visit(test_model *model, const pm_request *request, int64_t now_ms,
                              const pm_reply *reply) {
    model_visit *visit = find_visit(model, request->visit);
    if (!visit) {
        expect_refusal(model, reply, PM_CODE_UNKNOWN_VISIT);
    } else if (request->op == PM_OP_ANSWER) {
        check_answer(model, visit, request, now_ms, reply);
    } else {
        if (!visit->finish_number)
            record(model, visit, ending(PM_OP_LEAVE, PM_REASON_LEFT), now_ms);
        expect_decision(model, reply, visit->last_seq);
    }
}

static void check_restriction(test_model *model, const pm_request *request, const pm_reply *reply) {
    model_name candidate = own(request->candidate);
    if (candidate_id(model, candidate) == PM_NONE) {
        expect_refusal(model, reply, PM_CODE_UNKNOWN_CANDIDATE);
        return;
    }
    require(reply->event == PM_EVENT_OK);
    if (request->op == PM_OP_BLOCK) add(&model->blocked, own(request->user), candidate);
    if (request->op == PM_OP_PAUSE) add(&model->paused, nobody, candidate);
    for (size_t i = 0; request->op == PM_OP_RESUME && i < model->paused.count; i++)
        if (same(model->paused.entries[i].candidate, candidate))
            model->paused.entries[i].candidate = nobody;
}

static void check_events(const test_model *model, const pm_request *request,
                         const pm_reply *reply) {
    if (reply->event == PM_EVENT_ERROR) {
        expect_refusal(model, reply, PM_CODE_GONE);
        require(request->from + model->config.history <= model->totals.seq);
        return;
    }
    require(reply->event == PM_EVENT_EVENTS);
    uint64_t end = PM_MIN(request->from + (request->limit ? request->limit : PM_EVENTS_DEFAULT),
                          model->totals.seq + 1);
    require(reply->events.count == end - PM_MIN(end, request->from));
    for (size_t i = 0; i < reply->events.count; i++) {
        require(reply->events.decisions[i].seq == request->from + i);
        test_model_check_decision(model, &reply->events.decisions[i]);
    }
}

static void check_status(const test_model *model, const pm_reply *reply) {
    const pm_totals *told = &reply->totals, *known = &model->totals;
    require(reply->event == PM_EVENT_STATUS);
    require(told->seq == known->seq && told->round == known->round);
    require(told->arrivals == known->arrivals && told->open_visits == known->open_visits);
    require(told->probes == known->probes && told->matches == known->matches);
    require(told->weight == known->weight);
}

static void begin_round(test_model *model, uint64_t round, int64_t now_ms) {
    model->totals.round = round;
    model->round_started_ms = now_ms;
    model->matched.count = model->shown.count = 0;
}

void test_model_check(test_model *model, const pm_request *request, int64_t now_ms,
                      const pm_reply *reply) {
    if (reply->event == PM_EVENT_ERROR)
        require(pm_name_equal(reply->refusal.visit, request->visit));
    switch (request->op) {
    case PM_OP_ARRIVE: check_arrive(model, request, now_ms, reply); break;
    case PM_OP_ANSWER:
    case PM_OP_LEAVE: check_known_visit(model, request, now_ms, reply); break;
    case PM_OP_PAUSE:
    case PM_OP_RESUME:
    case PM_OP_BLOCK: check_restriction(model, request, reply); break;
    case PM_OP_EVENTS: check_events(model, request, reply); break;
    case PM_OP_STATUS: check_status(model, reply); break;
    default:
        require(request->op == PM_OP_ROUND && reply->event == PM_EVENT_OK);
        if (request->round > model->totals.round) begin_round(model, request->round, now_ms);
    }
}

static model_visit *longest_waiting(test_model *model) {
    model_visit *found = NULL;
    for (model_visit *v = model->visits; v < model->visits + model->totals.arrivals; v++)
        if (!v->finish_number && (!found || v->last_seq < found->last_seq)) found = v;
    return found;
}

void test_model_advance(test_model *model, int64_t now_ms) {
    int64_t timeout_ms = model->config.answer_timeout_ms, length_ms = model->config.round_length_ms;
    for (model_visit *visit; timeout_ms && (visit = longest_waiting(model));) {
        if (visit->probed_ms + timeout_ms > now_ms) break;
        record(model, visit, ending(PM_OP_TIMEOUT, PM_REASON_TIMEOUT), now_ms);
    }
    if (!length_ms) return;
    if (model->round_started_ms == PM_NEVER) model->round_started_ms = now_ms;
    while (model->round_started_ms + length_ms <= now_ms)
        begin_round(model, model->totals.round + 1, model->round_started_ms + length_ms);
}

void test_model_start(test_model *model, const pm_market *market, const pm_core_config *config) {
    memset(model, 0, sizeof *model);
    model->market = market;
    model->config = *config;
    begin_round(model, 1, PM_NEVER);
}
