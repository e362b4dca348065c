/* Copying a large plan, or reading a large state back, takes up to a second. The porter does such
 * work for one seat at a time, and gives up the lock meanwhile, so that the others go on. */
#include "bus/seat.h"
#include "policy/plan_file.h"

enum { SMALL_BYTES = 1 << 20 };

void pm_porter_call(pm_seat *seat) {
    if (seat->awaits_porter) return;
    seat->awaits_porter = true;
    STAILQ_INSERT_TAIL(&seat->bus->porter.waiting, seat, porter_link);
    uv_sem_post(&seat->bus->porter.call);
}

static pm_buffer take(pm_buffer *buffer) {
    pm_buffer taken = *buffer;
    *buffer = (pm_buffer){0};
    return taken;
}

void pm_porter_discard(pm_seat *seat, pm_buffer *buffer) {
    if (buffer->room < SMALL_BYTES || seat->litter.data) {
        pm_buffer_free(buffer);
        return;
    }
    seat->litter = take(buffer);
    pm_porter_call(seat);
}

static void sweep(pm_seat *seat) {
    pm_buffer litter = take(&seat->litter);
    pm_bus_leave(seat->bus);
    pm_buffer_free(&litter);
    pm_bus_enter(seat->bus);
}

static void read_back(pm_seat *seat) {
    pm_error err;
    pm_bus_leave(seat->bus);
    pm_status status = pm_ledger_read_back(seat->ledger, seat->bus->porter.reader, &err);
    pm_bus_enter(seat->bus);
    pm_seat_read_back(seat, status == PM_OK ? NULL : &err);
}

static void unpack(pm_seat *seat) {
    pm_error err;
    pm_buffer packed = take(&seat->receipt.packed);
    pm_bus_leave(seat->bus);
    pm_plan *plan = pm_buffer_check(&packed, &err) == PM_OK
                        ? pm_plan_decode(packed.data, packed.length, &err)
                        : NULL;
    pm_buffer_free(&packed);
    pm_bus_enter(seat->bus);
    pm_receipt_unpacked(seat, plan, &err);
}

static bool needs_packing(const pm_shipment *shipment) {
    return shipment->is_under_way && !shipment->packed.length;
}

static void pack(pm_seat *seat) {
    pm_porter *porter = &seat->bus->porter;
    pm_shipment *shipment = &seat->leading.shipment;
    const pm_plan *plan = shipment->offered ? shipment->offered : pm_core_plan(seat->core);
    pm_buffer packed = {0};
    pm_error err;
    porter->borrowed = plan;
    pm_bus_leave(seat->bus);
    pm_status status = pm_plan_encode(plan, &packed, &err);
    pm_bus_enter(seat->bus);

    if (!needs_packing(shipment) || shipment->place.fingerprint != plan->fingerprint) {
        pm_porter_discard(seat, &packed);
    } else if (status == PM_OK) {
        shipment->packed = packed;
        pm_shipment_go_on(seat);
    } else {
        pm_buffer_free(&packed);
        pm_shipment_fail(seat, err.message);
    }
    pm_plan_destroy(porter->kept);
    porter->borrowed = porter->kept = NULL;
}

bool pm_seat_keeps_plan(pm_seat *seat, pm_plan *plan) {
    pm_porter *porter = &seat->bus->porter;
    if (plan == porter->borrowed) porter->kept = plan;
    return plan == porter->borrowed;
}

void *pm_porter_run(void *context) {
    pm_bus *bus = context;
    pm_porter *porter = &bus->porter;
    for (uv_sem_wait(&porter->call); !bus->is_ending; uv_sem_wait(&porter->call)) {
        pm_bus_enter(bus);
        pm_seat *seat = STAILQ_FIRST(&porter->waiting);
        STAILQ_REMOVE_HEAD(&porter->waiting, porter_link);
        seat->awaits_porter = false;
        if (seat->litter.data) sweep(seat);
        if (seat->is_reading_back) read_back(seat);
        if (seat->receipt.is_unpacking) unpack(seat);
        if (needs_packing(&seat->leading.shipment)) pack(seat);
        pm_bus_leave(bus);
    }
    return NULL;
}
