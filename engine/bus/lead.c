/* The seat that serves takes one group at a time through
 *
 *   IDLE --seal--> RECORDING --> COMMITTING --> ANNOUNCING --on_stored--> IDLE
 *                  to the log    to the file    decisions, errors, a snapshot's place
 *
 * A claim is a record without changes. Between two groups comes a part of any plan that is being
 * shipped. */
#include <inttypes.h>
#include <stdio.h>

#include "bus/seat.h"
#include "common/memory.h"
#include "wire/encode.h"

enum {
    COPIES_PER_AGE = 3,
    DECISION_OVERHEAD = 80, /* The most bytes of msgpack beside a decision's names. */
};

/* Posts `out`, with `posted` as the value of its header. */
static void post_out(pm_seat *seat, const char *leaf, const char *key, void (*then)(pm_seat *)) {
    const pm_leading *leading = &seat->leading;
    pm_posting posting = {leaf, key, .body = {leading->out.data, leading->out.length},
                          .then = then};
    (void)snprintf(posting.value, sizeof posting.value, "%" PRIu64, leading->posted);
    pm_post(seat, posting);
}

static void post_next_part(pm_seat *seat) {
    pm_leading *leading = &seat->leading;
    if (leading->part * leading->room >= PM_MAX(leading->out.length, 1)) {
        seat->footing = leading->next;
        leading->stage = PM_COMMITTING;
        pm_seat_commit(seat);
        return;
    }
    pm_part part = pm_part_of((pm_name){leading->out.data, leading->out.length}, leading->room,
                              ++leading->part);
    pm_posting posting = {"changes", PM_HEADER_PART, .body = part.bytes, .then = post_next_part};
    memcpy(posting.value, part.header, sizeof part.header);
    pm_post(seat, posting);
}

/* Completes the record from what the seat knows, and sends it. */
static void begin_record(pm_seat *seat, pm_record record) {
    pm_leading *leading = &seat->leading;
    const pm_buffer *owed = &seat->owed_refusals;
    record.lineage = seat->footing.lineage ? seat->footing.lineage : seat->bus->nonce;
    record.previous = seat->footing.stamp;
    record.stamp = PM_MAX(pm_bus_wall_clock_us(), record.previous + 1);
    record.seq = leading->seq = pm_core_totals(seat->core).seq;
    record.published = seat->published;
    record.intake = leading->intake;
    record.plan = leading->plan;
    record.is_shipping = leading->shipment.is_under_way;
    record.is_reloading = leading->inherits_reload || seat->bus->host.is_reloading(seat->market);
    if (owed->length)
        record.refusals = (pm_name){owed->data + seat->owed_at, owed->length - seat->owed_at};
    leading->next =
        (pm_footing){record.lineage, record.stamp, seat->log_end + 1, record.intake, record.plan};

    if (record.piece.length && record.piece_number == 0) leading->snapshot = leading->next;
    if (!leading->snapshot.stamp) record.piece = (pm_name){0}; /* It began while standing by. */
    leading->is_snapshot_whole = record.piece.length && record.piece_is_last;
    if (leading->is_snapshot_whole) seat->snapshot_stamp = leading->snapshot.stamp;
    record.snapshot_stamp = seat->snapshot_stamp;

    pm_buffer_clear(&leading->out);
    pm_record_write(&record, &leading->out);
    leading->stage = PM_RECORDING;
    leading->part = 0;
    leading->room = pm_broker_room(seat->bus->connection);
    post_next_part(seat);
}

void pm_lead_claim(pm_seat *seat, bool seeds) {
    pm_leading *leading = &seat->leading;
    if (seat->entry) {
        pm_seat_rest(seat, 0);
        return;
    }
    pm_follow_end(seat);
    pm_cursor_close(seat);
    seat->role = PM_CLAIMING;
    leading->seeds = seeds;
    leading->intake = seat->footing.intake;
    leading->plan = seat->footing.plan;
    leading->pings = pm_bus_subscribe(seat->bus, pm_subject_of(seat->name, "alive").text);

    if (!leading->pings)
        pm_post_give_up(seat, "out of memory");
    else if (seeds || leading->plan.fingerprint != pm_seat_fingerprint(seat))
        pm_shipment_begin(seat, NULL);
    else
        pm_lead_record_claim(seat);
}

void pm_lead_record_claim(pm_seat *seat) {
    pm_error err;
    pm_buffer state = {0};
    if (seat->leading.seeds && pm_core_save(seat->core, &state, &err) != PM_OK)
        pm_post_give_up(seat, "out of memory");
    else
        begin_record(seat, (pm_record){.piece = {state.data, state.length}, .piece_is_last = true});
    pm_buffer_free(&state);
}

