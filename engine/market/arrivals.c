#include "market/arrivals.h"

#include "common/memory.h"

/* Tops up each slot that holds less than 1 from one that holds more. `order` lists the short slots
 * and then the others, so a slot that has given too much is already next to the short ones. */
static void even_out(pm_arrivals *arrivals, uint32_t *order) {
    pm_arrival_slot *slots = arrivals->slots;
    uint32_t shorts = 0, back = arrivals->count;
    for (uint32_t i = 0; i < arrivals->count; i++) order[slots[i].keep < 1 ? shorts++ : --back] = i;
    for (uint32_t next = 0; next < shorts && shorts < arrivals->count; next++) {
        pm_arrival_slot *taker = &slots[order[next]], *giver = &slots[order[shorts]];
        taker->alias = giver->type;
        giver->keep -= 1 - taker->keep;
        if (giver->keep < 1) shorts++;
    }
}

pm_status pm_arrivals_init(pm_arrivals *arrivals, const pm_market *market, pm_error *err) {
    *arrivals = (pm_arrivals){0};
    double total = 0;
    uint32_t count = 0;
    for (uint32_t type = 0; type < market->types.count; type++) {
        total += market->rate[type];
        count += market->rate[type] > 0;
    }
    if (count == 0) return pm_fail(err, PM_BAD_INPUT, "nobody arrives: no type has a rate above 0");

    uint32_t *order;
    PM_TRY(PM_ALLOCATE(order, count, err));
    pm_status status = PM_ALLOCATE(arrivals->slots, count, err);
    if (status == PM_OK) {
        for (uint32_t type = 0; type < market->types.count; type++)
            if (market->rate[type] > 0)
                arrivals->slots[arrivals->count++] =
                    (pm_arrival_slot){market->rate[type] / total * count, type, type};
        even_out(arrivals, order);
    }
    free(order);
    return status;
}

void pm_arrivals_free(pm_arrivals *arrivals) {
    free(arrivals->slots);
    *arrivals = (pm_arrivals){0};
}
