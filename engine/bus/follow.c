/* A standby applies each record that follows its footing. If none does, it waits for a snapshot.
 * At the end of the log it pings whoever serves, and claims the market when nobody answers. */
#include <inttypes.h>

#include "bus/seat.h"
#include "common/memory.h"
#include "store/history.h"

/* Two seconds without an answer make a standby claim. So do two pings that nobody is subscribed to,
 * as when the process has ended. */
enum { PING_MS = 400, SILENCE_MAX = 6, SILENCE_OF_NOBODY = 3 };

enum { STUCK_PAUSE_MS = 2000, DEFER_MS = 2000 };

static bool is_current(const pm_seat *seat) {
    return seat->footing.stamp && seat->following.stamp == seat->footing.stamp &&
           seat->following.lineage == seat->footing.lineage;
}

static void drop_gathering(pm_gathering *gathering) {
    pm_buffer_free(&gathering->state);
    pm_buffer_free(&gathering->changes);
    *gathering = (pm_gathering){0};
}

static pm_status apply(void *context, const pm_change *change, pm_error *err) {
    pm_seat *seat = context;
    PM_TRY(pm_core_apply(seat->core, change, err));
    pm_ledger_note(seat->ledger, change);
    return PM_OK;
}

static pm_status advance(pm_seat *seat, const pm_record *record, pm_name changes, pm_error *err) {
    pm_status status = pm_changes_each(changes.text, changes.length, apply, seat, err);
    if (status != PM_OK) {
        pm_ledger_break(seat->ledger);
        return status;
    }
    seat->footing = (pm_footing){record->lineage, record->stamp, seat->following.record_log_seq,
                                 record->intake, record->plan};
    seat->unsealed_bytes += changes.length;
    pm_seat_call(seat);
    return PM_OK;
}

static pm_status refuse_foreign(pm_error *err) {
    return pm_fail(err, PM_FAILED,
                   "the state file and the log hold different histories; move the file away to "
                   "follow the log, or delete the log's stream to begin it anew from the file");
}

/* A file without a footing is the one that seeded this log, if it stopped before it could say so.
 */
static pm_status adopt(pm_seat *seat, const pm_record *record, pm_error *err) {
    const pm_gathering *gathering = &seat->following.gathering;
    uint64_t own_seq = pm_core_totals(seat->core).seq;
    if (record->lineage == seat->footing.lineage) {
        if (record->stamp < seat->footing.stamp) return PM_OK;
    } else if (own_seq && (seat->footing.lineage || own_seq != gathering->seq)) {
        return refuse_foreign(err);
    }
    if (seat->entry) return pm_fail(err, PM_UNAVAILABLE, "a commit is under way");
    PM_TRY(pm_buffer_check(&gathering->state, err));
    PM_TRY(pm_buffer_check(&gathering->changes, err));
    PM_TRY(pm_ledger_adopt(seat->ledger, &gathering->state, err));
    pm_bus_log(seat->bus, seat, "took the snapshot at seq %" PRIu64 " from the bus",
               gathering->seq);
    return advance(seat, record, (pm_name){gathering->changes.data, gathering->changes.length},
                   err);
}

static pm_status gather(pm_seat *seat, const pm_record *record, pm_error *err) {
    pm_gathering *gathering = &seat->following.gathering;
    bool begins = record->piece.length && record->piece_number == 0;
    bool goes_on = gathering->pieces && record->piece.length &&
                   record->piece_number == gathering->pieces &&
                   record->previous == gathering->stamp;
    if (!goes_on) drop_gathering(gathering);
    if (!begins && !goes_on) return PM_OK;

    if (begins)
        gathering->seq = record->seq;
    else
        pm_buffer_append(&gathering->changes, record->changes.text, record->changes.length);
    pm_buffer_append(&gathering->state, record->piece.text, record->piece.length);
    gathering->pieces++;
    gathering->stamp = record->stamp;
    if (!record->piece_is_last) return PM_OK;
    pm_status status = adopt(seat, record, err);
    drop_gathering(gathering);
    return status;
}

