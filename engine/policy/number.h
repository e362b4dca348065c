/* Single figures of a plan, for code that does not know the plan's policy. */
#ifndef PM_POLICY_NUMBER_H
#define PM_POLICY_NUMBER_H

#include "policy/plan.h"

/* The figure with that JSON key, such as "guarantee"; NaN if the plan has none. */
double pm_plan_number(const pm_plan *plan, const char *key);

/* The plan's least bound on what any policy can expect from a round; NaN if it has none. */
double pm_plan_bound(const pm_plan *plan);

#endif
