/* A maximum-weight matching, under weight * p, between the copies of a market's types and the units
 * of its candidates. A type of rate r has r copies, rounded up. */
#ifndef PM_LP_PARTNERS_H
#define PM_LP_PARTNERS_H

#include "base/work.h"
#include "market/market.h"

/* Whether the rate is whole, but for the rounding error of scaling it. */
bool pm_rate_is_whole(double rate);

uint32_t pm_rate_copies(double rate);

/* Sets, per pair, how many of the type's copies have the candidate as their partner. The matching
 * is within `gap` of the best, where a gap is as for pm_pair_lp_solve. */
pm_status pm_partners_find(const pm_market *market, double gap, const pm_work *work,
                           uint32_t *copies, pm_error *err);

#endif
