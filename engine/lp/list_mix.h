/* One type's mix of lists in the list LP, and the penalties that steer it.
 *
 *   list  share  entries (pair, candidate, chance of ending matched there), rising by pair
 *   0     0.7    (4, cam, 0.40) (9, eve, 0.18)
 *   1     0.3    (7, dee, 0.50)
 *
 * The shares sum to 1. A list may be empty: those visits are shown nobody. */
#ifndef PM_LP_LIST_MIX_H
#define PM_LP_LIST_MIX_H

#include "base/random.h"
#include "common/memory.h"
#include "lp/best_list.h"
#include "market/market.h"

/* A candidate's row in the augmented Lagrangian. Its price is max(0, pressure), and the pressure
 * is its multiplier + stiffness * (load - capacity). */
typedef struct {
    double pressure, stiffness;
} pm_penalty;

static inline double pm_penalty_price(const pm_penalty *penalty) {
    return PM_MAX(penalty->pressure, 0);
}

typedef struct pm_mixed_list pm_mixed_list;

/* Start it as {.rate = the type's rate}. */
typedef struct {
    double rate;
    size_t count, room;
    uint32_t longest; /* Of the lists that it has tried. */
    pm_mixed_list **lists;
} pm_mix;

/* Moves shares to the list in `offers`, as far as that pays under the penalties, which follow. */
pm_status pm_mix_try(pm_mix *mix, const pm_market *market, const pm_offers *offers,
                     pm_penalty *penalties, pm_random *random, pm_error *err);

/* Moves shares likewise among the lists that it has, and drops those left without any. */
void pm_mix_balance(pm_mix *mix, pm_penalty *penalties, pm_random *random);

/* Adds the expected matches to each candidate's `load` and their weight to its `earned`. */
void pm_mix_add_loads(const pm_mix *mix, const pm_market *market, double *load, double *earned);

/* Adds y to each pair's `match_chance`. */
void pm_mix_add_chances(const pm_mix *mix, double *match_chance);

void pm_mix_free(pm_mix *mix);

#endif
