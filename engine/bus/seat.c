#include <stdarg.h>
#include <stdio.h>

#include "bus/seat.h"

enum { TRIAL_MS = 500, RESIGN_PAUSE_MS = 1000 };

typedef struct {
    pm_footing footing;
    uint64_t served_source;
} stored_mark;

_Static_assert(sizeof(stored_mark) == sizeof(pm_mark), "the state file keeps it as its mark");

void pm_seat_load_footing(pm_seat *seat) {
    stored_mark stored;
    memcpy(&stored, &pm_ledger_head(seat->ledger)->mark, sizeof stored);
    seat->footing = stored.footing;
    seat->served_source = stored.served_source;
}

void pm_seat_set_troubled(pm_seat *seat, bool is_troubled) {
    if (seat->is_troubled == is_troubled) return;
    seat->bus->troubled += is_troubled ? 1 : -1u;
    seat->is_troubled = is_troubled;
    if (is_troubled) seat->has_said_standing = false;
    if (!is_troubled) seat->complaint = 0;
}

bool pm_seat_is_stalled(const pm_seat *seat) {
    return !seat->bus->is_connected || seat->bus->committer.hangs || seat->is_troubled;
}

/* A trouble that lasts is logged once. */
void pm_seat_complain(pm_seat *seat, const char *format, ...) {
    char line[512];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    uint32_t complaint = pm_name_hash(pm_name_of(line), 0);
    if (complaint != seat->complaint) pm_bus_log(seat->bus, seat, "%s", line);
    seat->complaint = complaint;
    pm_seat_set_troubled(seat, true);
}

/* What the seat decided may or may not be in the log, so its core goes back to the file. */
static void yield(pm_seat *seat) {
    pm_error ignored;
    pm_ledger_break(seat->ledger);
    if (seat->entry && !seat->is_committing) {
        (void)pm_ledger_settle(seat->ledger, false, &ignored);
        seat->entry = NULL;
    }
    seat->bus->host.on_yield(seat->market);
}

void pm_seat_rest(pm_seat *seat, int64_t pause_ms) {
    bool was_serving = seat->role == PM_SERVING;
    seat->role = PM_RESTING;
    seat->rest_until_ms = seat->bus->now_ms + pause_ms;
    pm_errand_cancel(seat, PM_ERRAND_MAIN);
    pm_cursor_close(seat);
    pm_follow_end(seat);
    pm_lead_end(seat);
    if (was_serving) yield(seat);
}

void pm_seat_resign(pm_seat *seat, const char *why) {
    pm_seat_complain(seat, "%s", why);
    pm_seat_rest(seat, RESIGN_PAUSE_MS);
}

void pm_seat_seal(pm_seat *seat) {
    seat->entry = pm_ledger_seal(seat->ledger);
    seat->is_called = false;
    seat->unsealed_bytes = 0;
}

void pm_seat_commit(pm_seat *seat) {
    if (!seat->entry) pm_seat_seal(seat);
    if (seat->footing.plan.fingerprint == seat->source) seat->served_source = seat->source;
    const stored_mark stored = {seat->footing, seat->served_source};
    pm_mark mark;
    memcpy(&mark, &stored, sizeof mark);
    pm_ledger_mark(seat->ledger, &mark, seat->published);
    seat->is_committing = true;
    pm_committer_add(seat);
    pm_cursor_pull(seat);
}

static void on_disk_failure(pm_seat *seat, const pm_error *failure) {
    seat->next_trial_ms = seat->bus->now_ms + TRIAL_MS;
    pm_seat_resign(seat, failure->message);
}

void pm_seat_read_back(pm_seat *seat, const pm_error *failure) {
    seat->is_reading_back = seat->is_called = false;
    if (failure) {
        on_disk_failure(seat, failure);
        return;
    }
    pm_ledger_mend(seat->ledger);
    pm_seat_load_footing(seat);
}

void pm_seat_committed(pm_seat *seat, const pm_error *failure) {
    pm_error ignored; /* Only a recovery can fail, and that is left to the porter. */
    bool was_sound = pm_ledger_is_sound(seat->ledger);
    seat->entry = NULL;
    seat->is_committing = false;
    if (seat->bus->is_stopped) return;
    (void)pm_ledger_settle(seat->ledger, !failure && was_sound, &ignored);
    if (failure) {
        on_disk_failure(seat, failure);
    } else if (!was_sound) {
        seat->is_reading_back = true;
        pm_porter_call(seat);
    } else if (seat->role >= PM_CLAIMING) {
        pm_lead_announce(seat);
    } else if (seat->is_called || pm_ledger_has_work(seat->ledger)) {
        pm_seat_call(seat);
    }
}

void pm_seat_call(pm_seat *seat) {
    if (!seat->is_listed) STAILQ_INSERT_TAIL(&seat->bus->called, seat, call_link);
    seat->is_called = seat->is_listed = true;
}

void pm_seat_work(pm_seat *seat) {
    if (seat->entry || seat->is_reading_back || seat->role == PM_CLAIMING || seat->bus->is_stopped)
        return;
    if (seat->role == PM_SERVING) {
        if (seat->is_called && seat->leading.stage == PM_IDLE) pm_lead_record(seat);
    } else if (pm_ledger_is_sound(seat->ledger) ? seat->is_called
                                                : seat->bus->now_ms >= seat->next_trial_ms) {
        pm_seat_commit(seat);
    }
}

void pm_seat_tick(pm_seat *seat) {
    pm_errand_tick(seat);
    pm_seat_work(seat);
    if (seat->role >= PM_CLAIMING) {
        pm_lead_tick(seat);
    } else if (seat->bus->is_stopping) {
        return;
    } else if (seat->role == PM_FOLLOWING) {
        pm_follow_tick(seat);
    } else if (seat->role == PM_FETCHING) {
        pm_receipt_tick(seat);
    } else if (seat->role == PM_RESTING && seat->bus->is_connected && !seat->entry &&
               pm_ledger_is_sound(seat->ledger) && seat->bus->now_ms >= seat->rest_until_ms) {
        pm_survey_begin(seat);
    }
}
