#include "common/memory.h"
#include "service/state.h"

static void wake_owner(const pm_dispatcher *dispatcher) {
    dispatcher->config.hooks.wake(dispatcher->config.hooks.context);
}

static void retire(pm_hosted *market, pm_plan *plan) {
    pm_dispatcher *dispatcher = market->dispatcher;
    pm_error ignored;
    if (market->seat && pm_seat_keeps_plan(market->seat, plan)) return;
    if (dispatcher->retired_count == dispatcher->retired_room &&
        pm_grow(&dispatcher->retired, &dispatcher->retired_room, dispatcher->retired_count + 1,
                sizeof(pm_plan *), &ignored) != PM_OK) {
        pm_plan_destroy(plan);
        return;
    }
    dispatcher->retired[dispatcher->retired_count++] = plan;
    wake_owner(dispatcher);
}

void pm_dispatcher_sweep(pm_dispatcher *dispatcher) {
    for (bool is_clean = false; !is_clean;) {
        pm_dispatcher_enter(dispatcher);
        is_clean = dispatcher->retired_count == 0;
        pm_plan *plan = is_clean ? NULL : dispatcher->retired[--dispatcher->retired_count];
        pm_dispatcher_leave(dispatcher);
        pm_plan_destroy(plan);
    }
}

void pm_reload_free(pm_dispatcher *dispatcher) {
    for (size_t i = 0; i < dispatcher->retired_count; i++) pm_plan_destroy(dispatcher->retired[i]);
    free(dispatcher->retired);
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
    reload->inherits |= pm_seating_inherited(exchange);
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
    /* The log must say that it is over, or the next process to serve would take it up. */
    if (market->seat && !market->is_standby) pm_seat_call(market->seat);
}

static void describe_plan(const pm_hosted *market, const char *news) {
    const pm_market *loaded = market->plan->market;
    pm_log_printf(market->dispatcher->config.log, "%s: %s; %u types, %u candidates, %u pairs",
                  market->name.text, news, loaded->types.count, loaded->candidates.count,
                  loaded->pair_count);
}

void pm_reload_committed(pm_hosted *market) {
    retire(market, market->reload.old_plan);
    market->reload.old_plan = NULL;
    market->figures.reloads++;
    describe_plan(market, "reloaded");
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
    retire(market, unused);
    market->reload.old_plan = NULL;
    conclude_failure(market, PM_CODE_STORAGE, "the change could not be stored");
}

static pm_status check_name(const pm_hosted *market, const pm_plan *plan, pm_error *err) {
    if (pm_name_equal(pm_name_of(plan->market->name), market->name)) return PM_OK;
    return pm_fail(err, PM_BAD_INPUT, "the source now holds another market, \"%s\"",
                   plan->market->name);
}

static void reject(pm_hosted *market, pm_plan *plan, pm_code code, const char *cause) {
    retire(market, plan);
    conclude_failure(market, code, cause);
}

static void install(pm_hosted *market, pm_plan *plan) {
    pm_error err;
    if (!market->is_down && pm_hosted_advance(market, &err) != PM_OK) pm_hosted_fail(market, &err);
    if (market->is_down || market->is_standby) {
        reject(market, plan, PM_CODE_STORAGE, "the market's state cannot be stored now");
        return;
    }
    pm_plan *unused = swap_plan(market, plan, &err);
    if (unused == plan) {
        reject(market, plan, PM_CODE_BAD_REQUEST, err.message);
        return;
    }
    market->reload.old_plan = unused;
    market->reload.phase = PM_COMMITTING;
    market->open.has_reload = true;
}

void pm_reload_shipped(pm_hosted *market, const char *failure) {
    pm_plan *plan = market->reload.new_plan;
    market->reload.new_plan = NULL;
    if (!failure) {
        install(market, plan);
        return;
    }
    pm_error err;
    pm_error_set(&err, PM_IO, "the new plan did not reach the bus: %s", failure);
    reject(market, plan, PM_CODE_STORAGE, err.message);
}

