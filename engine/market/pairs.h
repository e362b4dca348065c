/* The pairs of a market that is being built, as they came. Three of the columns become the
 * market's own arrays, sorted in place, so a large market is never held twice. */
#ifndef PM_MARKET_PAIRS_H
#define PM_MARKET_PAIRS_H

#include "market/market.h"

/* A p or a rate below this counts as 0, so that dividing by one is safe. */
#define PM_NEGLIGIBLE 1e-100

typedef struct {
    uint32_t type, candidate;
    double p, weight;
    uint32_t line; /* In the file that it came from, if any. */
} pm_pair_entry;

/* Zeroed, it is empty. */
typedef struct {
    uint32_t *type, *candidate, *line;
    double *p, *weight;
    size_t count, room;
} pm_pair_columns;

pm_status pm_pair_columns_add(pm_pair_columns *pairs, pm_pair_entry pair, pm_error *err);

/* Gives the pairs to a market that has its names, leaving out those with p or weight 0. A repeated
 * pair is refused, at its line of `path` unless that is NULL. Only freeing may follow. */
pm_status pm_pair_columns_move(pm_pair_columns *pairs, pm_market *market, const char *path,
                               pm_error *err);

void pm_pair_columns_free(pm_pair_columns *pairs);

#endif
