/* Publishing may drop decisions, so each market has a bookmark, and `events` fills in.
 *
 *   published    4 5 . . 8 9 . .      (6, 7, 10 and 11 were dropped)
 *   fetched          6 7     10 11    6 and 7 when 8 shows the gap; 10 and 11 after a quiet second
 *   delivered    4 5 6 7 8 9 10 11
 *
 * Each fetch also asks again for the last decision seen, the anchor. If the service now has
 * another decision at that seq, or none, it has lost its state and is counting from 1 again. */
#include <inttypes.h>

#include "client/private.h"
#include "client/transport.h"
#include "common/memory.h"
#include "wire/encode.h"

enum { QUIET_MS = 1000, PAGE = PM_EVENTS_DEFAULT };

typedef struct {
    char name[PM_NAME_MAX];
    size_t name_length;     /* 0 for a service's only market. */
    uint64_t next;          /* The seq to deliver next. */
    uint64_t anchor_seq;    /* 0 if there is no anchor. */
    pm_buffer anchor;       /* That decision, as msgpack. */
    uint64_t published_seq; /* The last that the feed brought. */
    bool reconnected;       /* Since then, so the next publication may be a new service's. */
    int64_t due_ms;         /* When to fetch if nothing is published. */
} bookmark;

/* Decisions of one market that wait in a decoder. */
typedef struct {
    size_t bookmark;
    pm_events rest;
} queue;

struct pm_subscription {
    pm_client *client;
    const pm_transport *transport;
    pm_buffer url;
    void *feed;
    uint32_t connection;
    pm_decoder decoder;

    bookmark *bookmarks;
    size_t bookmark_count, bookmark_room;
    bool discovers; /* A market that publishes gets a bookmark. */
    uint64_t from;

    queue fetched, published; /* The first is served first. */
    pm_buffer scratch;
};

static pm_name market_of(const bookmark *mark) {
    return (pm_name){mark->name, mark->name_length};
}

static pm_request events_request(const bookmark *mark, uint64_t from, uint64_t limit) {
    return (pm_request){
        .op = PM_OP_EVENTS, .market = market_of(mark), .from = from, .limit = limit};
}

static bool is_refusal(const pm_reply *reply, pm_code code) {
    return reply->event == PM_EVENT_ERROR && reply->refusal.code == code;
}

/* Passes a reply that is the event expected, or `gone`. */
static pm_status expect(const pm_reply *reply, pm_event event, pm_error *err) {
    if (reply->event == event || (event == PM_EVENT_EVENTS && is_refusal(reply, PM_CODE_GONE)))
        return PM_OK;
    if (reply->event != PM_EVENT_ERROR)
        return pm_fail(err, PM_BAD_INPUT, "the service replied %s to %s",
                       pm_event_word(reply->event), pm_event_word(event));
    bool passing = is_refusal(reply, PM_CODE_BUSY) || is_refusal(reply, PM_CODE_STORAGE);
    pm_status status = passing ? PM_UNAVAILABLE : PM_FAILED;
    return pm_fail(err, status, "the service refused: %s: %s", pm_code_word(reply->refusal.code),
                   reply->refusal.message);
}

static pm_status ask(pm_subscription *sub, pm_request request, pm_reply *reply, pm_error *err) {
    PM_TRY(pm_client_call(sub->client, &request, reply, err));
    return expect(reply, request.op == PM_OP_STATUS ? PM_EVENT_STATUS : PM_EVENT_EVENTS, err);
}

static pm_status ask_last_seq(pm_subscription *sub, const bookmark *mark, uint64_t *seq,
                              pm_error *err) {
    pm_reply reply;
    PM_TRY(ask(sub, (pm_request){.op = PM_OP_STATUS, .market = market_of(mark)}, &reply, err));
    *seq = reply.totals.seq;
    return PM_OK;
}

static pm_status set_anchor(bookmark *mark, const pm_decision *decision, pm_error *err) {
    pm_buffer_clear(&mark->anchor);
    pm_encode_decision(&mark->anchor, decision);
    mark->anchor_seq = mark->anchor.failed ? 0 : decision->seq;
    return pm_buffer_check(&mark->anchor, err);
}