static pm_status read_record(pm_seat *seat, pm_error *err) {
    pm_following *following = &seat->following;
    pm_buffer *bytes = &following->joiner.bytes;
    pm_record record;
    PM_TRY(pm_buffer_check(bytes, err));
    PM_TRY(pm_record_read((pm_name){bytes->data, bytes->length}, &record, err));
    following->lineage = record.lineage;
    following->stamp = record.stamp;
    following->saw_reloading = record.is_reloading;
    pm_receipt_note(seat, &record);
    seat->published = record.published;
    seat->snapshot_stamp = record.snapshot_stamp;
    seat->owed_at = 0;
    pm_buffer_clear(&seat->owed_refusals);
    pm_buffer_append(&seat->owed_refusals, record.refusals.text, record.refusals.length);
    PM_TRY(pm_buffer_check(&seat->owed_refusals, err));

    if (record.lineage == seat->footing.lineage && record.previous == seat->footing.stamp)
        return advance(seat, &record, record.changes, err);
    return is_current(seat) ? PM_OK : gather(seat, &record, err);
}

static void note_announcement(pm_seat *seat, natsMsg *message) {
    seat->published = PM_MAX(seat->published, pm_header_count(message, PM_HEADER_SEQ));
    const pm_buffer *owed = &seat->owed_refusals;
    if (!owed->length) return;
    pm_reader rest = pm_reader_of(owed->data + seat->owed_at, owed->length - seat->owed_at);
    for (uint64_t count = pm_header_count(message, PM_HEADER_COUNT); count && rest.left; count--)
        (void)pm_take_name(&rest);
    seat->owed_at = owed->length - rest.left;
}

static void on_item(pm_seat *seat, pm_item *item) {
    pm_following *following = &seat->following;
    seat->log_end = item->seq;
    following->silence = 0;
    if (item->seq > following->surveyed_end) seat->is_starting = false;
    if (pm_header_of(item->message, PM_HEADER_PLAN)) {
        pm_receipt_add(seat, item->message);
        return;
    }
    note_announcement(seat, item->message);
    bool is_whole = pm_joiner_add(&following->joiner, item->message);
    const char *part = pm_header_of(item->message, PM_HEADER_PART);
    if (part && strncmp(part, "1/", 2) == 0) following->record_log_seq = item->seq;
    if (!is_whole) return;

    pm_error err;
    pm_status status = read_record(seat, &err);
    pm_buffer_free(&following->joiner.bytes);
    if (status == PM_OK) return;
    if (status != PM_UNAVAILABLE) pm_seat_complain(seat, "cannot follow: %s", err.message);
    pm_seat_rest(seat, status == PM_UNAVAILABLE ? 0 : STUCK_PAUSE_MS);
}

static void on_lost(pm_seat *seat, const pm_answer *why) {
    (void)why;
    pm_seat_rest(seat, 0);
}

static const pm_cursor_use reading_the_log = {"log", .on_item = on_item, .on_lost = on_lost};

void pm_follow_begin(pm_seat *seat, uint64_t log_seq, bool is_from_snapshot) {
    seat->role = PM_FOLLOWING;
    seat->skips_footing = false;
    seat->following = (pm_following){seat->log_end, .is_from_snapshot = is_from_snapshot};
    seat->log_end = log_seq - 1;
    pm_cursor_open(seat, &reading_the_log, log_seq, 0);
}

void pm_follow_end(pm_seat *seat) {
    pm_errand_cancel(seat, PM_ERRAND_PING);
    pm_buffer_free(&seat->following.joiner.bytes);
    drop_gathering(&seat->following.gathering);
}

/* Whether the state file holds all that the log does, as after the bus lost its last messages. */
static bool is_ahead(const pm_seat *seat) {
    const pm_following *following = &seat->following;
    if (seat->published > pm_core_totals(seat->core).seq) return false;
    return !following->stamp ||
           (following->lineage == seat->footing.lineage && following->stamp < seat->footing.stamp);
}

static void on_rest_of_log(pm_seat *seat, const pm_answer *answer) {
    if (answer->code == JSNoMessageFoundErr)
        seat->log_end = PM_MAX(seat->log_end, seat->following.surveyed_end);
}

/* The cursor has ended short of the log. Either the last messages were deleted, or it reads from a
 * replica that lags, and only the stream's leader can tell which. */
