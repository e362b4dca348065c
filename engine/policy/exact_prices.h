/* The best online policy of a small market, by dynamic programming over every state: the units
 * that each candidate has left. A candidate's price is what the rest of the round loses with one
 * of its units, so here it depends on who else is left.
 *
 *   candidate  cam  dee  eve       eve cannot run out, and is no part of the state
 *   capacity   2    1    900
 *   stride     1    3    0         cam has 1 left and dee 1: state 1 * 1 + 1 * 3 = 4, of 6 */
#ifndef PM_POLICY_EXACT_PRICES_H
#define PM_POLICY_EXACT_PRICES_H

#include "base/work.h"
#include "lp/best_list.h"
#include "market/market.h"
#include "policy/archive.h"

enum { PM_SCARCE_MAX = 20 };

typedef struct {
    uint32_t scarce_count, scarce[PM_SCARCE_MAX]; /* The candidates who can run out. */
    uint32_t *stride;                             /* Per candidate. */
    uint32_t state_count;
    /* For 0 to `horizon` arrivals gone, a row of states: the weight that the rest will earn. */
    double *value;
} pm_exact_prices;

/* Whether the market is small enough, in memory and in time. */
bool pm_exact_prices_fit(const pm_market *market);

/* Call pm_exact_prices_free after either, whatever the result. The market must fit to be solved. */
pm_status pm_exact_prices_solve(pm_exact_prices *prices, const pm_market *market,
                                const pm_work *work, pm_error *err);
pm_status pm_exact_prices_load(pm_exact_prices *prices, const pm_market *market, pm_loader *in,
                               pm_error *err);

void pm_exact_prices_save(const pm_exact_prices *prices, const pm_market *market, pm_saver *out);
void pm_exact_prices_free(pm_exact_prices *prices);

/* The most that any online policy earns in an average round. */
static inline double pm_exact_optimum(const pm_exact_prices *prices) {
    return prices->value[prices->state_count - 1];
}

/* Points at the value of the state that `units_left` describes, at a place in the round. */
const double *pm_exact_state(const pm_exact_prices *prices, const pm_market *market, double place,
                             const uint32_t *units_left);

/* The candidate must have a unit left in that state. */
static inline double pm_exact_price(const pm_exact_prices *prices, const double *state,
                                    uint32_t candidate) {
    return *state - *(state - prices->stride[candidate]);
}

#endif
