/* A standby joins a plan's parts as they pass, so it has a new plan as soon as a record names it.
 * If they lie behind it, it leaves off following and fetches them. Changes apply under any plan, so
 * only a claim has to wait for the right one. */
#include "bus/seat.h"

/* A replica that lags can hide a plan that is there, so one fetch does not prove it missing. */
enum { MISSES_MAX = 3, MISS_PAUSE_MS = 200, UNUSABLE_PAUSE_MS = 10000 };

static void drop_parts(pm_seat *seat) {
    pm_receipt *receipt = &seat->receipt;
    pm_porter_discard(seat, &receipt->joiner.bytes);
    receipt->joiner.taken = 0;
    receipt->is_whole = false;
}

static bool holds(const pm_receipt *receipt, const pm_plan_place *plan) {
    return receipt->is_whole && receipt->fingerprint == plan->fingerprint;
}

void pm_receipt_add(pm_seat *seat, natsMsg *message) {
    pm_receipt *receipt = &seat->receipt;
    uint64_t fingerprint = pm_header_count(message, PM_HEADER_PLAN);
    if (fingerprint == pm_seat_fingerprint(seat) ||
        holds(receipt, &(pm_plan_place){.fingerprint = fingerprint}))
        return;
    if (fingerprint != receipt->fingerprint) drop_parts(seat);
    receipt->fingerprint = fingerprint;
    receipt->is_whole = pm_joiner_add(&receipt->joiner, message);
}

void pm_receipt_note(pm_seat *seat, const pm_record *record) {
    bool is_needed = record->plan.fingerprint != pm_seat_fingerprint(seat) &&
                     holds(&seat->receipt, &record->plan);
    if (!is_needed && !record->is_shipping) drop_parts(seat);
}

static void unpack(pm_seat *seat) {
    pm_receipt *receipt = &seat->receipt;
    *receipt = (pm_receipt){.is_unpacking = true, .packed = receipt->joiner.bytes};
    seat->is_starting = false;
    pm_porter_call(seat);
}

void pm_receipt_unpacked(pm_seat *seat, pm_plan *plan, pm_error *failure) {
    seat->receipt.is_unpacking = false;
    if (seat->role >= PM_CLAIMING || seat->bus->is_stopped) {
        pm_plan_destroy(plan);
    } else if (!plan || seat->bus->host.on_plan(seat->market, plan, failure) != PM_OK) {
        pm_seat_complain(seat, "cannot use the plan in its log: %s", failure->message);
        pm_seat_rest(seat, UNUSABLE_PAUSE_MS);
    }
}

static void on_part(pm_seat *seat, pm_item *item) {
    pm_receipt_add(seat, item->message);
    if (!holds(&seat->receipt, &seat->footing.plan)) return;
    unpack(seat);
    pm_seat_rest(seat, 0);
}

static void on_lost(pm_seat *seat, const pm_answer *why) {
    (void)why;
    pm_seat_rest(seat, 0);
}

static const pm_cursor_use fetching = {"log", "plans", .on_item = on_part, .on_lost = on_lost};

void pm_receipt_tick(pm_seat *seat) {
    if (!seat->cursor.consumer[0] || seat->cursor.pending) return;
    drop_parts(seat);
    seat->receipt.misses++;
    pm_seat_rest(seat, MISS_PAUSE_MS);
}

pm_plan_standing pm_receipt_seek(pm_seat *seat) {
    pm_receipt *receipt = &seat->receipt;
    const pm_plan_place *wanted = &seat->footing.plan;
    if (receipt->is_unpacking) return PM_PLAN_COMING;
    if (!wanted->log_seq || wanted->fingerprint == pm_seat_fingerprint(seat))
        return PM_PLAN_AT_HAND;
    if (seat->is_starting && wanted->fingerprint == seat->served_source) return PM_PLAN_REPLACED;
    if (holds(receipt, wanted)) {
        unpack(seat);
        return PM_PLAN_COMING;
    }
    if (receipt->missed_at != wanted->log_seq) receipt->misses = 0;
    receipt->missed_at = wanted->log_seq;
    if (receipt->misses == MISSES_MAX) return PM_PLAN_MISSING;
    pm_follow_end(seat);
    seat->role = PM_FETCHING;
    pm_cursor_open(seat, &fetching, wanted->log_seq, 0);
    return PM_PLAN_COMING;
}