static void ask_for_rest_of_log(pm_seat *seat) {
    if (seat->errands[PM_ERRAND_MAIN].on_end) return;
    json_t *request = json_pack("{sI ss}", "seq", (json_int_t)seat->log_end + 1, "next_by_subj",
                                pm_subject_of(seat->name, "*").text);
    pm_errand_send_json(seat, PM_ERRAND_MAIN, pm_api_subject(seat, "STREAM.MSG.GET", "log").text,
                        request, on_rest_of_log);
}

/* A restart is quicker than a standby's next ping, and who wins must not decide the plan. */
static bool defers_to_standbys(pm_seat *seat) {
    pm_following *following = &seat->following;
    if (!following->defer_until_ms) {
        pm_bus_log(seat->bus, seat, "its source has changed, so any standby may go first");
        following->defer_until_ms = seat->bus->now_ms + DEFER_MS;
    }
    return seat->bus->now_ms < following->defer_until_ms;
}

static void take_over(pm_seat *seat, pm_plan_standing plan) {
    if (seat->log_end < seat->following.surveyed_end) {
        ask_for_rest_of_log(seat);
        return;
    }
    if (!is_current(seat) && !is_ahead(seat)) {
        pm_seat_complain(seat, "nobody serves it, and the log has no snapshot to go on from; start "
                               "the process that served it last");
        return;
    }
    if (seat->entry || seat->is_called) return; /* First the file takes all that was read. */
    if (plan == PM_PLAN_COMING || seat->bus->committer.hangs) return;
    if (plan == PM_PLAN_REPLACED && defers_to_standbys(seat)) return;
    if (plan == PM_PLAN_REPLACED)
        pm_bus_log(seat->bus, seat, "no standby has taken over, so its plan replaces the log's");
    if (plan == PM_PLAN_MISSING)
        pm_bus_log(seat->bus, seat, "the log no longer holds its plan; going on with this one's");
    if (!seat->published && !seat->following.stamp)
        seat->published = pm_core_totals(seat->core).seq;
    seat->leading.inherits_reload = seat->following.saw_reloading;
    pm_lead_claim(seat, !is_current(seat));
}

static void on_ping_answer(pm_seat *seat, const pm_answer *answer) {
    pm_following *following = &seat->following;
    if (answer->code == PM_NO_RESPONDERS) {
        if (following->silence < SILENCE_MAX) following->next_ping_ms = 0;
        following->silence += SILENCE_OF_NOBODY;
    } else if (!answer->code) {
        following->silence = 0;
        seat->is_starting = false;
        if (!is_current(seat) || seat->footing.plan.fingerprint != pm_seat_fingerprint(seat))
            return;
        pm_seat_set_troubled(seat, false);
        if (!seat->has_said_standing) pm_bus_log(seat->bus, seat, "standing by");
        seat->has_said_standing = true;
    }
}

void pm_follow_tick(pm_seat *seat) {
    pm_following *following = &seat->following;
    if (!seat->bus->is_connected) following->silence = 0;
    if (!seat->cursor.consumer[0] || seat->cursor.pending || !seat->bus->is_connected) return;
    if (!is_current(seat) && !following->is_from_snapshot) {
        seat->skips_footing = true;
        pm_seat_rest(seat, 0);
        return;
    }
    bool has_read_all =
        seat->log_end >= following->surveyed_end && (is_current(seat) || is_ahead(seat));
    pm_plan_standing plan = has_read_all ? pm_receipt_seek(seat) : PM_PLAN_COMING;
    if (seat->role == PM_FOLLOWING && following->silence >= SILENCE_MAX) take_over(seat, plan);
    if (seat->role != PM_FOLLOWING || seat->bus->now_ms < following->next_ping_ms) return;

    /* Pings are counted and not seconds, so a standby that was itself frozen blames nobody. */
    following->silence += following->silence < SILENCE_MAX;
    following->next_ping_ms = seat->bus->now_ms + PING_MS;
    json_t *ping = json_pack("{sI sb sI}", "log_end", (json_int_t)seat->log_end, "wants_snapshot",
                             !is_current(seat) && !following->gathering.pieces, "misses_plan",
                             plan == PM_PLAN_MISSING ? (json_int_t)seat->footing.plan.log_seq : 0);
    pm_errand_send_json(seat, PM_ERRAND_PING, pm_subject_of(seat->name, "alive").text, ping,
                        on_ping_answer);
}
