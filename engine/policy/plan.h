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
    /* A hash of all that the plan holds but the market's name. It survives a plan file, and plans
     * that share it decide alike. */
    uint64_t fingerprint;
};

/* The limits of the options. */
#define PM_EPSILON_LEAST 1e-4
#define PM_EPSILON_MOST 0.5
#define PM_GAP_MOST 0.5
enum { PM_REFINE_MOST = 1000 };

pm_plan_options pm_plan_defaults(void);

/* Whether every option is within its limits. */
bool pm_plan_options_valid(const pm_plan_options *options);

/* "auto", "rounding" or "matching". */
const char *pm_branch_name(pm_branch branch);

/* Plans a market, on any thread, or returns NULL with *err set. The plan takes a reference of its
 * own to the market. */
pm_plan *pm_plan_create(pm_market *market, const pm_plan_options *options, const pm_work *work,
                        pm_error *err);

/* Accepts NULL. */
void pm_plan_destroy(pm_plan *plan);

enum { PM_PLAN_FIGURES_MAX = 16 + PM_POLICY_FIGURES_MAX };

/* Writes the figures that describe the plan, and returns their number. They borrow from it. */
size_t pm_plan_figures(const pm_plan *plan, pm_figure figures[PM_PLAN_FIGURES_MAX]);

/* `pair` is one of the type's. */
pm_pair_values pm_plan_pair_values(const pm_plan *plan, uint32_t type, uint32_t pair);

#endif
