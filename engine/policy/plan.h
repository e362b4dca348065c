/* A plan: a market, a policy, and all that the policy computes before a round.
 * A finished plan never changes, so threads and cores may share it. */
#ifndef PM_POLICY_PLAN_H
#define PM_POLICY_PLAN_H

#include "base/work.h"
#include "policy/policy.h"

typedef enum { PM_BRANCH_AUTO, PM_BRANCH_ROUNDING, PM_BRANCH_MATCHING } pm_branch;

typedef struct {
    const pm_policy *policy;
    uint64_t seed;
    double epsilon; /* The error allowed in each estimated beta. */
    double gap;     /* The relative LP gap allowed; negative chooses by the market's size. */
    uint32_t refine;
    pm_branch branch;
} pm_plan_options;

struct pm_plan {
    pm_market *market;
    pm_plan_options options;
    double lp_value, lp_bound; /* Of LP-ONL; NaN if the policy has no use for them. */
    void *data;                /* The policy's own. */
};

#endif
