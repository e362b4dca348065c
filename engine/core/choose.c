/* Asks the policy whom to show next. Whoever this visit may not see is hidden from the policy
 * first, so the promises about people hold under every policy. */
#include "core/state.h"

static void hide_named(pm_roster *roster, pm_name name) {
    pm_roster_hide(roster, pm_names_find(&roster->market->candidates, name));
}

static void hide_tied(pm_roster *roster, const pm_ties *ties, pm_name user) {
    for (uint32_t tie = pm_ties_newest(ties, user); tie != PM_NONE; tie = ties->ties[tie].older)
        pm_roster_hide(roster, ties->ties[tie].candidate);
}

static void hide_forbidden(pm_core *core, const pm_visit *visit) {
    pm_roster *roster = &core->roster;
    for (uint32_t i = 0; i < visit->probes; i++) pm_roster_hide(roster, visit->shown[i]);
    pm_reader exclusions = pm_reader_of(visit->exclusions.data, visit->exclusions.length);
    while (exclusions.left) hide_named(roster, pm_take_name(&exclusions));
    pm_name user = pm_visit_story(visit).user;
    if (!user.length) return;
    hide_named(roster, user);
    hide_tied(roster, &core->shown, user);
    hide_tied(roster, &core->blocks, user);
}

static bool anyone_free(const pm_roster *roster, uint32_t type) {
    const pm_market *market = roster->market;
    for (uint32_t pair = market->first_pair[type]; pair < market->first_pair[type + 1]; pair++)
        if (roster->free_units[market->candidate[pair]]) return true;
    return false;
}

static uint32_t end_for(pm_reason reason, pm_decision *decision) {
    decision->event = PM_EVENT_END;
    decision->reason = reason;
    return PM_NONE;
}

uint32_t pm_state_choose(pm_core *core, const pm_visit *visit, uint32_t declined,
                         pm_change *change) {
    const pm_market *market = core->plan->market;
    pm_decision *decision = &change->decision;
    uint32_t type = visit->type;
    if (type == PM_NONE) return end_for(PM_REASON_NO_CANDIDATE, decision); /* Gone in a reload. */
    if (visit->probes >= market->patience[type]) return end_for(PM_REASON_PATIENCE, decision);

    pm_situation situation = {
        .type = type,
        .patience_left = market->patience[type] - visit->probes,
        .free_units = core->roster.free_units,
        .units_left = core->roster.units_left,
        .place = pm_state_place(core, change->time_ms),
        .last_probed = declined < market->candidates.count ? declined : PM_NONE,
        .copy = visit->copy == PM_NONE ? 0 : visit->copy,
        .random = pm_random_stream(core->config.seed, PM_FOR_VISIT, visit->round, visit->arrival),
        .other_visits = core->visits.open_count - 1,
    };
    situation.arrivals_overdue = situation.place - (double)core->round_arrivals;
    hide_forbidden(core, visit);
    uint32_t pair =
        core->plan->options.policy->choose(core->plan, &situation, core->policy_scratch);
    bool held_back = pair == PM_NONE && anyone_free(&core->roster, type);
    pm_roster_reveal(&core->roster);
    if (pair == PM_NONE)
        return end_for(held_back ? PM_REASON_HELD_BACK : PM_REASON_NO_CANDIDATE, decision);

    decision->event = PM_EVENT_PROBE;
    decision->candidate = pm_names_get(&market->candidates, market->candidate[pair]);
    decision->p = market->p[pair];
    decision->attempt = visit->probes + 1;
    change->stake = market->weight[pair];
    return market->candidate[pair];
}
