#include "core/spelling.h"

#include <float.h>

#include "core/change.h"

void pm_put_time(pm_buffer *out, int64_t time_ms) {
    pm_put_number(out, (uint64_t)time_ms);
}

int64_t pm_take_time(pm_reader *in) {
    int64_t time_ms = (int64_t)pm_take_number(in);
    if (time_ms >= -PM_TIME_MAX_MS && time_ms <= PM_TIME_MAX_MS) return time_ms;
    pm_reader_fail(in);
    return 0;
}

double pm_take_amount(pm_reader *in) {
    double amount = pm_take_real(in);
    if (amount >= 0 && amount <= DBL_MAX) return amount;
    pm_reader_fail(in);
    return 0;
}

void pm_put_decision(pm_buffer *out, const pm_decision *decision) {
    pm_put_number(out, decision->event);
    pm_put_number(out, decision->seq);
    if (decision->event == PM_EVENT_END) {
        pm_put_number(out, decision->reason);
        return;
    }
    pm_put_name(out, decision->candidate);
    pm_put_real(out, decision->event == PM_EVENT_PROBE ? decision->p : decision->weight);
    if (decision->event == PM_EVENT_PROBE) pm_put_number(out, decision->attempt);
}

pm_decision pm_take_decision(pm_reader *in, pm_name visit) {
    pm_decision decision = {.event = (pm_event)pm_take_at_most(in, PM_EVENT_END), .visit = visit};
    decision.seq = pm_take_number(in);
    switch (decision.event) {
    case PM_EVENT_PROBE:
        decision.candidate = pm_take_required_name(in);
        decision.p = pm_take_amount(in);
        decision.attempt = (uint32_t)pm_take_at_most(in, UINT32_MAX);
        break;
    case PM_EVENT_MATCH:
        decision.candidate = pm_take_required_name(in);
        decision.weight = pm_take_amount(in);
        break;
    case PM_EVENT_END:
        decision.reason = (pm_reason)pm_take_at_most(in, PM_REASON_HELD_BACK);
        if (!decision.reason) pm_reader_fail(in);
        break;
    default: pm_reader_fail(in);
    }
    return decision;
}