void pm_lead_record(pm_seat *seat) {
    pm_leading *leading = &seat->leading;
    seat->bus->host.on_seal(seat->market);
    pm_seat_seal(seat);
    const pm_entry *entry = seat->entry;
    pm_buffer_free(&seat->owed_refusals);
    seat->owed_refusals = leading->refusals;
    seat->owed_at = 0;
    leading->refusals = (pm_buffer){0};
    if (entry->is_flawed || seat->owed_refusals.failed) {
        pm_post_give_up(seat, "out of memory");
        return;
    }
    begin_record(seat, (pm_record){.changes = {entry->changes.data, entry->changes.length},
                                   .piece = {entry->piece.bytes, entry->piece.length},
                                   .piece_number = entry->piece.number,
                                   .piece_is_last = entry->piece.is_last});
}

static size_t announcement_room(const pm_seat *seat) {
    return pm_broker_room(seat->bus->connection) - seat->name.length - DECISION_OVERHEAD;
}

static void after_decisions(pm_seat *seat) {
    seat->published = seat->leading.posted;
    pm_lead_announce(seat);
}

/* Only after the bus has lost messages can the log lack decisions that the file has pruned. */
static void pass_over_pruned(pm_seat *seat) {
    uint64_t gone = seat->published + 1, kept = seat->leading.seq + 1;
    while (gone + 1 < kept) {
        pm_request middle = {.from = gone + (kept - gone) / 2, .limit = 1};
        pm_reply found;
        pm_ledger_events(seat->ledger, &middle, &found);
        bool is_gone = found.event == PM_EVENT_ERROR && found.refusal.code == PM_CODE_GONE;
        *(is_gone ? &gone : &kept) = middle.from;
    }
    pm_bus_log(seat->bus, seat,
               "decisions %" PRIu64 " to %" PRIu64 " are neither in the log nor in the state file",
               seat->published + 1, gone);
    seat->published = gone;
    pm_lead_announce(seat);
}

static void announce_decisions(pm_seat *seat) {
    pm_leading *leading = &seat->leading;
    size_t room = announcement_room(seat), used = 0, count = 0;
    pm_request wanted = {.from = seat->published + 1, .limit = leading->seq - seat->published};
    pm_reply found;
    pm_ledger_events(seat->ledger, &wanted, &found);
    if (found.event != PM_EVENT_EVENTS) {
        if (found.refusal.code == PM_CODE_GONE)
            pass_over_pruned(seat);
        else
            pm_post_give_up(seat, found.refusal.message);
        return;
    }
    const pm_decision *decisions = found.events.decisions;
    for (; count < found.events.count; count++) {
        used +=
            DECISION_OVERHEAD + decisions[count].visit.length + decisions[count].candidate.length;
        if (used > room && count) break;
    }
    pm_encode_published(&leading->out, seat->name, count);
    for (size_t i = 0; i < count; i++) pm_encode_decision(&leading->out, &decisions[i]);
    leading->posted = seat->published + count;
    post_out(seat, "decisions", PM_HEADER_SEQ, after_decisions);
}

static void announce_refusals(pm_seat *seat) {
    pm_leading *leading = &seat->leading;
    const pm_buffer *owed = &seat->owed_refusals;
    pm_reader rest = pm_reader_of(owed->data + seat->owed_at, owed->length - seat->owed_at);
    size_t room = announcement_room(seat);
    leading->posted = 0;
    for (pm_reader ahead = rest; ahead.left; leading->posted++) {
        (void)pm_take_name(&ahead);
        if (rest.left - ahead.left > room && leading->posted) break;
    }
    pm_encode_published(&leading->out, seat->name, leading->posted);
    for (uint64_t i = 0; i < leading->posted; i++) {
        pm_name refusal = pm_take_name(&rest);
        pm_buffer_append(&leading->out, refusal.text, refusal.length);
    }
    seat->owed_at = owed->length - rest.left;
    post_out(seat, "errors", PM_HEADER_COUNT, pm_lead_announce);
}

/* Last, so that a seat which starts from this snapshot never owes a decision from before it. */
static void announce_snapshot(pm_seat *seat) {
    pm_leading *leading = &seat->leading;
    pm_buffer_printf(&leading->out, "%" PRIu64, leading->snapshot.log_seq);
    leading->is_snapshot_whole = false;
    leading->snapshot = (pm_footing){0};
    post_out(seat, "snapshots", NULL, pm_lead_announce);
}

