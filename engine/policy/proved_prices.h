/* Prices with a proof. Each candidate is priced on its own, against the visitors that a solution
 * of the list LP sends it. */
#ifndef PM_POLICY_PROVED_PRICES_H
#define PM_POLICY_PROVED_PRICES_H

#include "policy/prices.h"

/* Sets the prices from y, which is per pair, and *floor to the weight that they are proved to
 * earn in an average round. */
pm_status pm_prices_prove(pm_prices *prices, const pm_market *market, const double *match_chance,
                          const pm_work *work, double *floor, pm_error *err);

#endif
