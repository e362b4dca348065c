/* Seats the dispatcher's markets on a bus. Each has a lane of its own there, so that a stream which
 * is slow, or a market that another process takes, holds up no other. */
#include "common/memory.h"
#include "service/state.h"

typedef struct {
    pm_exchange exchange;
    pm_bus_request *request;
    bool is_holding; /* Its seat delivers nothing until the rest of it is decided. */
} bus_exchange;

static void lock(void *context) {
    pm_dispatcher_enter(context);
}

static void unlock(void *context) {
    pm_dispatcher_leave(context);
}

static void write_log(void *context, const char *line) {
    pm_log_printf(((pm_dispatcher *)context)->config.log, "%s", line);
}

static void on_commit(void *context, uint64_t took_ns, bool is_stored) {
    pm_dispatcher *dispatcher = context;
    pm_histogram_add(&dispatcher->meters.commit, took_ns);
    dispatcher->meters.failed_commits += !is_stored;
}

static void on_closed(void *context, const char *why) {
    const pm_dispatcher_hooks *hooks = &((pm_dispatcher *)context)->config.hooks;
    pm_error cause;
    pm_error_set(&cause, PM_IO, "the bus has ended the connection: %s", why);
    hooks->fail(hooks->context, &cause);
}

static void on_lead(void *context) {
    pm_hosted *market = context;
    const pm_dispatcher_config *config = &market->dispatcher->config;
    pm_error err;
    market->is_standby = false;
    market->advanced_ms = 0;
    market->figures.totals = pm_core_totals(market->core);
    if (pm_hosted_start_recording(market, &err) != PM_OK)
        pm_log_printf(config->log, "%s: %s", market->name.text, err.message);
    config->hooks.wake(config->hooks.context); /* Timeouts may be overdue. */
}

static void on_yield(void *context) {
    pm_hosted *market = context;
    market->is_standby = true;
    for (pm_exchange *exchange; (exchange = pm_exchanges_pop(&market->reload.waiting));)
        pm_decide_unstored(market->dispatcher, exchange);
    pm_lane_abandon(market);
    market->reload.is_wanted = market->reload.inherits = false;
    market->reload.is_void = true;
    if (market->reload.new_plan) pm_reload_shipped(market, "the market was given up");
}

static void on_refusal(pm_exchange *exchange, const pm_refusal *refusal) {
    pm_seat_refuse(exchange->origin->seat, refusal);
}

static void finish(pm_exchange *exchange) {
    pm_dispatcher *dispatcher = exchange->origin->dispatcher;
    pm_dispatcher_enter(dispatcher);
    pm_seat_answer(((bus_exchange *)exchange)->request, &exchange->reply);
    pm_dispatcher_leave(dispatcher);
    pm_buffer_free(&exchange->reply);
    free(exchange);
}

static void on_request(void *context, pm_bus_request *request, pm_name bytes, size_t skip) {
    pm_hosted *market = context;
    bus_exchange *taken = malloc(sizeof *taken);
    if (!taken) {
        pm_seat_resign(market->seat, "out of memory");
        pm_seat_answer(request, &(pm_buffer){0});
        return;
    }
    *taken = (bus_exchange){.exchange = {.request = bytes.text,
                                         .request_length = bytes.length,
                                         .cost = pm_exchange_cost(bytes.text, bytes.length),
                                         .finish = finish,
                                         .origin = market,
                                         .on_refusal = on_refusal,
                                         .received_ns = uv_hrtime(),
                                         .decided.requests = skip},
                            .request = request};
    market->dispatcher->queued += taken->exchange.cost;
    pm_decide(market->dispatcher, &taken->exchange);
}

/* The seat stores one place in its stream, so nothing may pass a message that is half decided. Its
 * last request may be: `events` changes nothing, and every record tells of a reload under way. */
void pm_seating_note_pass(pm_exchange *exchange, size_t left) {
    bus_exchange *taken = (bus_exchange *)exchange;
    if (left > 1)
        pm_seat_hold(exchange->origin->seat, exchange->decided.requests);
    else if (taken->is_holding)
        pm_seat_proceed(exchange->origin->seat);
    taken->is_holding = left > 1;
}

bool pm_seating_inherited(const pm_exchange *exchange) {
    return exchange->origin && pm_seat_inherited(((const bus_exchange *)exchange)->request);
}

static void on_seal(void *context) {
    pm_lane_seal(((pm_hosted *)context)->lane);
}

static void on_stored(void *context) {
    pm_hosted *market = context;
    pm_lane_announce(market->dispatcher, market->lane);
    pm_lane_settle(market->dispatcher, market->lane);
}

static bool is_reloading(void *context) {
    const pm_reload *reload = &((pm_hosted *)context)->reload;
    return reload->is_wanted || reload->phase == PM_READING || reload->phase == PM_SHIPPING;
}

static void on_inherit_reload(void *context) {
    pm_hosted *market = context;
    market->reload.inherits = true;
    pm_reload_want(market);
}

static void on_shipped(void *context, const char *failure) {
    pm_reload_shipped(context, failure);
}

static pm_status on_plan(void *context, pm_plan *plan, pm_error *err) {
    return pm_reload_follow(context, plan, err);
}

pm_status pm_seating_start(pm_dispatcher *dispatcher, pm_error *err) {
    const pm_bus_host host = {dispatcher,        lock,       unlock,    write_log,
                              on_commit,         on_closed,  on_lead,   on_yield,
                              on_request,        on_seal,    on_stored, is_reloading,
                              on_inherit_reload, on_shipped, on_plan};
    dispatcher->bus = pm_bus_create(dispatcher->config.bus, &host, dispatcher->config.journal, err);
    if (!dispatcher->bus) return err->status;
    for (size_t i = 0; i < dispatcher->market_count; i++) {
        pm_hosted *market = &dispatcher->markets[i];
        market->seat = pm_bus_add_seat(dispatcher->bus, market->name, market->core, market->ledger,
                                       market, err);
        if (!market->seat) return err->status;
    }
    return PM_OK;
}

pm_status pm_dispatcher_join_bus(pm_dispatcher *dispatcher, pm_error *err) {
    return dispatcher->bus ? pm_bus_start(dispatcher->bus, err) : PM_OK;
}