/* A process that thinks it still serves learns otherwise from this, even if it has no traffic. */
static void take_office(pm_seat *seat) {
    char notice[48];
    (void)snprintf(notice, sizeof notice, "{\"log_end\":%" PRIu64 "}", seat->log_end);
    (void)pm_broker_send(seat->bus->connection, pm_subject_of(seat->name, "alive").text, NULL, NULL,
                         pm_name_of(notice));
    seat->role = PM_SERVING;
    seat->has_said_standing = seat->is_starting = false;
    pm_seat_set_troubled(seat, false);
    pm_bus_log(seat->bus, seat, "serving on the bus from seq %" PRIu64, seat->published + 1);
    seat->bus->host.on_lead(seat->market);
    if (seat->leading.inherits_reload) seat->bus->host.on_inherit_reload(seat->market);
    seat->leading.inherits_reload = false;
    pm_intake_tick(seat);
}

static void conclude(pm_seat *seat) {
    pm_leading *leading = &seat->leading;
    leading->stage = PM_IDLE;
    leading->stored_intake_seq = seat->footing.intake.seq - (seat->footing.intake.resume_at != 0);
    if (!seat->is_called) pm_buffer_free(&leading->out); /* An idle market holds no memory here. */
    pm_buffer_free(&seat->owed_refusals);
    seat->owed_at = 0;
    if (seat->role == PM_CLAIMING)
        take_office(seat);
    else
        seat->bus->host.on_stored(seat->market);
    if (seat->is_called || pm_ledger_has_work(seat->ledger)) pm_seat_call(seat);
    pm_shipment_go_on(seat);
}

void pm_lead_announce(pm_seat *seat) {
    pm_leading *leading = &seat->leading;
    leading->stage = PM_ANNOUNCING;
    pm_buffer_clear(&leading->out);
    if (seat->published < leading->seq)
        announce_decisions(seat);
    else if (seat->owed_at < seat->owed_refusals.length)
        announce_refusals(seat);
    else if (leading->is_snapshot_whole)
        announce_snapshot(seat);
    else
        conclude(seat);
}

static void want_snapshot(pm_seat *seat) {
    if (seat->role != PM_SERVING || seat->leading.snapshot.stamp) return;
    pm_ledger_want_snapshot(seat->ledger);
    pm_seat_call(seat);
}

/* With a group on its way to the log the fence will tell, and an idle seat asks it with an empty
 * one. A commit has nothing in flight, and may last for ever. */
static void on_overtaken(pm_seat *seat) {
    if (seat->leading.stage == PM_IDLE)
        pm_seat_call(seat);
    else if (seat->leading.stage == PM_COMMITTING && seat->bus->committer.hangs)
        pm_post_step_aside(seat);
}

void pm_lead_pinged(pm_seat *seat, natsMsg *ping) {
    if (seat->role < PM_CLAIMING) return;
    pm_name text = pm_body_of(ping);
    json_t *body = text.length ? json_loadb(text.text, text.length, 0, NULL) : NULL;
    if (pm_json_count(body, "log_end", NULL) > seat->log_end) on_overtaken(seat);
    if (json_is_true(json_object_get(body, "wants_snapshot"))) want_snapshot(seat);
    if (pm_json_count(body, "misses_plan", NULL) == seat->leading.plan.log_seq)
        pm_shipment_renew(seat);
    json_decref(body);
    if (seat->bus->committer.hangs) return;

    char answer[48];
    (void)snprintf(answer, sizeof answer, "{\"answered\":%" PRIu64 "}", pm_intake_answered(seat));
    if (pm_broker_is_inbox(natsMsg_GetReply(ping)))
        (void)pm_broker_send(seat->bus->connection, natsMsg_GetReply(ping), NULL, NULL,
                             pm_name_of(answer));
}

void pm_lead_tick(pm_seat *seat) {
    pm_post_tick(seat);
    /* The log must hold a snapshot and the plan at all times, though it drops messages by age. */
    uint64_t interval_us = (uint64_t)seat->max_age_ms * 1000 / COPIES_PER_AGE;
    uint64_t now_us = pm_bus_wall_clock_us();
    if (interval_us && now_us > seat->snapshot_stamp + interval_us) want_snapshot(seat);
    if (interval_us && now_us > seat->leading.plan.stamp + interval_us) pm_shipment_renew(seat);
    if (seat->role == PM_SERVING) pm_intake_tick(seat);
}

void pm_lead_end(pm_seat *seat) {
    pm_leading *leading = &seat->leading;
    pm_intake_end(seat);
    pm_shipment_drop(seat);
    natsSubscription_Destroy(leading->pings);
    pm_buffer_free(&leading->out);
    pm_buffer_free(&leading->refusals);
    *leading = (pm_leading){0};
    TAILQ_INIT(&leading->requests);
}