static bookmark *find_bookmark(const pm_subscription *sub, pm_name market) {
    for (size_t i = 0; i < sub->bookmark_count; i++) {
        bookmark *mark = &sub->bookmarks[i];
        if (mark->name_length == 0 || pm_name_equal(market_of(mark), market)) return mark;
    }
    return NULL;
}

static bookmark *add_bookmark(pm_subscription *sub, pm_name market, uint64_t next, pm_error *err) {
    if (PM_RESERVE(sub->bookmarks, sub->bookmark_room, sub->bookmark_count + 1, err) != PM_OK)
        return NULL;
    bookmark *mark = &sub->bookmarks[sub->bookmark_count++];
    *mark = (bookmark){.name_length = market.length, .next = next};
    if (market.length) memcpy(mark->name, market.text, market.length);
    return mark;
}

static pm_status follow(pm_subscription *sub, pm_name market, pm_error *err) {
    bookmark *mark = add_bookmark(sub, market, sub->from, err);
    if (!mark) return PM_NO_MEMORY;
    uint64_t last;
    PM_TRY(ask_last_seq(sub, mark, &last, err));
    if (!sub->from) mark->next = last + 1;
    if (last == 0) return PM_OK;
    pm_reply reply;
    PM_TRY(ask(sub, events_request(mark, last, 1), &reply, err));
    if (reply.event != PM_EVENT_EVENTS || reply.events.count == 0) return PM_OK;
    return set_anchor(mark, reply.events.decisions, err);
}

static pm_status follow_markets(pm_subscription *sub, const pm_subscription_options *options,
                                pm_error *err) {
    for (size_t i = 0; i < options->market_count; i++) {
        pm_name market = pm_name_of(options->markets[i]);
        if (market.length == 0 || market.length > PM_NAME_MAX)
            return pm_fail(err, PM_BAD_USAGE, "a market's name has 1 to %d bytes", PM_NAME_MAX);
        if (!find_bookmark(sub, market)) PM_TRY(follow(sub, market, err));
    }
    if (options->market_count) return PM_OK;

    /* Only a service with several markets refuses a request that names none. */
    pm_reply reply;
    PM_TRY(pm_client_call(sub->client, &(pm_request){.op = PM_OP_STATUS}, &reply, err));
    sub->discovers =
        is_refusal(&reply, PM_CODE_BAD_REQUEST) || is_refusal(&reply, PM_CODE_UNKNOWN_MARKET);
    return sub->discovers ? PM_OK : follow(sub, (pm_name){0}, err);
}

/* Replaces the feed, and with it every publication that is still on its way. */
static pm_status open_feed(pm_subscription *sub, pm_error *err) {
    void *feed = sub->transport->feed_open(pm_client_options_of(sub->client), sub->url.data, err);
    if (!feed) return err->status;
    if (sub->feed) sub->transport->feed_close(sub->feed);
    sub->feed = feed;
    sub->published.rest.count = 0;
    return PM_OK;
}

static pm_status await_feed(pm_subscription *sub, pm_error *err) {
    const pm_client_options *service = pm_client_options_of(sub->client);
    int64_t deadline_ms = pm_transport_now_ms() + service->timeout_ms;
    for (int wait_ms = 1; wait_ms;) {
        wait_ms = pm_transport_slice_ms(deadline_ms);
        if (sub->transport->feed_await_connection(sub->feed, wait_ms)) return PM_OK;
        PM_TRY(pm_transport_check_stop(service, err));
    }
    sub->transport->feed_explain(sub->feed, err);
    return PM_UNAVAILABLE;
}

static pm_status subscribe(pm_subscription *sub, const pm_subscription_options *options,
                           pm_error *err) {
    const char *service_url = pm_client_options_of(sub->client)->url;
    sub->from = options->from;
    sub->transport = pm_transport_for(options->url ? options->url : service_url, err);
    if (!sub->transport) return PM_BAD_USAGE;
    if (options->url)
        pm_buffer_printf(&sub->url, "%s", options->url);
    else
        PM_TRY(sub->transport->feed_url(service_url, &sub->url, err));
    PM_TRY(pm_buffer_check(&sub->url, err));
    PM_TRY(open_feed(sub, err));
    PM_TRY(follow_markets(sub, options, err));
    return await_feed(sub, err);
}

