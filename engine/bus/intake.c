/* Hands each message of the requests to the host once. How far that has come is stored with every
 * record, so a message that the server delivers again, however late, is passed over. */
#include "bus/seat.h"
#include "common/memory.h"
#include "wire/encode.h"

enum { REOPEN_MS = 100, MESSAGE_WEIGHT = 256 };

struct pm_bus_request {
    pm_seat *seat; /* NULL once it has yielded. */
    natsMsg *message;
    uint64_t seq;
    uint64_t resume_at; /* Above 1, another process has the first part of its reply. */
    TAILQ_ENTRY(pm_bus_request) link;
};

static void reopen_by_time(pm_seat *seat) {
    seat->leading.reads_by_time = true;
    pm_cursor_close(seat);
}

static void on_open(pm_seat *seat, uint64_t seq) {
    if (seq < seat->leading.intake.seq && !seat->leading.reads_by_time) reopen_by_time(seat);
}

static void hand_over(pm_seat *seat, pm_item *item, uint64_t resume_at) {
    pm_leading *leading = &seat->leading;
    pm_bus_request *request = malloc(sizeof *request);
    if (!request) {
        pm_cursor_close(seat); /* The next one brings the message again. */
        return;
    }
    *request = (pm_bus_request){seat, item->message, item->seq, .resume_at = resume_at};
    item->message = NULL;
    TAILQ_INSERT_TAIL(&leading->requests, request, link);
    leading->intake = (pm_intake){item->seq, item->time_ns, 0};
    leading->stored_intake_seq = PM_MIN(leading->stored_intake_seq, item->seq - 1);
    leading->reads_by_time = false;

    pm_name bytes = pm_body_of(request->message);
    seat->unsealed_bytes += bytes.length + MESSAGE_WEIGHT;
    pm_seat_call(seat);
    seat->bus->host.on_request(seat->market, request, bytes, resume_at ? resume_at - 1 : 0);
}

/* A message is new if it is later than the last one, by seq or by time. */
static void on_item(pm_seat *seat, pm_item *item) {
    const pm_leading *leading = &seat->leading;
    pm_intake last = leading->intake;
    bool is_first = seat->cursor.delivered == 1;
    if (item->seq == last.seq && item->time_ns == last.time_ns) {
        if (last.resume_at) hand_over(seat, item, last.resume_at);
    } else if (is_first && item->seq <= last.seq && !leading->reads_by_time) {
        reopen_by_time(seat);
    } else if (item->seq > last.seq || item->time_ns > last.time_ns) {
        hand_over(seat, item, 0);
    }
}

static void on_lost(pm_seat *seat, const pm_answer *why) {
    if (why->code == JSStreamNotFoundErr)
        pm_seat_resign(seat, "its stream of requests is gone");
    else if (why->body)
        pm_seat_complain(seat, "cannot read its requests: %s", why->why);
    seat->leading.reopen_ms = seat->bus->now_ms + REOPEN_MS;
}

static const pm_cursor_use reading_requests = {"requests", NULL, on_open, on_item, on_lost};

void pm_intake_tick(pm_seat *seat) {
    const pm_leading *leading = &seat->leading;
    if (seat->cursor.consumer[0]) pm_seat_set_troubled(seat, false);
    if (seat->cursor.use || leading->is_held || seat->bus->is_stopping ||
        seat->bus->now_ms < leading->reopen_ms)
        return;
    pm_cursor_open(seat, &reading_requests,
                   leading->reads_by_time ? 0 : PM_MAX(leading->intake.seq, 1),
                   leading->intake.time_ns);
}

void pm_seat_refuse(pm_seat *seat, const pm_refusal *refusal) {
    if (seat->role != PM_SERVING) return;
    pm_buffer bytes = {0}, *refusals = &seat->leading.refusals;
    pm_encode_refusal(&bytes, refusal);
    pm_put_name(refusals, (pm_name){bytes.data, bytes.length});
    refusals->failed |= bytes.failed;
    seat->unsealed_bytes += bytes.length;
    pm_buffer_free(&bytes);
    pm_seat_call(seat);
}

void pm_seat_hold(pm_seat *seat, size_t decided) {
    if (seat->role != PM_SERVING) return;
    seat->leading.intake.resume_at = decided + 1;
    seat->leading.is_held = true;
    pm_cursor_close(seat);
}

void pm_seat_proceed(pm_seat *seat) {
    if (seat->role != PM_SERVING) return;
    seat->leading.intake.resume_at = 0;
    seat->leading.is_held = false;
    pm_seat_call(seat);
    pm_intake_tick(seat);
}

bool pm_seat_inherited(const pm_bus_request *request) {
    return request->resume_at != 0;
}

static void send_reply(natsConnection *connection, const char *inbox, pm_name reply) {
    size_t room = pm_broker_room(connection);
    for (size_t number = 1, count = 1; number <= count; number++) {
        pm_part part = pm_part_of(reply, room, number);
        count = part.count;
        const char *const headers[] = {PM_HEADER_PART, part.header, NULL};
        if (!pm_broker_send(connection, inbox, NULL, headers, part.bytes)) return;
    }
}

void pm_seat_answer(pm_bus_request *request, const pm_buffer *reply) {
    pm_seat *seat = request->seat;
    if (seat) {
        const char *inbox = pm_header_of(request->message, PM_HEADER_REPLY_TO);
        if (pm_broker_is_inbox(inbox) && request->resume_at <= 1 && !reply->failed)
            send_reply(seat->bus->connection, inbox, (pm_name){reply->data, reply->length});
        TAILQ_REMOVE(&seat->leading.requests, request, link);
    }
    natsMsg_Destroy(request->message);
    free(request);
}

uint64_t pm_intake_answered(const pm_seat *seat) {
    const pm_bus_request *oldest = TAILQ_FIRST(&seat->leading.requests);
    return PM_MIN(seat->leading.stored_intake_seq, oldest ? oldest->seq - 1 : UINT64_MAX);
}

void pm_intake_end(pm_seat *seat) {
    pm_bus_request *request;
    TAILQ_FOREACH(request, &seat->leading.requests, link) request->seat = NULL;
}
