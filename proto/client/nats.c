/* The NATS transport. A batch goes out in runs, each for one market and within the server's limit
 * on a message, and their replies are joined again.
 *
 *   UNSENT --publish--> SENT --the stream has it--> STORED --reply--> the next run
 *                       '-^ again, under the same id   '--> UNSENT if the reply was lost
 *
 * A stored run is published again only when the service says that it has answered it. So a slow
 * service gets no repeats, and none pile up while no service runs. */
#include <inttypes.h>
#include <jansson.h>
#include <stdio.h>

#include "client/station.h"
#include "client/transport.h"
#include "common/memory.h"
#include "wire/encode.h"
#include "wire/value.h"

enum { RESEND_MS = 700, PING_MS = 400, ARRAY_HEAD_MAX = 5 };
enum { ACK_MAIL = 'a', PING_MAIL = 'p', REPLY_MAIL = 'r' };

typedef struct {
    pm_station station;
    pm_buffer message, replies;
    bool is_batch;
    pm_cursor rest; /* The requests that are in no run yet, */
    size_t left;    /* and their number. A message that is no batch counts as one. */

    enum { BETWEEN_RUNS, SENT, STORED } stage;
    pm_buffer run, market;
    size_t count;
    uint64_t run_serial, attempt, stream_seq;
    int64_t due_ms;
    pm_joiner reply;
    pm_error objection; /* The stream's, if it refused the run. */
} bus_line;

static void line_close(void *handle) {
    bus_line *line = handle;
    pm_station_close(&line->station);
    pm_buffer_free(&line->message);
    pm_buffer_free(&line->replies);
    pm_buffer_free(&line->run);
    pm_buffer_free(&line->market);
    pm_buffer_free(&line->reply.bytes);
    free(line);
}

static void *line_open(const pm_client_options *options, pm_error *err) {
    bus_line *line = pm_calloc(1, sizeof *line, err);
    if (!line || pm_station_open(&line->station, options, options->url, err) == PM_OK) return line;
    line_close(line);
    return NULL;
}

static pm_name name_in(const pm_buffer *buffer) {
    return (pm_name){buffer->data, buffer->length};
}

/* Passes over a request, and returns its market, or else the station's. */
static pm_name pass_request(const bus_line *line, pm_cursor *in, char digits[24]) {
    pm_name market = pm_name_of(line->station.market);
    pm_value map, key, value;
    if (!pm_value_next(in, &map)) return market;
    if (map.kind != PM_VALUE_MAP) pm_value_skip(in, pm_value_children(&map));
    for (uint32_t i = 0; map.kind == PM_VALUE_MAP && i < map.count; i++) {
        if (!pm_value_next(in, &key)) break;
        pm_value_skip(in, pm_value_children(&key));
        if (!pm_value_next(in, &value)) break;
        pm_value_skip(in, pm_value_children(&value));
        if (key.kind != PM_VALUE_STRING ||
            !pm_name_equal((pm_name){key.start, key.count}, pm_name_of("market")))
            continue;
        if (value.kind == PM_VALUE_STRING && value.count)
            market = (pm_name){value.start, value.count};
        if (value.kind == PM_VALUE_WHOLE)
            market = (pm_name){digits, (size_t)snprintf(digits, 24, "%" PRIu64, value.whole)};
    }
    return market;
}

/* Takes the requests of the next run from the message. False if their market is not known yet. */
static bool cut_run(bus_line *line) {
    size_t room = pm_broker_room(line->station.connection) - ARRAY_HEAD_MAX;
    pm_cursor end = line->rest;
    pm_buffer_clear(&line->market);
    for (line->count = 0; line->count < line->left; line->count++) {
        char digits[24];
        pm_cursor ahead = end;
        pm_name market = pass_request(line, &ahead, digits);
        if (line->count == 0) pm_buffer_append(&line->market, market.text, market.length);
        bool fits = (size_t)(ahead.at - line->rest.at) <= room;
        if (line->count && (!fits || !pm_name_equal(market, name_in(&line->market)))) break;
        end = ahead;
    }
    if (!line->market.length && line->station.markets == PM_MARKETS_UNKNOWN) return false;
    if (!line->is_batch) end.at = end.end;
    pm_buffer_clear(&line->run);
    if (line->is_batch) pm_encode_batch(&line->run, line->count);
    pm_buffer_append(&line->run, line->rest.at, (size_t)(end.at - line->rest.at));
    line->rest = end;
    line->left -= line->count;
    return true;
}

/* The refusal for a run that cannot go on the bus, with its message in *why; or else 0. */
static pm_code judge_run(const bus_line *line, pm_error *why) {
    size_t room = pm_broker_room(line->station.connection);
    if (!line->market.length) {
        pm_error_set(why, PM_BAD_INPUT, "market is missing, and this bus has several");
        return PM_CODE_BAD_REQUEST;
    }
    if (pm_broker_check_market(name_in(&line->market), why) != PM_OK) return PM_CODE_UNKNOWN_MARKET;
    if (line->run.length <= room) return 0;
    pm_error_set(why, PM_TOO_LARGE, "the request has %zu bytes; the limit on this bus is %zu",
                 line->run.length, room);
    return PM_CODE_TOO_LARGE;
}

