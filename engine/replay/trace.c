#include "replay/trace.h"

#include "common/memory.h"

void pm_trace_destroy(pm_trace *trace) {
    if (!trace) return;
    for (size_t i = 0; i < trace->setup_count; i++) {
        pm_buffer_free(&trace->setups[i].state);
        pm_plan_destroy(trace->setups[i].plan);
    }
    pm_names_free(&trace->names);
    pm_names_free(&trace->markets);
    free(trace->setups);
    free(trace->excluded);
    free(trace->steps);
    pm_buffer_free(&trace->warnings);
    free(trace->path);
    free(trace);
}

static pm_status number_of(pm_names *names, pm_name name, uint32_t *id, pm_error *err) {
    *id = PM_NONE;
    return name.length ? pm_names_add(names, name, id, err) : PM_OK;
}

static pm_name name_of(const pm_trace *trace, uint32_t id) {
    return id == PM_NONE ? (pm_name){0} : pm_names_get(&trace->names, id);
}

pm_status pm_trace_add(pm_trace *trace, size_t line, int64_t time_ms, const pm_request *request,
                       const pm_decision *decision, pm_error *err) {
    size_t excluded_count = trace->excluded_count + request->exclude_count;
    if (trace->step_count == PM_TRACE_STEPS_MAX || excluded_count > UINT32_MAX)
        return pm_fail(err, PM_TOO_LARGE, "a trace holds at most %d requests", PM_TRACE_STEPS_MAX);
    pm_trace_step step = {.time_ms = time_ms,
                          .round = request->round,
                          .line = (uint32_t)line,
                          .first_excluded = (uint32_t)trace->excluded_count,
                          .exclude_count = (uint32_t)request->exclude_count,
                          .setup = PM_NONE,
                          .op = (uint8_t)request->op,
                          .accepted = request->accepted};
    pm_names *names = &trace->names;
    PM_TRY(number_of(&trace->markets, request->market, &step.market, err));
    PM_TRY(number_of(names, request->visit, &step.visit, err));
    PM_TRY(number_of(names, request->type, &step.type, err));
    PM_TRY(number_of(names, request->user, &step.user, err));
    PM_TRY(number_of(names, request->candidate, &step.candidate, err));
    PM_TRY(PM_RESERVE(trace->excluded, trace->excluded_room, excluded_count, err));
    for (size_t i = 0; i < request->exclude_count; i++)
        PM_TRY(
            number_of(names, request->exclude[i], &trace->excluded[trace->excluded_count++], err));

    if (decision) {
        step.recorded.event = (uint8_t)decision->event;
        step.recorded.reason = (uint8_t)decision->reason;
        step.recorded.attempt = decision->attempt;
        step.recorded.seq = decision->seq;
        step.recorded.p_or_weight =
            decision->event == PM_EVENT_PROBE ? decision->p : decision->weight;
        PM_TRY(number_of(names, decision->candidate, &step.recorded.candidate, err));
    }
    PM_TRY(PM_RESERVE(trace->steps, trace->step_room, trace->step_count + 1, err));
    trace->steps[trace->step_count++] = step;
    return PM_OK;
}

pm_status pm_step_request(const pm_trace *trace, const pm_trace_step *step, pm_request *request,
                          pm_change_scratch *scratch, pm_error *err) {
    PM_TRY(PM_RESERVE(scratch->names, scratch->room, step->exclude_count, err));
    for (size_t i = 0; i < step->exclude_count; i++)
        scratch->names[i] = name_of(trace, trace->excluded[step->first_excluded + i]);
    *request = (pm_request){.op = (pm_op)step->op,
                            .visit = name_of(trace, step->visit),
                            .type = name_of(trace, step->type),
                            .user = name_of(trace, step->user),
                            .candidate = name_of(trace, step->candidate),
                            .exclude = scratch->names,
                            .exclude_count = step->exclude_count,
                            .accepted = step->accepted,
                            .round = step->round};
    return PM_OK;
}

