/* A cursor is a pull consumer of the seat's own, which the server forgets when it is not used. It
 * acknowledges nothing: how far a market has read is a part of its stored state. If a message goes
 * missing the cursor is lost, and its user opens another at the right place. */
#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#include "bus/seat.h"
#include "common/memory.h"

enum {
    FORGET_MS = 15000,
    PULL_MS = 1500,
    PULL_MESSAGES = 256,
    PULL_PAYLOADS = 4,
    UNSEALED_BYTES_MAX = 4 << 20,
    /* Markets with a backlog take turns, or their pulls together would swamp the connection. */
    BULK_PULLS_MAX = 8,
    BULK_MESSAGES = 4096,
    PULL_EXPIRED = 408,
    PULL_FILLED = 409,
};

static pm_subject consumer_subject(const pm_seat *seat, const char *verb) {
    pm_subject subject = pm_api_subject(seat, verb, seat->cursor.use->stream);
    size_t length = strlen(subject.text);
    (void)snprintf(subject.text + length, sizeof subject.text - length, ".%s",
                   seat->cursor.consumer);
    return subject;
}

static void set_starved(pm_seat *seat, bool is_starved) {
    seat->bus->starved += (uint32_t)(is_starved - seat->cursor.is_starved);
    seat->cursor.is_starved = is_starved;
}

static void end_pull(pm_seat *seat) {
    pm_bus *bus = seat->bus;
    pm_errand_cancel(seat, PM_ERRAND_CURSOR);
    seat->cursor.wanted = 0;
    bus->bulk_pulls -= seat->cursor.is_bulk;
    seat->cursor.is_bulk = false;
    while (bus->starved && bus->bulk_pulls < BULK_PULLS_MAX) {
        pm_seat *next = bus->seats[bus->next_starved++ % bus->names.count];
        if (next->cursor.is_starved) pm_cursor_pull(next);
    }
}

void pm_cursor_close(pm_seat *seat) {
    if (seat->cursor.consumer[0])
        (void)pm_broker_send(seat->bus->connection, consumer_subject(seat, "CONSUMER.DELETE").text,
                             NULL, NULL, (pm_name){0});
    set_starved(seat, false);
    end_pull(seat);
    seat->cursor = (pm_stream_cursor){0};
}

static void lose(pm_seat *seat, const pm_answer *why) {
    const pm_cursor_use *use = seat->cursor.use;
    pm_cursor_close(seat);
    use->on_lost(seat, why);
}

static void on_pull_end(pm_seat *seat, const pm_answer *answer) {
    bool brought_all = answer->code == PULL_EXPIRED;
    if (!brought_all && !(answer->code == PULL_FILLED && seat->cursor.has_brought)) {
        lose(seat, answer);
        return;
    }
    if (brought_all && !seat->cursor.has_brought) seat->cursor.pending = 0;
    end_pull(seat);
    pm_cursor_pull(seat);
}

void pm_cursor_pull(pm_seat *seat) {
    pm_stream_cursor *cursor = &seat->cursor;
    pm_bus *bus = seat->bus;
    /* A backlog is best decided beside the commit, and not ahead of a record's acknowledgements. */
    bool is_early = cursor->pending && seat->leading.stage == PM_RECORDING;
    bool is_ready = cursor->consumer[0] && !cursor->wanted && !is_early &&
                    seat->unsealed_bytes < UNSEALED_BYTES_MAX;
    set_starved(seat, is_ready && cursor->pending && bus->bulk_pulls == BULK_PULLS_MAX);
    if (!is_ready || cursor->is_starved) return;

    cursor->has_brought = false;
    cursor->is_bulk = cursor->pending > 0;
    bus->bulk_pulls += cursor->is_bulk;
    cursor->wanted = cursor->is_bulk ? PM_MIN(cursor->pending, BULK_MESSAGES) : PULL_MESSAGES;
    char pull[128];
    (void)snprintf(pull, sizeof pull,
                   "{\"batch\":%" PRIu64 ",\"max_bytes\":%zu,\"expires\":%d000000}", cursor->wanted,
                   PULL_PAYLOADS * (pm_broker_room(bus->connection) + PM_HEADER_ROOM), PULL_MS);
    pm_errand_send(seat, PM_ERRAND_CURSOR, consumer_subject(seat, "CONSUMER.MSG.NEXT").text, NULL,
                   pm_name_of(pull), on_pull_end);
    seat->errands[PM_ERRAND_CURSOR].deadline_ms += PULL_MS;
}

