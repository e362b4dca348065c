#include "replay/player.h"

#include "base/suggest.h"
#include "common/memory.h"
#include "sim/people.h"
#include "wire/json.h"

pm_status pm_player_begin(pm_player *player, pm_error *err) {
    *player->result = (pm_replay_result){0};
    return PM_ALLOCATE(player->visits, player->replay->trace->names.count, err);
}

void pm_player_end(pm_player *player) {
    pm_tally_finish(&player->tally, player->replay->plan->market->candidates.count,
                    &player->result->outcome);
    pm_tally_free(&player->tally);
    pm_buffer_free(&player->text);
    free(player->scratch.names);
    free(player->visits);
}

static pm_status count_decision(pm_player *player, pm_followed_visit *visit,
                                const pm_decision *decision, pm_error *err) {
    visit->last_seq = decision->seq;
    player->result->decisions++;
    if (visit->arrival) PM_TRY(pm_tally_add(&player->tally, visit->arrival - 1, decision, err));
    if (!player->replay->out) return PM_OK;

    pm_buffer *text = &player->text;
    pm_buffer_clear(text);
    pm_json_put_reply(text, &(pm_reply){.event = decision->event, .decision = *decision});
    pm_buffer_puts(text, "\n");
    PM_TRY(pm_buffer_check(text, err));
    if (fwrite(text->data, 1, text->length, player->replay->out) == text->length) return PM_OK;
    return pm_fail_errno(err, "cannot write the decisions");
}

pm_status pm_player_overhear(pm_player *player, const pm_decision *decision, pm_error *err) {
    uint32_t id = pm_names_find(&player->replay->trace->names, decision->visit);
    return count_decision(player, &player->visits[id], decision, err);
}

/* Finds nothing unless the step was refused for a name that the market lacks. */
static pm_suggestion nearest_name(const pm_replay *replay, const pm_trace_step *step,
                                  pm_code code) {
    bool is_type = code == PM_CODE_UNKNOWN_TYPE;
    uint32_t named = is_type ? step->type : step->candidate;
    if ((!is_type && code != PM_CODE_UNKNOWN_CANDIDATE) || named == PM_NONE)
        return (pm_suggestion){0};
    const pm_market *market = replay->plan->market;
    const pm_names *known = is_type ? &market->types : &market->candidates;
    pm_suggestion nearest = {.typed = pm_names_get(&replay->trace->names, named)};
    for (uint32_t id = 0; id < known->count; id++)
        pm_suggestion_consider(&nearest, pm_names_get(known, id));
    /* A reload or a service may have another market, which lacks a name that this one has. */
    return pm_name_equal(nearest.best, nearest.typed) ? (pm_suggestion){0} : nearest;
}

static void count_refusal(pm_player *player, const pm_trace_step *step, const pm_refusal *refusal) {
    if (player->result->refusals++) return;
    pm_suggestion nearest = nearest_name(player->replay, step, refusal->code);
    pm_error_set(&player->result->first_refusal, PM_BAD_INPUT, "%s:%u: %s: %s%s",
                 player->replay->trace->path, step->line, pm_code_word(refusal->code),
                 refusal->message, pm_suggestion_hint(&nearest, ""));
}

static pm_status verify(pm_player *player, const pm_trace_step *step, const pm_reply *reply,
                        pm_error *err) {
    const pm_trace *trace = player->replay->trace;
    pm_reply recorded = {.event =
                             step->recorded.event ? (pm_event)step->recorded.event : PM_EVENT_OK};
    if (step->recorded.event) recorded.decision = pm_step_decision(trace, step);
    if (step->op == PM_OP_TIMEOUT && player->timeouts_as_leaves)
        recorded.decision.reason = PM_REASON_LEFT;
    if (reply->event == recorded.event &&
        (reply->event == PM_EVENT_OK || pm_decision_equal(&reply->decision, &recorded.decision)))
        return PM_OK;

    pm_buffer *text = &player->text;
    pm_buffer_clear(text);
    pm_json_put_reply(text, &recorded);
    pm_buffer_puts(text, ", but the replay gives ");
    pm_json_put_reply(text, reply);
    PM_TRY(pm_buffer_check(text, err));
    return pm_fail(err, PM_FAILED, "%s:%u: the decision differs: the recording has %.*s",
                   trace->path, step->line, (int)text->length, text->data);
}

