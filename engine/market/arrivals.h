/* Who arrives next. */
#ifndef PM_MARKET_ARRIVALS_H
#define PM_MARKET_ARRIVALS_H

#include "base/random.h"
#include "market/market.h"

/* Draws types in proportion to their rates in constant time, by Walker's alias method: pick a
 * slot uniformly, then its type or its alias.
 *
 *   rates 1, 0, 3     slot   0    1
 *                     type   0    2
 *                     keep   0.5  1
 *                     alias  2    2          Threads may share one. */
typedef struct {
    double keep;
    uint32_t type, alias;
} pm_arrival_slot;

typedef struct {
    pm_arrival_slot *slots;
    uint32_t count; /* The types with a rate above 0. */
} pm_arrivals;

/* PM_BAD_INPUT if every rate is 0. The market is not kept. */
pm_status pm_arrivals_init(pm_arrivals *arrivals, const pm_market *market, pm_error *err);

/* Accepts a zeroed pm_arrivals. */
void pm_arrivals_free(pm_arrivals *arrivals);

/* The type of the next arrival. */
static inline uint32_t pm_arrivals_draw(const pm_arrivals *arrivals, pm_random *random) {
    const pm_arrival_slot *slot = &arrivals->slots[pm_random_below(random, arrivals->count)];
    return pm_random_coin(random, slot->keep) ? slot->type : slot->alias;
}

#endif