static void on_created(pm_seat *seat, const pm_answer *answer) {
    pm_stream_cursor *cursor = &seat->cursor;
    const char *name = json_string_value(json_object_get(answer->body, "name"));
    if (answer->code || !name) {
        lose(seat, answer->code ? answer : &(pm_answer){PM_NO_ANSWER, "no consumer", NULL});
        return;
    }
    (void)snprintf(cursor->consumer, sizeof cursor->consumer, "%s", name);
    cursor->pending = pm_json_count(answer->body, "num_pending", NULL);
    if (cursor->use->on_open)
        cursor->use->on_open(seat, pm_json_count(answer->body, "delivered", "stream_seq") + 1);
    pm_cursor_pull(seat);
}

static json_t *start_at(uint64_t seq, uint64_t time_ns) {
    if (seq)
        return json_pack("{ss sI}", "deliver_policy", "by_start_sequence", "opt_start_seq",
                         (json_int_t)seq);
    time_t seconds = (time_t)(time_ns / 1000000000);
    struct tm date;
    char text[40];
    if (!gmtime_r(&seconds, &date) || !strftime(text, sizeof text, "%FT%TZ", &date)) return NULL;
    return json_pack("{ss ss}", "deliver_policy", "by_start_time", "opt_start_time", text);
}

void pm_cursor_open(pm_seat *seat, const pm_cursor_use *use, uint64_t seq, uint64_t time_ns) {
    pm_cursor_close(seat);
    seat->cursor.use = use;
    json_t *config = json_pack("{ss sb si sI}", "ack_policy", "none", "mem_storage", true,
                               "num_replicas", 1, "inactive_threshold", FORGET_MS * 1000000LL);
    if (json_object_update_new(config, start_at(seq, time_ns)) != 0 ||
        (use->leaf &&
         json_object_set_new(config, "filter_subject",
                             json_string(pm_subject_of(seat->name, use->leaf).text)) != 0)) {
        json_decref(config);
        config = NULL;
    }
    json_t *request = json_pack("{ss so}", "stream_name", pm_stream_name(seat, use->stream).text,
                                "config", config);
    pm_errand_send_json(seat, PM_ERRAND_CURSOR,
                        pm_api_subject(seat, "CONSUMER.CREATE", use->stream).text, request,
                        on_created);
}

static void take(pm_seat *seat, const jsMsgMetaData *facts, natsMsg **message) {
    pm_stream_cursor *cursor = &seat->cursor;
    if (facts->Sequence.Consumer != ++cursor->delivered) {
        lose(seat, &(pm_answer){PM_NO_ANSWER, "a message was lost on its way", NULL});
        return;
    }
    pm_errand *pull = &seat->errands[PM_ERRAND_CURSOR];
    pull->deadline_ms = PM_MAX(pull->deadline_ms, seat->bus->now_ms + PULL_MS);
    pull->misses = 0;
    cursor->pending = facts->NumPending;
    cursor->has_brought = true;
    if (cursor->wanted && --cursor->wanted == 0) end_pull(seat);

    pm_item item = {*message, facts->Sequence.Stream, (uint64_t)facts->Timestamp};
    cursor->use->on_item(seat, &item);
    *message = item.message;
    pm_cursor_pull(seat);
}

void pm_cursor_receive(pm_seat *seat, natsMsg **message) {
    jsMsgMetaData *facts;
    if (!seat->cursor.consumer[0] || natsMsg_GetMetaData(&facts, *message) != NATS_OK) return;
    if (strcmp(facts->Consumer, seat->cursor.consumer) == 0) take(seat, facts, message);
    jsMsgMetaData_Destroy(facts);
}
