#include "common/memory.h"
#include "service/state.h"
#include "wire/encode.h"

/* A few bytes of `events` ask for a great many, so replies have bounds of their own. */
enum { EVENTS_BYTES_PER_MESSAGE = 16 << 20, EVENTS_BYTES_HELD = 128 << 20 };

/* They also read the disk, so a batch that has done so for this long lets others pass. */
enum { EVENTS_TURN_NS = 10000000 };

static const char unstored[] = "the market's state cannot be stored now; nothing was changed";
static const char standing_by[] =
    "this process stands by for the market; send it to the one that serves";

/* One go at an exchange, which ends with its last request, at a `reload` or amid `events`. */
typedef struct {
    pm_dispatcher *dispatcher;
    pm_exchange *exchange;
    pm_hosted *market;  /* Of the latest request; the next one most likely has the same. */
    pm_hosted *awaited; /* If not NULL, a reply rests on this market's next commit. */
    uint64_t events_ns;
    pm_error cause;
    size_t left; /* The requests that are not decided. */
} pass;

typedef enum { ANSWERED, PAUSED, DROPPED } verdict;

static verdict refuse(pass *p, const pm_request *request, pm_code code, const char *message) {
    pm_exchange_refuse(p->exchange, &(pm_refusal){code, request->visit, message},
                       &p->dispatcher->meters.refusals);
    return ANSWERED;
}

static verdict answer(pass *p, const pm_reply *reply) {
    if (reply->event == PM_EVENT_ERROR)
        pm_exchange_refuse(p->exchange, &reply->refusal, &p->dispatcher->meters.refusals);
    else
        pm_encode_reply(&p->exchange->reply, reply);
    /* On a bus only a commit shows that no other process has taken the market. */
    pm_hosted *market = p->market;
    if (market->open.has_changes || market->sealed.has_changes || market->seat) p->awaited = market;
    return ANSWERED;
}

static verdict fail(pass *p, const pm_request *request) {
    pm_hosted_fail(p->market, &p->cause);
    return p->market->ledger ? DROPPED : refuse(p, request, PM_CODE_STORAGE, unstored);
}

static verdict ask_core(pass *p, const pm_request *request) {
    pm_reply reply;
    if (pm_core_handle(p->market->core, request, p->dispatcher->now_ms, &reply, &p->cause) != PM_OK)
        return fail(p, request);
    return answer(p, &reply);
}

static verdict ask_events(pass *p, const pm_request *request) {
    pm_exchange *exchange = p->exchange;
    if (exchange->events_bytes >= EVENTS_BYTES_PER_MESSAGE)
        return refuse(p, request, PM_CODE_TOO_LARGE,
                      "events: this message has had 16 MiB of decisions; ask in another");
    if (p->dispatcher->events_bytes >= EVENTS_BYTES_HELD)
        return refuse(p, request, PM_CODE_BUSY, "events: too many decisions wait to be sent");

    size_t before = exchange->reply.length;
    if (p->market->ledger) {
        if (p->events_ns >= EVENTS_TURN_NS) {
            p->awaited = p->market;
            return PAUSED;
        }
        uint64_t began_ns = uv_hrtime();
        pm_reply reply;
        pm_ledger_events(p->market->ledger, request, &reply);
        answer(p, &reply);
        p->events_ns += uv_hrtime() - began_ns;
    } else {
        ask_core(p, request);
    }
    exchange->events_bytes += exchange->reply.length - before;
    p->dispatcher->events_bytes += exchange->reply.length - before;
    return ANSWERED;
}

static verdict ask_reload(pass *p, const pm_request *request) {
    const pm_reload *reload = &p->market->reload;
    if (reload->covers_ns > p->exchange->received_ns) {
        if (reload->code) return refuse(p, request, reload->code, reload->cause.message);
        pm_encode_reply(&p->exchange->reply, &(pm_reply){.event = PM_EVENT_OK});
        return ANSWERED;
    }
    if (p->market->is_down) return refuse(p, request, PM_CODE_STORAGE, unstored);
    if (p->dispatcher->is_draining && reload->phase != PM_COMMITTING)
        return refuse(p, request, PM_CODE_BUSY, "the service is stopping");
    return PAUSED;
}