pm_subscription *pm_subscription_open(const pm_client_options *service,
                                      const pm_subscription_options *options, pm_error *err) {
    static const pm_subscription_options defaults;
    pm_subscription *sub = pm_calloc(1, sizeof *sub, err);
    if (sub && (sub->client = pm_client_open(service, err)) &&
        subscribe(sub, options ? options : &defaults, err) == PM_OK)
        return sub;
    pm_subscription_close(sub);
    return NULL;
}

void pm_subscription_close(pm_subscription *subscription) {
    if (!subscription) return;
    if (subscription->feed) subscription->transport->feed_close(subscription->feed);
    pm_client_close(subscription->client); /* After the feed, which borrows its options. */
    for (size_t i = 0; i < subscription->bookmark_count; i++)
        pm_buffer_free(&subscription->bookmarks[i].anchor);
    free(subscription->bookmarks);
    pm_decoder_free(&subscription->decoder);
    pm_buffer_free(&subscription->url);
    pm_buffer_free(&subscription->scratch);
    free(subscription);
}

static pm_status restart(pm_subscription *sub, bookmark *mark, pm_notice *notice, pm_error *err) {
    PM_TRY(open_feed(sub, err));
    mark->next = 1;
    mark->anchor_seq = mark->published_seq = 0;
    mark->due_ms = 0;
    *notice = (pm_notice){.kind = PM_NOTICE_RESTART, .market = market_of(mark)};
    return PM_OK;
}

/* Finds the oldest decision that is kept, by halving. */
static pm_status skip_gone(pm_subscription *sub, bookmark *mark, pm_notice *notice, pm_error *err) {
    uint64_t gone = mark->next, kept;
    if (sub->published.rest.count) {
        kept = sub->published.rest.decisions->seq; /* Here already, whatever the service keeps. */
    } else {
        PM_TRY(ask_last_seq(sub, mark, &kept, err));
        kept++;
    }
    while (gone + 1 < kept) {
        uint64_t middle = gone + (kept - gone) / 2;
        pm_reply reply;
        PM_TRY(ask(sub, events_request(mark, middle, 1), &reply, err));
        *(reply.event == PM_EVENT_ERROR ? &gone : &kept) = middle;
    }
    *notice = (pm_notice){.kind = PM_NOTICE_GONE,
                          .market = market_of(mark),
                          .gone_from = mark->next,
                          .gone_to = gone};
    mark->next = gone + 1;
    mark->due_ms = 0;
    return PM_OK;
}

static bool anchor_holds(pm_subscription *sub, const bookmark *mark, const pm_reply *reply) {
    if (reply->event == PM_EVENT_ERROR) return true; /* It is gone, so there is no telling. */
    if (reply->events.count == 0) return false;
    pm_buffer_clear(&sub->scratch);
    pm_encode_decision(&sub->scratch, reply->events.decisions);
    return sub->scratch.failed || pm_name_equal((pm_name){sub->scratch.data, sub->scratch.length},
                                                (pm_name){mark->anchor.data, mark->anchor.length});
}

/* Both questions go in one batch, so that one service answers both. */
static pm_status fetch(pm_subscription *sub, bookmark *mark, pm_notice *notice, pm_error *err) {
    pm_request requests[] = {events_request(mark, mark->next, PAGE),
                             events_request(mark, mark->anchor_seq, 1)};
    size_t count = mark->anchor_seq ? 2 : 1;
    const pm_reply *replies;
    mark->due_ms = pm_transport_now_ms() + QUIET_MS;
    PM_TRY(pm_client_batch(sub->client, requests, count, &replies, err));
    for (size_t i = 0; i < count; i++) PM_TRY(expect(&replies[i], PM_EVENT_EVENTS, err));
    if (count == 2 && !anchor_holds(sub, mark, &replies[1])) return restart(sub, mark, notice, err);
    mark->reconnected = false;

    const pm_events *waiting = &sub->published.rest;
    bool has_next = waiting->count && waiting->decisions->seq <= mark->next;
    if (replies->event == PM_EVENT_ERROR)
        return has_next ? PM_OK : skip_gone(sub, mark, notice, err);
    pm_events page = replies->events;
    for (size_t i = 0; i < page.count; i++)
        if (page.decisions[i].seq != mark->next + i)
            return pm_fail(err, PM_BAD_INPUT, "the service's events skip seq %" PRIu64,
                           mark->next + i);
    if (page.count == 0) sub->published.rest.count = 0; /* Repeats, or a lost service's. */
    if (page.count == PAGE) mark->due_ms -= QUIET_MS;
    sub->fetched = (queue){(size_t)(mark - sub->bookmarks), page};
    return PM_OK;
}

