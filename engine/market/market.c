#include "market/market.h"

#include <stdlib.h>

pm_market *pm_market_retain(pm_market *market) {
    atomic_fetch_add(&market->references, 1);
    return market;
}

void pm_market_release(pm_market *market) {
    if (!market || atomic_fetch_sub(&market->references, 1) > 1) return;
    pm_names_free(&market->types);
    pm_names_free(&market->candidates);
    pm_buffer_free(&market->warnings);
    free(market->name);
    free(market->rate);
    free(market->patience);
    free(market->first_pair);
    free(market->capacity);
    free(market->candidate);
    free(market->p);
    free(market->weight);
    free(market);
}

uint32_t pm_market_find_pair(const pm_market *market, uint32_t type, uint32_t candidate) {
    uint32_t low = market->first_pair[type], end = market->first_pair[type + 1];
    for (uint32_t high = end; low < high;) {
        uint32_t middle = low + (high - low) / 2;
        if (market->candidate[middle] < candidate)
            low = middle + 1;
        else
            high = middle;
    }
    return low < end && market->candidate[low] == candidate ? low : PM_NONE;
}
