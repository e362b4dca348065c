/* Rounds played in advance under a set of prices, to learn what the prices earn and what demand
 * each candidate meets. It is the policy's own model of a round, a whole list at a time, and far
 * cheaper than the core. Results do not depend on the thread count. */
#ifndef PM_POLICY_REHEARSAL_H
#define PM_POLICY_REHEARSAL_H

#include "policy/prices.h"

typedef struct pm_rehearsal pm_rehearsal;

/* About how long one round takes, in nanoseconds, from the market's shape alone. */
double pm_rehearsal_cost(const pm_market *market, const pm_prices *prices);

/* For any prices of this market, which must have pairs and a rate above 0. It borrows the market
 * and `work`. Returns NULL with *err set on failure. */
pm_rehearsal *pm_rehearsal_create(const pm_market *market, const pm_prices *prices, uint64_t seed,
                                  const pm_work *work, pm_error *err);

/* Accepts NULL. */
void pm_rehearsal_destroy(pm_rehearsal *rehearsal);

/* Plays `count` rounds. One `series` always has the same arrivals and coins. Sets *earned to an
 * estimate of a round's mean weight. */
pm_status pm_rehearsal_play(pm_rehearsal *rehearsal, const pm_prices *prices, uint32_t series,
                            uint32_t count, double *earned, pm_error *err);

/* Moves the prices that were just played that `share` of the way to those that suit the demand in
 * the rounds so far, the latest counting most. */
pm_status pm_rehearsal_learn(pm_rehearsal *rehearsal, pm_prices *prices, double share,
                             pm_error *err);

#endif
