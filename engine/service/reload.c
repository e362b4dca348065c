#include "service/state.h"

static void wake_owner(const pm_dispatcher *dispatcher) {
    dispatcher->config.hooks.wake(dispatcher->config.hooks.context);
}

void pm_reload_want(pm_hosted *market) {
    market->reload.is_wanted = true;
    wake_owner(market->dispatcher);
}

void pm_reload_await(pm_hosted *market, pm_exchange *exchange) {
    pm_reload *reload = &market->reload;
    STAILQ_INSERT_TAIL(&reload->waiting, exchange, link);
    /* A read that began before the request may have missed what the request is about. */
    if (reload->phase != PM_RESTING && reload->began_ns > exchange->received_ns) return;
    pm_reload_want(market);
}

void pm_reload_resume(pm_hosted *market) {
    STAILQ_CONCAT(&market->dispatcher->resumed, &market->reload.waiting);
}

static void conclude(pm_hosted *market, pm_code code) {
    pm_reload *reload = &market->reload;
    reload->phase = PM_RESTING;
    reload->covers_ns = reload->began_ns;
    reload->code = code;
    pm_reload_resume(market);
    if (reload->is_wanted) wake_owner(market->dispatcher);
}

static void conclude_failure(pm_hosted *market, pm_code code, const char *cause) {
    pm_error_set(&market->reload.cause, PM_FAILED, "reload failed, and the old plan stays: %s",
                 cause);
    pm_log_printf(market->dispatcher->config.log, "%s: %s", market->name.text,
                  market->reload.cause.message);
    market->figures.failed_reloads++;
    conclude(market, code);
}

void pm_reload_committed(pm_hosted *market) {
    const pm_market *loaded = market->plan->market;
    pm_plan_destroy(market->reload.old_plan);
    market->reload.old_plan = NULL;
    market->figures.reloads++;
    pm_log_printf(market->dispatcher->config.log, "%s: reloaded; %u types, %u candidates, %u pairs",
                  market->name.text, loaded->types.count, loaded->candidates.count,
                  loaded->pair_count);
    pm_hosted_mention_warnings(market);
    conclude(market, 0);
}

/* Gives the core `plan`, and returns the one that it does not use afterwards. */
static pm_plan *swap_plan(pm_hosted *market, pm_plan *plan, pm_error *err) {
    pm_plan *before = market->plan;
    market->plan = plan; /* First, because the recording spells it while the core reloads. */
    if (pm_core_reload(market->core, plan, market->dispatcher->now_ms, err) == PM_OK) return before;
    market->plan = before;
    return plan;
}

void pm_reload_undo(pm_hosted *market) {
    pm_plan *old_plan = market->reload.old_plan;
    pm_error err;
    /* The market is down, so its state is of no use: the ledger will bring back what is stored. */
    pm_core_reset(market->core, old_plan->options.seed);
    pm_plan *unused = swap_plan(market, old_plan, &err);
    if (unused == old_plan)
        pm_log_printf(market->dispatcher->config.log, "%s: cannot go back to the old plan: %s",
                      market->name.text, err.message);
    pm_plan_destroy(unused);
    market->reload.old_plan = NULL;
    conclude_failure(market, PM_CODE_STORAGE, "the change could not be stored");
}

/* Returns whether the market took the plan. */
static bool install(pm_hosted *market, pm_plan *plan) {
    pm_error err;
    if (!pm_name_equal(pm_name_of(plan->market->name), market->name)) {
        pm_error_set(&err, PM_BAD_INPUT, "the source now holds another market, \"%s\"",
                     plan->market->name);
        conclude_failure(market, PM_CODE_BAD_REQUEST, err.message);
        return false;
    }
    if (!market->is_down && pm_hosted_advance(market, &err) != PM_OK) pm_hosted_fail(market, &err);
    if (market->is_down) {
        conclude_failure(market, PM_CODE_STORAGE, "the market's state cannot be stored now");
        return false;
    }
    if (market->is_standby && !pm_ledger_is_sound(market->ledger))
        pm_core_reset(market->core, plan->options.seed); /* It may be half changed. */
    pm_plan *unused = swap_plan(market, plan, &err);
    if (unused == plan) {
        conclude_failure(market, PM_CODE_BAD_REQUEST, err.message);
        return false;
    }
    market->reload.old_plan = unused;
    market->reload.phase = PM_COMMITTING;
    market->open.has_reload = !market->is_standby;
    if (market->is_standby) pm_reload_committed(market);
    return true;
}

void pm_dispatcher_end_read(pm_dispatcher *dispatcher, size_t market, pm_plan *plan,
                            const pm_error *failure) {
    bool is_taken = false;
    pm_dispatcher_enter(dispatcher);
    if (!dispatcher->is_draining) {
        if (plan)
            is_taken = install(&dispatcher->markets[market], plan);
        else
            conclude_failure(&dispatcher->markets[market], PM_CODE_BAD_REQUEST, failure->message);
    }
    pm_dispatcher_leave(dispatcher);
    if (!is_taken) pm_plan_destroy(plan);
}

bool pm_dispatcher_next_read(pm_dispatcher *dispatcher, size_t *market) {
    bool is_found = false;
    pm_dispatcher_enter(dispatcher);
    for (size_t i = 0; i < dispatcher->market_count && !is_found; i++) {
        pm_reload *reload = &dispatcher->markets[i].reload;
        if (!reload->is_wanted || reload->phase != PM_RESTING) continue;
        reload->is_wanted = false;
        reload->phase = PM_READING;
        reload->began_ns = uv_hrtime();
        *market = i;
        is_found = true;
    }
    pm_dispatcher_leave(dispatcher);
    return is_found;
}

void pm_dispatcher_reload_all(pm_dispatcher *dispatcher) {
    pm_dispatcher_enter(dispatcher);
    for (size_t i = 0; i < dispatcher->market_count; i++)
        dispatcher->markets[i].reload.is_wanted = true;
    pm_dispatcher_leave(dispatcher);
    wake_owner(dispatcher);
}