pm_status pm_reload_follow(pm_hosted *market, pm_plan *plan, pm_error *err) {
    if (!pm_ledger_is_sound(market->ledger))
        pm_core_reset(market->core, plan->options.seed); /* It may be half changed. */
    pm_plan *unused = check_name(market, plan, err) == PM_OK ? swap_plan(market, plan, err) : plan;
    bool is_taken = unused != plan;
    retire(market, unused);
    if (is_taken) describe_plan(market, "took the plan from the bus");
    return is_taken ? PM_OK : err->status;
}

static void take_plan(pm_hosted *market, pm_plan *plan) {
    pm_error err;
    if (check_name(market, plan, &err) != PM_OK) {
        reject(market, plan, PM_CODE_BAD_REQUEST, err.message);
    } else if (market->reload.is_void) {
        reject(market, plan, PM_CODE_BUSY, "the market was given up meanwhile");
    } else if (market->reload.is_inherited && pm_seat_has_outgrown(market->seat, plan)) {
        reject(market, plan, PM_CODE_BAD_REQUEST,
               "the process that began it is gone, and this one's source holds an earlier plan");
    } else if (market->seat && pm_seat_ship(market->seat, plan)) {
        market->reload.new_plan = plan;
        market->reload.phase = PM_SHIPPING;
    } else {
        install(market, plan);
    }
}

void pm_dispatcher_end_read(pm_dispatcher *dispatcher, size_t market, pm_plan *plan,
                            const pm_error *failure) {
    pm_hosted *hosted = &dispatcher->markets[market];
    pm_dispatcher_enter(dispatcher);
    if (dispatcher->is_draining)
        pm_plan_destroy(plan);
    else if (plan)
        take_plan(hosted, plan);
    else
        conclude_failure(hosted, PM_CODE_BAD_REQUEST, failure->message);
    pm_dispatcher_leave(dispatcher);
}

/* A market whose reload a request waits for goes before those that only a signal asked for. */
static pm_hosted *choose_read(const pm_dispatcher *dispatcher, size_t pairs_max) {
    pm_hosted *chosen = NULL;
    for (size_t i = 0; i < dispatcher->market_count; i++) {
        pm_hosted *market = &dispatcher->markets[i];
        const pm_reload *reload = &market->reload;
        if (!reload->is_wanted || reload->phase != PM_RESTING || market->is_standby ||
            market->plan->market->pair_count > pairs_max)
            continue;
        if (!STAILQ_EMPTY(&reload->waiting)) return market;
        if (!chosen) chosen = market;
    }
    return chosen;
}

bool pm_dispatcher_next_read(pm_dispatcher *dispatcher, size_t pairs_max, pm_read *read) {
    pm_dispatcher_enter(dispatcher);
    pm_hosted *market = choose_read(dispatcher, pairs_max);
    if (market) {
        pm_reload *reload = &market->reload;
        reload->is_inherited = reload->inherits;
        reload->is_wanted = reload->inherits = reload->is_void = false;
        reload->phase = PM_READING;
        reload->began_ns = uv_hrtime();
        *read = (pm_read){(size_t)(market - dispatcher->markets), market->plan->market->pair_count};
    }
    pm_dispatcher_leave(dispatcher);
    return market != NULL;
}

void pm_dispatcher_reload_all(pm_dispatcher *dispatcher) {
    pm_dispatcher_enter(dispatcher);
    size_t standing_by = 0;
    for (size_t i = 0; i < dispatcher->market_count; i++) {
        pm_hosted *market = &dispatcher->markets[i];
        market->reload.is_wanted = !market->is_standby;
        standing_by += market->is_standby;
    }
    if (standing_by)
        pm_log_printf(dispatcher->config.log,
                      "not reloading the %zu market%s that this process stands by for", standing_by,
                      standing_by == 1 ? "" : "s");
    pm_dispatcher_leave(dispatcher);
    wake_owner(dispatcher);
}