static void publish(bus_line *line) {
    const pm_station *station = &line->station;
    pm_subject ack = pm_station_address(station, ACK_MAIL, line->attempt);
    pm_subject reply = pm_station_address(station, REPLY_MAIL, line->run_serial);
    const char *const headers[] = {"Nats-Msg-Id", ack.text, PM_HEADER_REPLY_TO, reply.text, NULL};
    (void)pm_broker_send(station->connection,
                         pm_subject_of(name_in(&line->market), "requests").text, ack.text, headers,
                         name_in(&line->run));
    line->stage = SENT;
    line->due_ms = pm_transport_now_ms() + RESEND_MS;
}

static void begin_runs(bus_line *line) {
    while (line->stage == BETWEEN_RUNS && line->left && cut_run(line)) {
        pm_error why;
        pm_code code = judge_run(line, &why);
        for (size_t i = 0; code && i < line->count; i++)
            pm_encode_refusal(&line->replies, &(pm_refusal){.code = code, .message = why.message});
        if (code) continue;
        line->run_serial = ++line->attempt;
        line->objection.status = PM_OK;
        publish(line);
    }
    if (line->stage == BETWEEN_RUNS && line->left) pm_station_ask_markets(&line->station);
}

/* Does whatever is due. */
static void press_on(bus_line *line) {
    if (!pm_broker_is_connected(line->station.connection)) return;
    begin_runs(line);
    if (line->stage == BETWEEN_RUNS || pm_transport_now_ms() < line->due_ms) return;
    if (line->stage == SENT) {
        publish(line);
        return;
    }
    (void)pm_broker_send(
        line->station.connection, pm_subject_of(name_in(&line->market), "alive").text,
        pm_station_address(&line->station, PING_MAIL, line->attempt).text, NULL, (pm_name){0});
    line->due_ms = pm_transport_now_ms() + PING_MS;
}

static pm_status line_send(void *handle, const void *bytes, size_t length, pm_error *err) {
    bus_line *line = handle;
    pm_buffer_clear(&line->message);
    pm_buffer_clear(&line->replies);
    pm_buffer_append(&line->message, bytes, length);
    PM_TRY(pm_buffer_check(&line->message, err));
    const char *start = length ? line->message.data : "";
    pm_cursor whole = {start, start + length}, inside = whole;
    pm_value head;
    pm_error flaw; /* A malformed message goes as it is, for the service to refuse. */
    line->is_batch = pm_value_check(whole, &flaw) == PM_OK && pm_value_next(&inside, &head) &&
                     head.kind == PM_VALUE_ARRAY && head.count <= PM_BATCH_MAX;
    line->rest = line->is_batch ? inside : whole;
    line->left = line->is_batch ? head.count : 1;
    line->stage = BETWEEN_RUNS;
    if (line->is_batch) pm_encode_batch(&line->replies, line->left);
    press_on(line);
    return PM_OK;
}

static void take_reply(bus_line *line) {
    pm_name reply = name_in(&line->reply.bytes);
    pm_cursor inside = {reply.text, reply.text + reply.length};
    pm_value head;
    if (line->is_batch && pm_value_next(&inside, &head) && head.kind == PM_VALUE_ARRAY)
        pm_buffer_append(&line->replies, inside.at, (size_t)(inside.end - inside.at));
    else
        for (size_t i = 0; i < line->count; i++)
            pm_buffer_append(&line->replies, reply.text, reply.length);
    line->replies.failed |= line->reply.bytes.failed;
    line->stage = BETWEEN_RUNS;
}

static void take_news(bus_line *line, char kind, pm_name text) {
    json_t *news = text.length ? json_loadb(text.text, text.length, 0, NULL) : NULL;
    uint64_t seq = (uint64_t)json_integer_value(json_object_get(news, "seq"));
    uint64_t answered = (uint64_t)json_integer_value(json_object_get(news, "answered"));
    const char *objection =
        json_string_value(json_object_get(json_object_get(news, "error"), "description"));
    if (objection) pm_error_set(&line->objection, PM_UNAVAILABLE, "%s", objection);
    if (kind == ACK_MAIL && seq) {
        line->stage = STORED;
        line->stream_seq = seq;
        line->due_ms = pm_transport_now_ms() + PING_MS;
    } else if (kind == PING_MAIL && line->stage == STORED && answered >= line->stream_seq) {
        line->attempt++;
        publish(line);
    }
    json_decref(news);
}

