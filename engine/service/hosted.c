#include "replay/recorder.h"
#include "service/state.h"

static void on_change(void *context, const pm_change *change) {
    pm_hosted *market = context;
    if (market->is_down || market->is_standby) return;
    pm_dispatcher *dispatcher = market->dispatcher;
    pm_group *group = market->lane->open;
    if (!market->open.has_changes) pm_commit_include(market);
    market->open.has_changes = true;

    if (market->ledger) pm_ledger_note(market->ledger, change);
    if (change->decision.event) {
        market->open.outcomes[pm_outcome_of(&change->decision)]++;
        if (dispatcher->is_heard) pm_outbox_add(&group->outbox, market->name, &change->decision);
    }
    if (dispatcher->config.recording) {
        pm_error ignored; /* It can only run out of memory, which the buffer then tells. */
        if (pm_record_change(&group->recorded, market->plan, change, &ignored) != PM_OK)
            group->recorded.failed = true;
    }
}

pm_status pm_hosted_start_recording(const pm_hosted *market, pm_error *err) {
    pm_recording *recording = market->dispatcher->config.recording;
    if (!recording) return PM_OK;
    pm_buffer line = {0};
    pm_status status = pm_record_start(&line, market->core, market->dispatcher->now_ms, err);
    if (status == PM_OK) pm_recording_append(recording, &line);
    pm_buffer_free(&line);
    return status == PM_OK ? pm_recording_check(recording, err) : status;
}

void pm_hosted_mention_warnings(const pm_hosted *market) {
    if (!market->plan->market->warnings.length) return;
    pm_log_printf(market->dispatcher->config.log,
                  "%s: its files gave warnings; `probematch show` on the folder lists them",
                  market->name.text);
}

pm_status pm_hosted_open(pm_hosted *market, pm_dispatcher *dispatcher, pm_name name, pm_plan *plan,
                         pm_error *err) {
    *market = (pm_hosted){dispatcher, name, plan, .figures.market = name};
    STAILQ_INIT(&market->reload.waiting);
    pm_hosted_mention_warnings(market);

    const pm_dispatcher_config *config = &dispatcher->config;
    pm_core_config settings = config->core;
    settings.seed = plan->options.seed;
    settings.on_change = on_change;
    settings.context = market;
    if (!(market->core = pm_core_create(plan, &settings, err))) return err->status;
    if (config->journal &&
        !(market->ledger = pm_ledger_open(config->journal, name.text, market->core, err)))
        return err->status;
    market->figures.totals = pm_core_totals(market->core);
    market->is_standby = config->bus != NULL;
    return market->is_standby ? PM_OK : pm_hosted_start_recording(market, err);
}

void pm_hosted_close(pm_hosted *market) {
    pm_ledger_close(market->ledger);
    pm_core_destroy(market->core);
    pm_plan_destroy(market->plan);
    pm_plan_destroy(market->reload.new_plan);
    pm_plan_destroy(market->reload.old_plan);
}

void pm_hosted_set_down(pm_hosted *market, bool is_down) {
    if (market->is_down == is_down) return;
    pm_dispatcher *dispatcher = market->dispatcher;
    market->is_down = is_down;
    if (is_down && dispatcher->markets_down++ == 0)
        dispatcher->config.hooks.wake(dispatcher->config.hooks.context);
    if (!is_down && --dispatcher->markets_down == 0)
        pm_log_printf(dispatcher->config.log, "storage works again, and every market is served");
}

pm_status pm_hosted_advance(pm_hosted *market, pm_error *err) {
    int64_t now_ms = market->dispatcher->now_ms;
    if (market->advanced_ms == now_ms || market->is_standby) return PM_OK;
    market->advanced_ms = now_ms;
    return pm_core_advance(market->core, now_ms, err);
}

void pm_hosted_fail(pm_hosted *market, const pm_error *cause) {
    if (market->seat) {
        pm_seat_resign(market->seat, cause->message);
        return;
    }
    pm_log_printf(market->dispatcher->config.log, "%s: %s; %s", market->name.text, cause->message,
                  market->ledger ? "going back to what is stored"
                                 : "without a state file it is out of service until a restart");
    pm_hosted_set_down(market, true);
    if (!market->ledger) return;
    pm_ledger_break(market->ledger);
    pm_commit_drop_open(market->dispatcher);
}