static bool route(pass *p, pm_name name) {
    pm_dispatcher *dispatcher = p->dispatcher;
    if (p->exchange->origin) return !name.length || pm_name_equal(name, p->market->name);
    if (name.length == 0) return dispatcher->market_count == 1;
    if (pm_name_equal(name, p->market->name)) return true;
    uint32_t id = pm_names_find(&dispatcher->names, name);
    if (id != PM_NONE) p->market = &dispatcher->markets[id];
    return id != PM_NONE;
}

static verdict refuse_market(pass *p, const pm_request *request) {
    if (request->market.length == 0)
        return refuse(p, request, PM_CODE_BAD_REQUEST,
                      "market is missing, and this service has several");
    pm_error_set(&p->cause, PM_BAD_INPUT, "market \"%.*s\" is not served %s",
                 PM_NAME_ARGS(request->market), p->exchange->origin ? "on this subject" : "here");
    return refuse(p, request, PM_CODE_UNKNOWN_MARKET, p->cause.message);
}

/* `followers` requests come after it in memory, and are worth preparing for. */
static verdict decide(pass *p, const pm_request *request, size_t followers) {
    if (!route(p, request->market)) return refuse_market(p, request);
    if (p->awaited && p->awaited->lane != p->market->lane) return PAUSED;
    if (p->market->is_standby) return refuse(p, request, PM_CODE_BUSY, standing_by);
    if (request->op == PM_OP_RELOAD) return ask_reload(p, request);
    if (p->market->is_down) return refuse(p, request, PM_CODE_STORAGE, unstored);
    if (pm_hosted_advance(p->market, &p->cause) != PM_OK) return fail(p, request);
    if (followers) pm_core_prefetch(p->market->core, request, 1 + followers);
    return request->op == PM_OP_EVENTS ? ask_events(p, request) : ask_core(p, request);
}

static void count_decided(pass *p) {
    p->exchange->decided.requests++;
    p->left--;
}

/* Decodes a few requests at a time, so that the core can fetch ahead for them. */
static verdict decide_some(pass *p) {
    pm_request requests[PM_PREFETCH_REQUESTS];
    pm_refusal refusal;
    size_t count = pm_decode_requests(&p->dispatcher->decoder, requests,
                                      PM_MIN(p->left, PM_COUNT(requests)), &refusal);
    if (count == 0) {
        pm_exchange_refuse(p->exchange, &refusal, &p->dispatcher->meters.refusals);
        count_decided(p);
    }
    for (size_t i = 0; i < count; i++) {
        verdict result = decide(p, &requests[i], i ? 0 : count - 1);
        if (result != ANSWERED) return result;
        count_decided(p);
    }
    return ANSWERED;
}

void pm_decide(pm_dispatcher *dispatcher, pm_exchange *exchange) {
    pass p = {dispatcher, exchange,
              .market = exchange->origin ? exchange->origin : dispatcher->markets};
    size_t decided_before = exchange->decided.requests;
    verdict last = ANSWERED;
    p.left = pm_exchange_open(exchange, &dispatcher->decoder, &dispatcher->meters.refusals);
    while (p.left && last == ANSWERED) last = decide_some(&p);
    exchange->decided.reply_bytes = exchange->reply.length;
    exchange->is_paused = last == PAUSED;
    if (exchange->origin) {
        pm_seating_note_pass(exchange, p.left);
        if (!p.left || exchange->decided.requests > decided_before) p.awaited = exchange->origin;
    }

    if (last == DROPPED) {
        pm_decide_unstored(dispatcher, exchange);
    } else if (p.awaited) {
        STAILQ_INSERT_TAIL(&p.awaited->lane->open->exchanges, exchange, link);
        if (p.awaited->seat) pm_seat_call(p.awaited->seat);
    } else if (exchange->is_paused) {
        exchange->final = exchange->decided;
        pm_reload_await(p.market, exchange);
    } else {
        STAILQ_INSERT_TAIL(&dispatcher->done, exchange, link);
    }
}

void pm_decide_unstored(pm_dispatcher *dispatcher, pm_exchange *exchange) {
    pm_exchange_refuse_rest(exchange, &dispatcher->decoder,
                            dispatcher->bus ? PM_CODE_BUSY : PM_CODE_STORAGE,
                            dispatcher->bus ? standing_by : unstored, &dispatcher->meters.refusals);
    STAILQ_INSERT_TAIL(&dispatcher->done, exchange, link);
}