pm_decision pm_step_decision(const pm_trace *trace, const pm_trace_step *step) {
    pm_decision decision = {.event = (pm_event)step->recorded.event,
                            .seq = step->recorded.seq,
                            .visit = name_of(trace, step->visit),
                            .candidate = name_of(trace, step->recorded.candidate),
                            .attempt = step->recorded.attempt,
                            .reason = (pm_reason)step->recorded.reason};
    *(decision.event == PM_EVENT_PROBE ? &decision.p : &decision.weight) =
        step->recorded.p_or_weight;
    return decision;
}

static pm_status keep_market(pm_trace *trace, const char *name, pm_error *err) {
    uint32_t market = pm_names_find(&trace->markets, pm_name_of(name));
    if (market == PM_NONE)
        return pm_fail(err, PM_BAD_INPUT,
                       "%s names the market \"%s\", but not \"%s\"; choose one with --market",
                       trace->path, pm_names_get(&trace->markets, 0).text, name);
    size_t kept = 0;
    for (size_t i = 0; i < trace->step_count; i++)
        if (trace->steps[i].market == market || trace->steps[i].market == PM_NONE)
            trace->steps[kept++] = trace->steps[i];
    trace->step_count = kept;
    return PM_OK;
}

/* Sets next_reply to the step itself if it replies to a probe for the first time. An answer that
 * comes before its visit is refused, so the same one after it is no repeat. */
static pm_status mark_first_replies(pm_trace *trace, bool *has_arrived, pm_names *answered,
                                    pm_error *err) {
    for (uint32_t i = 0; i < trace->step_count; i++) {
        pm_trace_step *step = &trace->steps[i];
        bool is_first = step->op == PM_OP_LEAVE || step->op == PM_OP_TIMEOUT;
        if (step->op == PM_OP_ARRIVE) has_arrived[step->visit] = true;
        if (step->op == PM_OP_ANSWER) {
            const uint32_t key[] = {step->visit, step->candidate, has_arrived[step->visit]};
            uint32_t known = answered->count, id;
            PM_TRY(pm_names_add(answered, (pm_name){(const char *)key, sizeof key}, &id, err));
            is_first = id == known;
        }
        step->next_reply = is_first ? i : PM_NONE;
    }
    return PM_OK;
}

static pm_status link_replies(pm_trace *trace, pm_error *err) {
    pm_names answered = {0};
    bool *has_arrived;
    PM_TRY(PM_ALLOCATE(has_arrived, trace->names.count, err));
    pm_status status = mark_first_replies(trace, has_arrived, &answered, err);
    free(has_arrived);
    pm_names_free(&answered);
    PM_TRY(status);

    uint32_t *upcoming; /* Per visit. */
    PM_TRY(PM_ALLOCATE(upcoming, trace->names.count, err));
    for (uint32_t id = 0; id < trace->names.count; id++) upcoming[id] = PM_NONE;
    for (size_t i = trace->step_count; i-- > 0;) {
        pm_trace_step *step = &trace->steps[i];
        if (step->visit == PM_NONE) continue;
        uint32_t itself = step->next_reply;
        step->next_reply = upcoming[step->visit];
        if (itself != PM_NONE) upcoming[step->visit] = itself;
    }
    free(upcoming);
    return PM_OK;
}

pm_status pm_trace_prepare(pm_trace *trace, const char *market, pm_error *err) {
    if (market && trace->markets.count) PM_TRY(keep_market(trace, market, err));
    /* A recording says which probes were made, so there is no need to look ahead in it. */
    return trace->is_recording ? PM_OK : link_replies(trace, err);
}

const pm_setup *pm_trace_first_setup(const pm_trace *trace) {
    bool begins_with_start = trace->step_count && !trace->steps[0].op;
    return begins_with_start ? &trace->setups[trace->steps[0].setup] : NULL;
}
