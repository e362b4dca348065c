/* A plan goes to the log before a claim or a reload may use it, and again before it ages out. The
 * parts take turns with the groups, so the market is served with its old plan meanwhile. */
#include <inttypes.h>
#include <stdio.h>

#include "bus/seat.h"
#include "common/memory.h"

enum { PART_BYTES = 256 << 10, REFUSED_PAUSE_MS = 60000 };

void pm_shipment_drop(pm_seat *seat) {
    pm_porter_discard(seat, &seat->leading.shipment.packed);
    seat->leading.shipment = (pm_shipment){0};
}

void pm_shipment_begin(pm_seat *seat, const pm_plan *offered) {
    pm_shipment_drop(seat);
    seat->leading.shipment = (pm_shipment){
        .is_under_way = true,
        .offered = offered,
        .place.fingerprint = offered ? offered->fingerprint : pm_seat_fingerprint(seat),
        .room = PM_MIN(pm_broker_room(seat->bus->connection), PART_BYTES)};
    pm_porter_call(seat);
}

void pm_shipment_renew(pm_seat *seat) {
    const pm_leading *leading = &seat->leading;
    if (seat->role == PM_SERVING && !leading->shipment.is_under_way &&
        seat->bus->now_ms >= leading->reship_ms)
        pm_shipment_begin(seat, NULL);
}

bool pm_seat_ship(pm_seat *seat, const pm_plan *plan) {
    seat->source = plan->fingerprint;
    if (plan->fingerprint == pm_seat_fingerprint(seat)) return false;
    pm_shipment_begin(seat, plan);
    return true;
}

bool pm_seat_has_outgrown(const pm_seat *seat, const pm_plan *plan) {
    return plan->fingerprint == seat->served_source &&
           plan->fingerprint != pm_seat_fingerprint(seat);
}

/* A log without room for a plan may still have room for decisions. */
void pm_shipment_fail(pm_seat *seat, const char *why) {
    if (seat->role == PM_CLAIMING) {
        pm_post_give_up(seat, why);
        return;
    }
    bool was_offered = seat->leading.shipment.offered != NULL;
    pm_shipment_drop(seat);
    pm_seat_call(seat);
    if (was_offered) {
        seat->bus->host.on_shipped(seat->market, why);
        return;
    }
    pm_bus_log(seat->bus, seat, "cannot renew the plan in its log: %s", why);
    seat->leading.reship_ms = seat->bus->now_ms + REFUSED_PAUSE_MS;
}

static void deliver(pm_seat *seat) {
    pm_leading *leading = &seat->leading;
    pm_plan_place place = leading->shipment.place;
    bool was_offered = leading->shipment.offered != NULL;
    pm_shipment_drop(seat);
    if (was_offered) seat->bus->host.on_shipped(seat->market, NULL);
    if (place.fingerprint == pm_seat_fingerprint(seat)) leading->plan = place;
    if (seat->role == PM_CLAIMING)
        pm_lead_record_claim(seat);
    else
        pm_seat_call(seat);
}

/* The part may be of a shipment that has been replaced, and then this one has posted none. */
static void after_part(pm_seat *seat) {
    const pm_shipment *shipment = &seat->leading.shipment;
    seat->leading.stage = PM_IDLE;
    if (shipment->posted && shipment->posted * shipment->room >= shipment->packed.length)
        deliver(seat);
    else if (seat->is_called && seat->role == PM_SERVING)
        pm_seat_call(seat);
    else
        pm_shipment_go_on(seat);
}

static void on_refused(pm_seat *seat, const char *why) {
    seat->leading.stage = PM_IDLE;
    if (seat->leading.shipment.posted)
        pm_shipment_fail(seat, why);
    else
        after_part(seat);
}

void pm_shipment_go_on(pm_seat *seat) {
    pm_leading *leading = &seat->leading;
    pm_shipment *shipment = &leading->shipment;
    if (leading->stage != PM_IDLE || !shipment->packed.length || seat->bus->is_stopping) return;
    if (shipment->posted++ == 0) {
        shipment->place.log_seq = seat->log_end + 1;
        shipment->place.stamp = pm_bus_wall_clock_us();
    }
    pm_part part = pm_part_of((pm_name){shipment->packed.data, shipment->packed.length},
                              shipment->room, shipment->posted);
    pm_buffer_clear(&leading->out); /* A copy, since a posting may outlive its shipment. */
    pm_buffer_append(&leading->out, part.bytes.text, part.bytes.length);
    pm_posting posting = {"plans", PM_HEADER_PART, .body = {leading->out.data, leading->out.length},
                          .then = after_part, .otherwise = on_refused};
    memcpy(posting.value, part.header, sizeof part.header);
    (void)snprintf(posting.plan, sizeof posting.plan, "%" PRIu64, shipment->place.fingerprint);
    leading->stage = PM_SHIPPING;
    pm_post(seat, posting);
}