/* Takes the queue's first decision, and delivers it unless it has been delivered. */
static pm_status take(pm_subscription *sub, queue *from, pm_notice *notice, pm_error *err) {
    bookmark *mark = &sub->bookmarks[from->bookmark];
    const pm_decision *decision = from->rest.decisions;
    if (decision->seq == mark->next) {
        PM_TRY(set_anchor(mark, decision, err));
        *notice = (pm_notice){
            .kind = PM_NOTICE_DECISION, .market = market_of(mark), .decision = *decision};
        mark->next++;
    }
    from->rest.decisions++;
    from->rest.count--;
    return PM_OK;
}

static pm_status accept_publication(pm_subscription *sub, pm_name market, pm_events events,
                                    pm_notice *notice, pm_error *err) {
    uint64_t first = events.decisions->seq;
    bookmark *mark = find_bookmark(sub, market);
    if (!mark && !sub->discovers) return PM_OK;
    if (!mark && !(mark = add_bookmark(sub, market, sub->from ? sub->from : first, err)))
        return PM_NO_MEMORY;
    /* Nothing is published twice. This finds a new service that has repeated the anchor. */
    if (mark->reconnected && first <= mark->published_seq) return restart(sub, mark, notice, err);
    mark->published_seq = events.decisions[events.count - 1].seq;
    mark->due_ms = pm_transport_now_ms() + QUIET_MS;
    sub->published = (queue){(size_t)(mark - sub->bookmarks), events};
    return PM_OK;
}

static pm_status read_feed(pm_subscription *sub, int wait_ms, pm_notice *notice, pm_error *err) {
    pm_delivery message;
    PM_TRY(sub->transport->feed_receive(sub->feed, wait_ms, &message, err));
    if (!message.arrived) return PM_OK;
    if (message.connection != sub->connection)
        for (size_t i = 0; i < sub->bookmark_count; i++) sub->bookmarks[i].reconnected = true;
    sub->connection = message.connection;

    pm_name market;
    pm_events events;
    if (pm_decode_published(&sub->decoder, message.bytes, message.length, &market, &events, err) !=
        PM_OK)
        return pm_error_prefix(err, "a publication from %s", sub->url.data);
    return events.count ? accept_publication(sub, market, events, notice, err) : PM_OK;
}

static bookmark *most_overdue(const pm_subscription *sub) {
    bookmark *found = NULL;
    int64_t before_ms = pm_transport_now_ms() + 1;
    for (size_t i = 0; i < sub->bookmark_count; i++) {
        if (sub->bookmarks[i].due_ms >= before_ms) continue;
        found = &sub->bookmarks[i];
        before_ms = found->due_ms;
    }
    return found;
}

/* Does one piece of work, which may or may not yield a notice. */
static pm_status step(pm_subscription *sub, int64_t deadline_ms, pm_notice *notice, pm_error *err) {
    if (sub->fetched.rest.count) return take(sub, &sub->fetched, notice, err);
    if (sub->published.rest.count) {
        bookmark *mark = &sub->bookmarks[sub->published.bookmark];
        bool doubtful = mark->reconnected || sub->published.rest.decisions->seq > mark->next;
        return doubtful ? fetch(sub, mark, notice, err) : take(sub, &sub->published, notice, err);
    }
    PM_TRY(pm_transport_check_stop(pm_client_options_of(sub->client), err));
    bookmark *overdue = most_overdue(sub);
    if (overdue) return fetch(sub, overdue, notice, err);
    return read_feed(sub, pm_transport_slice_ms(deadline_ms), notice, err);
}

pm_status pm_subscription_next(pm_subscription *subscription, uint32_t wait_ms, pm_notice *notice,
                               pm_error *err) {
    int64_t deadline_ms = pm_transport_now_ms() + wait_ms;
    *notice = (pm_notice){.kind = PM_NOTICE_QUIET};
    do {
        PM_TRY(step(subscription, deadline_ms, notice, err));
    } while (notice->kind == PM_NOTICE_QUIET &&
             (subscription->fetched.rest.count || subscription->published.rest.count ||
              pm_transport_now_ms() < deadline_ms));
    return PM_OK;
}
