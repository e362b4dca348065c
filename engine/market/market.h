/* An online market: types, candidates and the pairs between them.
 *
 * Pairs are grouped by type, and within a type they rise by candidate.
 *
 *   type        hiker      reader       pair       0    1    2
 *   first_pair  0          2        3   candidate  0    1    1       0 = cam, 1 = dee
 *   rate        2          1            p          0.4  0.3  0.6
 *   patience    3          2            weight     1    1    2.5
 *
 * A finished market never changes, so threads and plans may share it. */
#ifndef PM_MARKET_MARKET_H
#define PM_MARKET_MARKET_H

#include <stdatomic.h>

#include "base/names.h"

enum { PM_DEFAULT_RATE = 1, PM_DEFAULT_PATIENCE = 3, PM_DEFAULT_CAPACITY = 1 };

typedef struct {
    char *name;
    pm_names types, candidates;
    uint32_t pair_count;
    uint32_t degree_max; /* The most pairs that one type has. */
    uint64_t horizon;    /* n: the sum of the rates, rounded, and at least 1. */

    double *rate;         /* Per type, scaled to sum to the horizon unless all are 0. */
    uint32_t *patience;   /* Per type, at least 1. It may exceed the type's pairs. */
    uint32_t *first_pair; /* Per type, and one more. */
    uint32_t *capacity;   /* Per candidate. */
    uint32_t *candidate;  /* Per pair. */
    double *p, *weight;   /* Per pair, both above 0. */

    pm_buffer warnings; /* Of its files, if it was read from them; see warnings.h. */
    atomic_uint references;
} pm_market;

/* Takes one more reference, and returns the market. */
pm_market *pm_market_retain(pm_market *market);

/* Gives up a reference; the last one frees the market. Accepts NULL. */
void pm_market_release(pm_market *market);

/* The pair of a type and a candidate, or PM_NONE. */
uint32_t pm_market_find_pair(const pm_market *market, uint32_t type, uint32_t candidate);

/* Starts to fetch the type's first pairs from memory; the processor follows on by itself. */
static inline void pm_market_prefetch(const pm_market *market, uint32_t type) {
    enum { PAIRS_MAX = 128, REALS_PER_LINE = 8 };
    uint32_t first = market->first_pair[type], count = market->first_pair[type + 1] - first;
    for (uint32_t i = 0; i < count && i < PAIRS_MAX; i += REALS_PER_LINE) {
        __builtin_prefetch(&market->candidate[first + i]);
        __builtin_prefetch(&market->weight[first + i]);
        __builtin_prefetch(&market->p[first + i]);
    }
}

#endif
