/* The offline policies, and all that they compute before the first probe.
 *
 * The paper has two branches. `rounding` rounds the LP's x and probes the chosen pairs in the
 * order of their clocks, which suits pairs with a low p; `matching` probes one heaviest matching,
 * which suits the others. With gamma the share of the LP's value that lies on pairs with
 * p >= delta, each is proven to earn this share of that value:
 *
 *               delta    rounding                                 matching       the better one
 *   bipartite   0.6022   gamma / 3 + (1 - gamma) g(delta)         gamma delta    >= 1 / 2.845
 *   general     0.558    gamma / 4 + (1 - gamma) h(delta) / 2     gamma delta    >= 1 / 3.709
 *
 * A finished strategy never changes, so threads may share it. */
#ifndef PM_OFFLINE_STRATEGY_H
#define PM_OFFLINE_STRATEGY_H

#include "offline/relaxation.h"
#include "policy/plan.h"

typedef enum {
    PM_OFFLINE_ROUNDING, /* The paper's algorithm, on its better branch. */
    PM_OFFLINE_FILLED,   /* That, and then `greedy` on what is left. */
    PM_OFFLINE_GREEDY,   /* Pairs in falling order of worth. */
    PM_OFFLINE_REMATCH,  /* The heaviest matching of what is left, again and again. */
    PM_OFFLINE_POLICIES,
} pm_offline_policy;

const char *pm_offline_policy_name(pm_offline_policy policy);

static inline bool pm_offline_policy_needs_lp(pm_offline_policy policy) {
    return policy == PM_OFFLINE_ROUNDING || policy == PM_OFFLINE_FILLED;
}

static inline double pm_offline_delta(bool bipartite) {
    return bipartite ? 0.6022 : 0.558;
}

/* The table above. */
double pm_offline_share(bool bipartite, pm_branch branch, double delta, double gamma);

typedef struct {
    double gap; /* The relative LP gap allowed; negative chooses by the crowd's size. */
    pm_branch branch;
    bool skip_lp; /* Then only policies that do not need it can run. */
    /* Then `rematch` cannot run. The matching is still found if the paper's branch needs it. */
    bool skip_matching;
} pm_strategy_options;

typedef struct {
    uint32_t *pairs, count;
} pm_pair_list;

/* What was skipped is NaN or empty. */
typedef struct {
    const pm_crowd *crowd;
    pm_relaxation lp;
    double gamma;
    pm_branch branch;      /* The one taken; PM_BRANCH_AUTO without the LP. */
    double guarantee;      /* The share of the LP's bound that this branch is proven to earn. */
    pm_pair_list support;  /* The pairs with x above 0. */
    pm_pair_list by_worth; /* Every pair, the worthiest first. */
    pm_pair_list matching; /* The heaviest, under worth. */
    double matching_weight;
} pm_strategy;

/* Borrows the crowd. The result does not depend on `work`. */
pm_strategy *pm_strategy_create(const pm_crowd *crowd, const pm_strategy_options *options,
                                const pm_work *work, pm_error *err);

/* Accepts NULL. */
void pm_strategy_destroy(pm_strategy *strategy);

/* Orders pairs by a key; equal keys go by the pairs' numbers. */
typedef struct {
    double key;
    uint32_t pair;
} pm_keyed_pair;

/* Sorts `keyed`, and writes its pairs to `pairs`. */
void pm_pairs_sort(pm_keyed_pair *keyed, uint32_t count, uint32_t *pairs);

#endif
