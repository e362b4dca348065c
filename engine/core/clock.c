/* What the passing of time does: probes time out, and rounds begin. */
#include "common/memory.h"
#include "core/state.h"

static int64_t timeout_due_ms(const pm_core *core) {
    const pm_visit *oldest = pm_visits_oldest(&core->visits);
    if (!oldest || !core->config.answer_timeout_ms) return PM_NEVER;
    return oldest->probed_ms + core->config.answer_timeout_ms;
}

static int64_t round_due_ms(const pm_core *core) {
    if (!core->config.round_length_ms) return PM_NEVER;
    if (core->round_started_ms == PM_NEVER) return 0;
    return core->round_started_ms + core->config.round_length_ms;
}

int64_t pm_core_next_due_ms(const pm_core *core) {
    return PM_MIN(timeout_due_ms(core), round_due_ms(core));
}

static pm_status time_out_oldest(pm_core *core, int64_t due_ms, pm_error *err) {
    char name[PM_NAME_MAX]; /* The story, which holds the name, is about to move. */
    pm_name visit = pm_visit_story(pm_visits_oldest(&core->visits)).visit;
    if (visit.length) memcpy(name, visit.text, visit.length);
    pm_request request = {.op = PM_OP_TIMEOUT, .visit = {name, visit.length}};
    pm_reply reply;
    return pm_core_handle(core, &request, due_ms, &reply, err);
}

/* Begins the last round that was due by `by_ms`, at the time it was due, so rounds never drift. */
static pm_status begin_due_round(pm_core *core, int64_t by_ms, pm_error *err) {
    pm_change change = {.time_ms = by_ms,
                        .request = {.op = PM_OP_ROUND, .round = core->totals.round},
                        .copy = PM_NONE};
    if (core->round_started_ms != PM_NEVER) {
        int64_t passed = (by_ms - core->round_started_ms) / core->config.round_length_ms;
        change.time_ms = core->round_started_ms + passed * core->config.round_length_ms;
        change.request.round += PM_MIN((uint64_t)passed, UINT64_MAX - core->totals.round);
    }
    PM_TRY(pm_state_alter(core, &change, err));
    pm_state_announce(core, &change);
    return PM_OK;
}

pm_status pm_core_advance(pm_core *core, int64_t now_ms, pm_error *err) {
    while (pm_core_next_due_ms(core) <= now_ms) {
        int64_t timeout_ms = timeout_due_ms(core);
        bool unstarted = core->round_started_ms == PM_NEVER;
        if (timeout_ms <= round_due_ms(core))
            PM_TRY(time_out_oldest(core, timeout_ms, err));
        else
            PM_TRY(begin_due_round(core, unstarted ? now_ms : PM_MIN(timeout_ms, now_ms), err));
    }
    return PM_OK;
}

double pm_state_place(const pm_core *core, int64_t now_ms) {
    double arrivals = (double)core->round_arrivals;
    if (!core->config.round_length_ms || core->round_started_ms == PM_NEVER) return arrivals;
    double elapsed =
        (double)(now_ms - core->round_started_ms) / (double)core->config.round_length_ms;
    return PM_MAX(arrivals, elapsed * (double)core->plan->market->horizon);
}

double pm_core_progress(const pm_core *core, int64_t now_ms) {
    return pm_state_place(core, now_ms) / (double)core->plan->market->horizon;
}
