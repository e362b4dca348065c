/* Better prices by simulation. Proved prices ignore that one candidate can stand in for another;
 * these come from the demand that each really meets when the policy runs. */
#ifndef PM_POLICY_REFINED_PRICES_H
#define PM_POLICY_REFINED_PRICES_H

#include "policy/prices.h"

/* Refines the prices `passes` times, and keeps the result if it earns more on fresh rounds, which
 * *kept tells. A market whose single round takes too long to simulate is left as it is. */
pm_status pm_prices_refine(pm_prices *prices, const pm_market *market, uint32_t passes,
                           uint64_t seed, const pm_work *work, bool *kept, pm_error *err);

#endif