/* Whether the visit is still as the trace has it, after this decision on this step. */
static bool goes_as_traced(const pm_trace *trace, const pm_trace_step *step,
                           const pm_decision *decision) {
    uint32_t candidate = pm_names_find(&trace->names, decision->candidate);
    if (trace->is_recording)
        return decision->event == step->recorded.event && candidate == step->recorded.candidate &&
               (candidate != PM_NONE || decision->event == PM_EVENT_END);
    if (decision->event != PM_EVENT_PROBE) return true;
    if (step->next_reply == PM_NONE) return false;
    const pm_trace_step *next = &trace->steps[step->next_reply];
    return next->op != PM_OP_ANSWER || next->candidate == candidate;
}

static bool says_yes(pm_player *player, const pm_followed_visit *visit, pm_name type,
                     const pm_decision *probe) {
    const pm_replay *replay = player->replay;
    if (!replay->answers)
        return pm_answer_coin(replay->plan->options.seed, 0, visit->arrival, probe->candidate,
                              probe->p);
    pm_answer answer = pm_answers_find(replay->answers, type, probe->candidate);
    player->result->missing_answers += answer == PM_ANSWER_MISSING;
    return answer == PM_ANSWER_YES;
}

static pm_status answer_to_the_end(pm_player *player, const pm_trace_step *step, pm_reply reply,
                                   pm_error *err) {
    const pm_names *names = &player->replay->trace->names;
    pm_followed_visit *visit = &player->visits[step->visit];
    pm_name type = visit->arrival ? pm_names_get(names, visit->type) : (pm_name){0};
    while (reply.event == PM_EVENT_PROBE) {
        char candidate[PM_NAME_MAX]; /* The reply that names it is about to be replaced. */
        size_t length = PM_MIN(reply.decision.candidate.length, sizeof candidate);
        memcpy(candidate, reply.decision.candidate.text, length);
        pm_request answer = {.op = PM_OP_ANSWER,
                             .visit = pm_names_get(names, step->visit),
                             .candidate = {candidate, length},
                             .accepted = says_yes(player, visit, type, &reply.decision)};
        PM_TRY(player->ask(player->context, &answer, step->time_ms, &reply, err));
        if (reply.event == PM_EVENT_ERROR) count_refusal(player, step, &reply.refusal);
        if (pm_event_is_decision(reply.event))
            PM_TRY(count_decision(player, visit, &reply.decision, err));
    }
    return PM_OK;
}

static pm_status follow(pm_player *player, const pm_trace_step *step, const pm_reply *reply,
                        pm_error *err) {
    const pm_trace *trace = player->replay->trace;
    pm_followed_visit *visit = &player->visits[step->visit];
    /* A recording holds no repeats, and its seqs may start again after a restart. */
    if (!trace->is_recording && reply->decision.seq <= visit->last_seq) return PM_OK;
    if (step->op == PM_OP_ARRIVE)
        *visit = (pm_followed_visit){.arrival = ++player->arrivals, .type = step->type};
    PM_TRY(count_decision(player, visit, &reply->decision, err));
    if (goes_as_traced(trace, step, &reply->decision)) return PM_OK;
    visit->strayed = player->any_strayed = true;
    return answer_to_the_end(player, step, *reply, err);
}

pm_status pm_player_play(pm_player *player, const pm_trace_step *step, pm_error *err) {
    const pm_trace *trace = player->replay->trace;
    size_t done = (size_t)(step - trace->steps);
    if (done % 256 == 0)
        PM_TRY(pm_work_report(player->replay->work, "replaying",
                              (double)done / (double)trace->step_count, err));
    bool is_about_visit = pm_op_decides((pm_op)step->op);
    if (is_about_visit && step->op != PM_OP_ARRIVE && player->visits[step->visit].strayed) {
        player->result->skipped++;
        return PM_OK;
    }

    pm_request request;
    pm_reply reply;
    PM_TRY(pm_step_request(trace, step, &request, &player->scratch, err));
    if (request.op == PM_OP_TIMEOUT && player->timeouts_as_leaves) request.op = PM_OP_LEAVE;
    PM_TRY(player->ask(player->context, &request, step->time_ms, &reply, err));
    if (player->replay->verify) PM_TRY(verify(player, step, &reply, err));
    if (reply.event == PM_EVENT_ERROR) count_refusal(player, step, &reply.refusal);
    return is_about_visit && pm_event_is_decision(reply.event) ? follow(player, step, &reply, err)
                                                               : PM_OK;
}
