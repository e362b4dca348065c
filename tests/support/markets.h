/* Small markets for tests. Each function fails the test if it cannot make its market; the caller
 * releases the market. */
#ifndef PM_SUPPORT_MARKETS_H
#define PM_SUPPORT_MARKETS_H

#include "market/market.h"

/* The market "test", from statements on lines of their own or between semicolons:
 *
 *   pair hiker cam p=0.5 weight=2; type hiker rate=2 patience=1; candidate cam capacity=3
 *
 * What is left out takes its default, and p is 1. Names are numbered as they first appear. */
pm_market *test_market(const char *text);

/* A zeroed field gives the plainest market: every pair, and rates, weights and capacities of 1. */
typedef struct {
    uint32_t types, candidates; /* Named t0, t1... and c0, c1...; 4 and 5 if left out. */
    double density;             /* The chance that a pair exists. */
    uint32_t patience_max;      /* Patience is drawn from 1 to this; 3 if left out. */
    uint32_t rate_max;          /* Likewise rates... */
    uint32_t capacity_max;      /* ...and capacities. */
    bool fractional_rates;      /* Rates are any reals up to rate_max. */
    bool zeros;                 /* About one rate and one capacity in five is 0. */
    bool weighted;              /* Weights are drawn from [0.2, 5]. */
    bool high_p;                /* p is drawn from [0.7, 1], and is often 1; else [0.02, 0.6]. */
} test_market_shape;

pm_market *test_random_market(uint64_t seed, test_market_shape shape);

/* The number of a type, candidate or pair that must exist. */
uint32_t test_type(const pm_market *market, const char *name);
uint32_t test_candidate(const pm_market *market, const char *name);
uint32_t test_pair(const pm_market *market, const char *type, const char *candidate);

#endif
