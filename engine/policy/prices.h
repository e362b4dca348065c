/* What a candidate's next unit is still expected to earn from later arrivals, by the place in the
 * round and the units left.
 *
 *                   cam (capacity 3)   dee          cam has levels 0 to 2, and dee level 3
 *   units left      1     2     3      1
 *   boundary   0    1.9   1.4   0.8    0.6          Between boundaries a price is interpolated,
 *             75    1.2   0.5   0.1    0.3          and from the last, the horizon, it is 0.
 *            100    0     0     0      0
 *
 * Up to 16 units left, each number is a level. Above that, eight levels share each doubling, and
 * a candidate's last level takes all the units that its visitors could hardly use up. */
#ifndef PM_POLICY_PRICES_H
#define PM_POLICY_PRICES_H

#include "base/work.h"
#include "common/memory.h"
#include "lp/best_list.h"
#include "market/market.h"
#include "policy/archive.h"

enum { PM_STAGES_MAX = 16 };

/* Every price is shaded by this. Where demand is so high that a price reaches the weight itself,
 * rounding would otherwise turn everyone away. */
#define PM_PRICE_SHADE (1 - 0x1p-20)

typedef struct {
    uint32_t stage_count;
    uint64_t boundary[PM_STAGES_MAX + 1]; /* In arrivals. */
    uint32_t *first_level;                /* Per candidate, and one more. */
    uint32_t candidate_count, level_count;
    double scale; /* The market's highest weight. */
    float *table; /* A row of levels per boundary, in units of `scale`. */
} pm_prices;

/* Prices of 0. Call pm_prices_free after any of these three, whatever the result. */
pm_status pm_prices_init(pm_prices *prices, const pm_market *market, pm_error *err);
pm_status pm_prices_copy(pm_prices *prices, const pm_prices *from, const pm_market *market,
                         pm_error *err);
pm_status pm_prices_load(pm_prices *prices, const pm_market *market, pm_loader *in, pm_error *err);

void pm_prices_save(const pm_prices *prices, const pm_market *market, pm_saver *out);
void pm_prices_free(pm_prices *prices);

/* The prices at one place in the round. It borrows from them. */
typedef struct {
    const uint32_t *first_level; /* NULL if every candidate has one level. */
    const float *before, *after;
    double before_share, after_share;
} pm_moment;

/* Every price is multiplied by `factor`. */
pm_moment pm_prices_at(const pm_prices *prices, double place, double factor);

/* A candidate's level, counted from its first, if it has enough of them. 0 units count as 1. */
static inline uint32_t pm_level_of(uint32_t units) {
    uint32_t above = units - (units > 0);
    uint32_t shift = 28 - (uint32_t)__builtin_clz(above | 8);
    return 8 * shift + (above >> shift);
}

static inline uint32_t pm_find_level(const uint32_t *first_level, uint32_t candidate,
                                     uint32_t units) {
    return PM_MIN(first_level[candidate] + pm_level_of(units), first_level[candidate + 1] - 1);
}

static inline double pm_moment_price(const pm_moment *moment, uint32_t candidate, uint32_t units) {
    uint32_t level =
        moment->first_level ? pm_find_level(moment->first_level, candidate, units) : candidate;
    return moment->before_share * moment->before[level] +
           moment->after_share * moment->after[level];
}

/* Replaces the offers by the type's candidates that have a free unit, at weight less price. */
void pm_moment_offer(const pm_moment *moment, const pm_market *market, uint32_t type,
                     const uint32_t *free_units, pm_offers *offers);

/* What one arrival brings a candidate that asks some price. */
typedef struct {
    double surplus; /* The expected weight beyond the price. */
    double chance;  /* Of a match: how fast the surplus falls as the price rises. */
} pm_demand;

typedef pm_demand pm_demand_curve(const void *context, uint32_t candidate, uint32_t stage,
                                  double price);

/* Works out, from the end of the round backwards, the prices that are best for each candidate on
 * its own against a demand, and moves the table that `share` of the way to them. If `values` is
 * not NULL, it gets what each candidate would earn in a round. */
pm_status pm_prices_derive(pm_prices *prices, const pm_market *market, pm_demand_curve *curve,
                           const void *context, double share, double *values, const pm_work *work,
                           pm_error *err);

#endif
