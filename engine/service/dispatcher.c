#include <time.h>

#include "common/memory.h"
#include "service/state.h"

enum {
    TICK_LEAST_MS = 5,
    TICK_MOST_MS = 1000, /* So that a step of the wall clock is noticed. */
    TRIAL_MS = 100,      /* Between attempts on a disk that failed. */
};

static int64_t wall_clock_ms(void) {
    struct timespec now;
    (void)clock_gettime(CLOCK_REALTIME, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

void pm_dispatcher_enter(pm_dispatcher *dispatcher) {
    /* A mutex is not fair. Whoever waits for the lock holds the turnstile, so a thread that decides
     * message after message cannot keep the committer out. */
    pthread_mutex_lock(&dispatcher->turnstile);
    pthread_mutex_lock(&dispatcher->lock);
    pthread_mutex_unlock(&dispatcher->turnstile);
    dispatcher->now_ms = wall_clock_ms();
    dispatcher->is_heard =
        dispatcher->config.hooks.has_subscribers(dispatcher->config.hooks.context);
}

static void release(pm_dispatcher *dispatcher, pm_exchanges *done) {
    do {
        pm_exchange *resumed = pm_exchanges_pop(&dispatcher->resumed);
        if (resumed) pm_decide(dispatcher, resumed);
        pm_commit_soon(dispatcher);
    } while (!STAILQ_EMPTY(&dispatcher->resumed));
    STAILQ_CONCAT(done, &dispatcher->done);
    pthread_mutex_unlock(&dispatcher->lock);
}

static void finish(void *context, pm_exchanges *done) {
    pm_dispatcher *dispatcher = context;
    for (pm_exchange *exchange; (exchange = pm_exchanges_pop(done));) {
        pm_histogram_add(&dispatcher->meters.latency, uv_hrtime() - exchange->received_ns);
        if (exchange->events_bytes) dispatcher->events_bytes -= exchange->events_bytes;
        dispatcher->queued -= exchange->cost;
        exchange->finish(exchange);
    }
}

void pm_dispatcher_leave(pm_dispatcher *dispatcher) {
    pm_exchanges done = STAILQ_HEAD_INITIALIZER(done);
    release(dispatcher, &done);
    finish(dispatcher, &done);
}

static void serve(void *context, pm_exchange *exchange, pm_exchanges *done) {
    pm_dispatcher *dispatcher = context;
    pm_dispatcher_enter(dispatcher);
    pm_decide(dispatcher, exchange);
    release(dispatcher, done);
}

/* Counts the cost as queued and returns NULL, or else says why not. */
static const char *admit(pm_dispatcher *dispatcher, size_t cost) {
    size_t before = atomic_fetch_add(&dispatcher->queued, cost);
    const char *objection = NULL;
    if (dispatcher->is_draining)
        objection = "the service is stopping";
    else if (before && before + cost > dispatcher->config.queued_max)
        objection = "too many requests are queued";
    if (objection) dispatcher->queued -= cost;
    return objection;
}

void pm_dispatcher_submit(pm_dispatcher *dispatcher, pm_exchange *exchange) {
    pm_buffer_clear(&exchange->reply);
    exchange->received_ns = uv_hrtime();
    exchange->events_bytes = 0;
    exchange->decided = exchange->final = (pm_exchange_mark){0};

    const char *objection = exchange->busy ? exchange->busy : admit(dispatcher, exchange->cost);
    if (!objection) {
        pm_inbox_add(dispatcher->inbox, exchange);
        return;
    }
    pthread_mutex_lock(&dispatcher->refuser_lock);
    pm_exchange_refuse_rest(exchange, &dispatcher->refuser, PM_CODE_BUSY, objection,
                            &dispatcher->meters.refusals);
    pthread_mutex_unlock(&dispatcher->refuser_lock);
    exchange->finish(exchange);
}

/* Returns when the market next needs the clock. */
static int64_t tick_market(pm_hosted *market, bool is_trial_due) {
    pm_error err;
    if (!market->is_down && pm_hosted_advance(market, &err) != PM_OK) pm_hosted_fail(market, &err);
    if (market->is_standby) return PM_NEVER;
    if (!market->is_down) return pm_core_next_due_ms(market->core);
    if (!market->ledger) return PM_NEVER;
    if (is_trial_due && !market->sealed.is_listed) pm_commit_include(market);
    return market->dispatcher->next_trial_ms;
}

/* Nothing that a request begins after a tick falls due sooner than this, so no request needs to
 * touch the timer. */
static int64_t longest_sleep_ms(const pm_core_config *core) {
    int64_t ms = TICK_MOST_MS;
    if (core->answer_timeout_ms) ms = PM_MIN(ms, core->answer_timeout_ms);
    if (core->round_length_ms) ms = PM_MIN(ms, core->round_length_ms);
    return ms;
}

uint64_t pm_dispatcher_tick(pm_dispatcher *dispatcher) {
    pm_dispatcher_enter(dispatcher);
    int64_t now_ms = dispatcher->now_ms, until_trial_ms = dispatcher->next_trial_ms - now_ms;
    bool is_trial_due = until_trial_ms <= 0 || until_trial_ms > TRIAL_MS;
    if (is_trial_due) dispatcher->next_trial_ms = now_ms + TRIAL_MS;
    int64_t next_ms = now_ms + longest_sleep_ms(&dispatcher->config.core);
    for (size_t i = 0; i < dispatcher->market_count; i++) {
        int64_t due_ms = tick_market(&dispatcher->markets[i], is_trial_due);
        next_ms = PM_MIN(next_ms, due_ms);
    }
    pm_dispatcher_leave(dispatcher);
    return (uint64_t)PM_MAX(next_ms - now_ms, TICK_LEAST_MS);
}

void pm_dispatcher_put_metrics(pm_dispatcher *dispatcher, pm_buffer *out) {
    pm_market_figures *figures = calloc(dispatcher->market_count, sizeof *figures);
    if (!figures) {
        out->failed = true;
        return;
    }
    pm_dispatcher_enter(dispatcher);
    for (size_t i = 0; i < dispatcher->market_count; i++) {
        pm_hosted *market = &dispatcher->markets[i];
        bool is_held = !market->is_down && !market->is_standby;
        market->figures.is_up = is_held && !(market->seat && pm_seat_is_stalled(market->seat));
        if (market->is_standby && pm_ledger_is_sound(market->ledger))
            market->figures.totals = pm_core_totals(market->core);
        if (is_held) market->figures.progress = pm_core_progress(market->core, dispatcher->now_ms);
        figures[i] = market->figures;
    }
    pm_dispatcher_leave(dispatcher);
    pm_metrics_put_markets(out, figures, dispatcher->market_count);
    pm_metrics_put_meters(out, &dispatcher->meters);
    pm_metrics_put_gauge(out, "queued_requests", "Requests that are taken and not yet answered.",
                         dispatcher->queued);
    free(figures);
}

const char *pm_dispatcher_trouble(const pm_dispatcher *dispatcher) {
    if (dispatcher->is_draining) return "stopping";
    if (dispatcher->markets_down) return "storage";
    return dispatcher->bus ? pm_bus_trouble(dispatcher->bus) : NULL;
}

static pm_status start(pm_dispatcher *dispatcher, pm_plan **plans, size_t count, pm_error *err) {
    uint32_t id;
    for (size_t i = 0; i < count; i++)
        PM_TRY(pm_names_add(&dispatcher->names, pm_name_of(plans[i]->market->name), &id, err));
    PM_TRY(PM_ALLOCATE(dispatcher->markets, count, err));
    for (id = 0; id < count; id++) {
        pm_plan *plan = plans[id];
        plans[id] = NULL;
        dispatcher->market_count++;
        PM_TRY(pm_hosted_open(&dispatcher->markets[id], dispatcher,
                              pm_names_get(&dispatcher->names, id), plan, err));
    }
    PM_TRY(pm_commit_start(dispatcher, err));
    return (dispatcher->inbox = pm_inbox_create(serve, finish, dispatcher, err)) ? PM_OK
                                                                                 : err->status;
}

pm_dispatcher *pm_dispatcher_create(const pm_dispatcher_config *config, pm_plan **plans,
                                    size_t count, pm_error *err) {
    pm_dispatcher *dispatcher = pm_calloc(1, sizeof *dispatcher, err);
    if (!dispatcher) return NULL;
    dispatcher->config = *config;
    dispatcher->turnstile = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    dispatcher->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    dispatcher->refuser_lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    dispatcher->now_ms = wall_clock_ms();
    STAILQ_INIT(&dispatcher->resumed);
    STAILQ_INIT(&dispatcher->done);
    if (start(dispatcher, plans, count, err) == PM_OK) return dispatcher;
    pm_dispatcher_destroy(dispatcher);
    return NULL;
}

void pm_dispatcher_drain(pm_dispatcher *dispatcher) {
    if (dispatcher->bus) pm_bus_stop(dispatcher->bus);
    if (dispatcher->inbox && !dispatcher->is_draining) {
        pm_dispatcher_enter(dispatcher);
        dispatcher->is_draining = true;
        for (size_t i = 0; i < dispatcher->market_count; i++)
            pm_reload_resume(&dispatcher->markets[i]);
        pm_dispatcher_leave(dispatcher);
        while (dispatcher->queued) uv_sleep(1);
    }
    pm_commit_stop(dispatcher);
}

void pm_dispatcher_destroy(pm_dispatcher *dispatcher) {
    if (!dispatcher) return;
    pm_dispatcher_drain(dispatcher);
    pm_inbox_destroy(dispatcher->inbox);
    pm_commit_free(dispatcher);
    pm_reload_free(dispatcher);
    for (size_t i = 0; i < dispatcher->market_count; i++) pm_hosted_close(&dispatcher->markets[i]);
    free(dispatcher->markets);
    pm_names_free(&dispatcher->names);
    pm_decoder_free(&dispatcher->decoder);
    pm_decoder_free(&dispatcher->refuser);
    pthread_mutex_destroy(&dispatcher->refuser_lock);
    pthread_mutex_destroy(&dispatcher->lock);
    pthread_mutex_destroy(&dispatcher->turnstile);
    free(dispatcher);
}
