/* Repeats stored changes. No policy is asked, and no plan is needed to reach the same state. */
#include <inttypes.h>

#include "core/state.h"

/* Whether a core could have made this decision about a visit; `open` is NULL unless it is open. */
static bool is_possible(const pm_core *core, const pm_change *change, const pm_visit *open) {
    const pm_request *request = &change->request;
    const pm_decision *decision = &change->decision;
    if (decision->seq != core->totals.seq + 1) return false;
    if (request->op == PM_OP_ARRIVE) return !open && decision->event != PM_EVENT_MATCH;
    if (!open) return false;
    if (request->op != PM_OP_ANSWER) return decision->event == PM_EVENT_END;
    if (!pm_name_equal(request->candidate, pm_roster_name(&core->roster, open->held))) return false;
    return decision->event != PM_EVENT_MATCH ||
           (request->accepted && pm_name_equal(decision->candidate, request->candidate));
}

pm_status pm_core_apply(pm_core *core, const pm_change *change, pm_error *err) {
    const pm_request *request = &change->request;
    if (request->op == PM_OP_ROUND && request->round < core->totals.round)
        return pm_fail(err, PM_BAD_INPUT, "round %" PRIu64 " cannot follow round %" PRIu64,
                       request->round, core->totals.round);
    if (!pm_op_decides(request->op)) return pm_state_alter(core, change, err);

    pm_story story;
    pm_visit *visit = NULL;
    (void)pm_visits_find(&core->visits, request->visit, &story, &visit);
    if (!is_possible(core, change, visit))
        return pm_fail(err, PM_BAD_INPUT,
                       "decision %" PRIu64 " does not follow from the state at seq %" PRIu64,
                       change->decision.seq, core->totals.seq);

    bool repeated;
    if (visit)
        pm_state_release(core, visit);
    else
        PM_TRY(pm_state_admit(core, change,
                              pm_names_find(&core->plan->market->types, request->type), &visit,
                              &repeated, err));
    uint32_t candidate = PM_NONE;
    if (change->decision.event != PM_EVENT_END)
        PM_TRY(pm_roster_add(&core->roster, change->decision.candidate, &candidate, err));
    return pm_state_settle(core, visit, change, candidate, err);
}