static pm_status line_receive(void *handle, int wait_ms, pm_delivery *reply, pm_error *err) {
    bus_line *line = handle;
    int64_t deadline_ms = pm_transport_now_ms() + wait_ms;
    *reply = (pm_delivery){0};
    for (press_on(line); line->left || line->stage != BETWEEN_RUNS; press_on(line)) {
        pm_mail mail;
        int left_ms = pm_transport_slice_ms(deadline_ms);
        PM_TRY(pm_station_next_mail(&line->station, left_ms, &mail, err));
        if (!mail.message && left_ms == 0) return PM_OK;
        if (!mail.message || line->stage == BETWEEN_RUNS) {
            /* It is about a run that is over. */
        } else if (mail.kind != REPLY_MAIL) {
            if (mail.serial == line->attempt) take_news(line, mail.kind, pm_body_of(mail.message));
        } else if (mail.serial == line->run_serial && pm_joiner_add(&line->reply, mail.message)) {
            take_reply(line);
        }
        natsMsg_Destroy(mail.message);
    }
    line->replies.failed |= line->run.failed || line->market.failed;
    PM_TRY(pm_buffer_check(&line->replies, err));
    *reply = (pm_delivery){true, line->replies.data, line->replies.length, 0};
    return PM_OK;
}

/* What the stream has, it keeps; and the next line_send forgets the rest. */
static void line_abandon(void *handle) {
    (void)handle;
}

/* The library replaces a dead connection by itself. */
static void line_give_up(void *handle, pm_error *err) {
    const bus_line *line = handle;
    pm_broker_name bus = pm_broker_name_of(line->station.urls);
    pm_name market = name_in(&line->market);
    if (line->stage == BETWEEN_RUNS || !pm_broker_is_connected(line->station.connection))
        pm_station_explain(&line->station, err);
    else if (line->stage == STORED)
        pm_error_set(
            err, PM_UNAVAILABLE,
            "no service has answered for market \"%.*s\" in time; the request stays on the "
            "bus at %s, and will be served",
            PM_NAME_ARGS(market), bus.text);
    else
        pm_error_set(err, PM_UNAVAILABLE, "the bus at %s does not take requests for \"%.*s\": %s",
                     bus.text, PM_NAME_ARGS(market),
                     line->objection.status ? line->objection.message
                                            : "it has no such market, or JetStream is down");
}

/* A feed hears decisions as they are sent to the log. One may come twice after a takeover, but it
 * never differs, since the changes behind it are in the log already. */
typedef struct {
    pm_station station;
    natsSubscription *decisions;
    natsMsg *delivered;
} bus_feed;

static pm_status feed_url(const char *url, pm_buffer *out, pm_error *err) {
    pm_buffer_printf(out, "%s", url);
    return pm_buffer_check(out, err);
}

static void feed_close(void *handle) {
    bus_feed *feed = handle;
    natsMsg_Destroy(feed->delivered);
    natsSubscription_Destroy(feed->decisions);
    pm_station_close(&feed->station);
    free(feed);
}

static void *feed_open(const pm_client_options *options, const char *url, pm_error *err) {
    bus_feed *feed = pm_calloc(1, sizeof *feed, err);
    if (!feed || pm_station_open(&feed->station, options, url, err) == PM_OK) return feed;
    feed_close(feed);
    return NULL;
}

/* Subscribes once it is known whether there is one market or several. */
static bool feed_await_connection(void *handle, int wait_ms) {
    bus_feed *feed = handle;
    pm_station *station = &feed->station;
    if (feed->decisions) return true;
    if (station->markets == PM_MARKETS_UNKNOWN) {
        pm_mail mail;
        pm_error ignored; /* If the connection has ended, feed_explain says so. */
        pm_station_ask_markets(station);
        (void)pm_station_next_mail(station, wait_ms, &mail, &ignored);
        natsMsg_Destroy(mail.message);
    }
    pm_name market = pm_name_of(station->markets == PM_MARKETS_ONE ? station->market : "*");
    return station->markets != PM_MARKETS_UNKNOWN &&
           natsConnection_SubscribeSync(&feed->decisions, station->connection,
                                        pm_subject_of(market, "decisions").text) == NATS_OK;
}

static pm_status feed_receive(void *handle, int wait_ms, pm_delivery *delivery, pm_error *err) {
    bus_feed *feed = handle;
    natsMsg *message;
    *delivery = (pm_delivery){0};
    if (!feed_await_connection(feed, wait_ms)) return PM_OK;
    PM_TRY(pm_station_next(&feed->station, feed->decisions, wait_ms, &message, err));
    if (!message) return PM_OK;
    natsMsg_Destroy(feed->delivered);
    feed->delivered = message;
    pm_name body = pm_body_of(message);
    *delivery = (pm_delivery){true, body.text, body.length, 0};
    return PM_OK;
}

static void feed_explain(void *handle, pm_error *err) {
    pm_station_explain(&((bus_feed *)handle)->station, err);
}

const pm_transport pm_nats_transport = {
    .schemes = "nats://, tls://",
    .line_open = line_open,
    .line_send = line_send,
    .line_receive = line_receive,
    .line_abandon = line_abandon,
    .line_give_up = line_give_up,
    .line_close = line_close,
    .feed_url = feed_url,
    .feed_open = feed_open,
    .feed_await_connection = feed_await_connection,
    .feed_receive = feed_receive,
    .feed_explain = feed_explain,
    .feed_close = feed_close,
};
