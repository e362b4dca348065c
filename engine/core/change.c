/* A change is its op and its time, and then:
 *
 *   arrive           visit, type, user, count, excluded names, copy + 1, DECISION
 *   answer           visit, candidate, accepted, DECISION
 *   leave, timeout   visit, DECISION
 *   round            number
 *   pause, resume    candidate
 *   block            user, candidate
 *   reload           nothing
 *
 * The stake follows a DECISION that is a probe. */
#include "core/change.h"

#include "common/memory.h"
#include "core/spelling.h"

static bool names_user(pm_op op) {
    return op == PM_OP_ARRIVE || op == PM_OP_BLOCK;
}

static bool names_candidate(pm_op op) {
    return op == PM_OP_ANSWER || op == PM_OP_PAUSE || op == PM_OP_RESUME || op == PM_OP_BLOCK;
}

void pm_change_write(const pm_change *change, pm_buffer *out) {
    const pm_request *request = &change->request;
    pm_op op = request->op;
    pm_put_number(out, op);
    pm_put_time(out, change->time_ms);
    if (pm_op_decides(op)) pm_put_name(out, request->visit);
    if (op == PM_OP_ARRIVE) pm_put_name(out, request->type);
    if (names_user(op)) pm_put_name(out, request->user);
    if (names_candidate(op)) pm_put_name(out, request->candidate);
    if (op == PM_OP_ANSWER) pm_put_number(out, request->accepted);
    if (op == PM_OP_ROUND) pm_put_number(out, request->round);
    if (op == PM_OP_ARRIVE) {
        pm_put_number(out, request->exclude_count);
        for (size_t i = 0; i < request->exclude_count; i++) pm_put_name(out, request->exclude[i]);
        pm_put_number(out, (uint32_t)(change->copy + 1));
    }
    if (pm_op_decides(op)) pm_put_decision(out, &change->decision);
    if (change->decision.event == PM_EVENT_PROBE) pm_put_real(out, change->stake);
}

static pm_status take_exclusions(pm_reader *in, pm_request *request, pm_change_scratch *scratch,
                                 pm_error *err) {
    size_t count = pm_take_at_most(in, PM_MIN(in->left, PM_MESSAGE_MAX));
    PM_TRY(PM_RESERVE(scratch->names, scratch->room, count, err));
    for (size_t i = 0; i < count; i++) scratch->names[i] = pm_take_optional_name(in);
    request->exclude = scratch->names;
    request->exclude_count = count;
    return PM_OK;
}

pm_status pm_change_read(pm_reader *in, pm_change *change, pm_change_scratch *scratch,
                         pm_error *err) {
    pm_op op = (pm_op)pm_take_at_most(in, PM_OP_TIMEOUT);
    if (!op || op == PM_OP_EVENTS || op == PM_OP_STATUS) pm_reader_fail(in);
    *change = (pm_change){.time_ms = pm_take_time(in), .request.op = op, .copy = PM_NONE};
    pm_request *request = &change->request;

    if (pm_op_decides(op)) request->visit = pm_take_required_name(in);
    if (op == PM_OP_ARRIVE) request->type = pm_take_required_name(in);
    if (names_user(op)) request->user = pm_take_optional_name(in);
    if (names_candidate(op)) request->candidate = pm_take_required_name(in);
    if (op == PM_OP_BLOCK && !request->user.length) pm_reader_fail(in);
    if (op == PM_OP_ANSWER) request->accepted = pm_take_at_most(in, 1);
    if (op == PM_OP_ROUND) request->round = pm_take_number(in);
    if (op == PM_OP_ARRIVE) {
        PM_TRY(take_exclusions(in, request, scratch, err));
        change->copy = (uint32_t)pm_take_at_most(in, UINT32_MAX) - 1;
    }
    if (pm_op_decides(op)) change->decision = pm_take_decision(in, request->visit);
    if (change->decision.event == PM_EVENT_PROBE) change->stake = pm_take_amount(in);
    return in->failed ? pm_fail(err, PM_BAD_INPUT, "a stored change is damaged") : PM_OK;
}
