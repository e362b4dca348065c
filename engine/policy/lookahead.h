/* `lookahead` takes the best list for each visit, after charging every candidate its price: what
 * it is still expected to earn from later arrivals. */
#ifndef PM_POLICY_LOOKAHEAD_H
#define PM_POLICY_LOOKAHEAD_H

#include "policy/plan.h"

extern const pm_policy pm_lookahead_policy;

/* The price that a lookahead plan charges for a candidate who has a free unit. */
double pm_lookahead_price(const pm_plan *plan, const pm_situation *situation, uint32_t candidate);

#endif
