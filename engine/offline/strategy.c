#include "offline/strategy.h"

#include "common/memory.h"
#include "offline/matcher.h"
#include "policy/chances.h"

const char *pm_offline_policy_name(pm_offline_policy policy) {
    static const char *const names[PM_OFFLINE_POLICIES] = {"rounding", "filled", "greedy",
                                                           "rematch"};
    return names[policy];
}

double pm_offline_share(bool bipartite, pm_branch branch, double delta, double gamma) {
    if (branch == PM_BRANCH_MATCHING) return gamma * delta;
    /* The random split keeps half of the pairs, and so halves the load of a pair's rivals. */
    double kept = bipartite ? 1 : 0.5, load = 2 * kept;
    return kept * (gamma * pm_safe_chance(1, load) + (1 - gamma) * pm_safe_chance(delta, load));
}

static int by_key(const void *left, const void *right) {
    const pm_keyed_pair *a = left, *b = right;
    if (a->key != b->key) return a->key < b->key ? -1 : 1;
    return (a->pair > b->pair) - (a->pair < b->pair);
}

void pm_pairs_sort(pm_keyed_pair *keyed, uint32_t count, uint32_t *pairs) {
    qsort(keyed, count, sizeof *keyed, by_key);
    for (uint32_t i = 0; i < count; i++) pairs[i] = keyed[i].pair;
}

static pm_status order_by_worth(pm_strategy *strategy, pm_error *err) {
    uint32_t count = strategy->by_worth.count = strategy->crowd->graph.pair_count;
    pm_keyed_pair *keyed;
    PM_TRY(PM_ALLOCATE(strategy->by_worth.pairs, count, err));
    PM_TRY(PM_ALLOCATE(keyed, count, err));
    for (uint32_t pair = 0; pair < count; pair++)
        keyed[pair] = (pm_keyed_pair){-strategy->crowd->worth[pair], pair};
    pm_pairs_sort(keyed, count, strategy->by_worth.pairs);
    free(keyed);
    return PM_OK;
}

static void choose_branch(pm_strategy *strategy, pm_branch wanted) {
    const pm_crowd *crowd = strategy->crowd;
    const pm_relaxation *lp = &strategy->lp;
    double delta = pm_offline_delta(crowd->bipartite), large = 0;
    for (uint32_t pair = 0; pair < crowd->graph.pair_count; pair++)
        if (crowd->p[pair] >= delta) large += crowd->worth[pair] * lp->x[pair];
    double gamma = strategy->gamma = lp->value > 0 ? fmin(large / lp->value, 1) : 0;

    double rounding = pm_offline_share(crowd->bipartite, PM_BRANCH_ROUNDING, delta, gamma);
    double matching = pm_offline_share(crowd->bipartite, PM_BRANCH_MATCHING, delta, gamma);
    pm_branch better = matching >= rounding ? PM_BRANCH_MATCHING : PM_BRANCH_ROUNDING;
    strategy->branch = wanted == PM_BRANCH_AUTO ? better : wanted;
    strategy->guarantee = strategy->branch == PM_BRANCH_MATCHING ? matching : rounding;
    if (lp->bound > 0) strategy->guarantee *= lp->value / lp->bound;
}

static pm_status relax(pm_strategy *strategy, const pm_strategy_options *options,
                       const pm_work *work, pm_error *err) {
    uint32_t count = strategy->crowd->graph.pair_count;
    PM_TRY(pm_relaxation_solve(strategy->crowd, options->gap, work, &strategy->lp, err));
    PM_TRY(PM_ALLOCATE(strategy->support.pairs, count, err));
    for (uint32_t pair = 0; pair < count; pair++)
        if (strategy->lp.x[pair] > 0) strategy->support.pairs[strategy->support.count++] = pair;
    choose_branch(strategy, options->branch);
    return PM_OK;
}

static pm_status match(pm_strategy *strategy, const pm_work *work, pm_error *err) {
    const pm_crowd *crowd = strategy->crowd;
    pm_pair_list *matching = &strategy->matching;
    PM_TRY(PM_ALLOCATE(matching->pairs, crowd->graph.person_count / 2, err));
    pm_matcher *matcher = pm_matcher_create(&crowd->graph, err);
    if (!matcher) return err->status;
    pm_status status =
        pm_matcher_solve(matcher, crowd->worth, work, matching->pairs, &matching->count, err);
    pm_matcher_destroy(matcher);
    strategy->matching_weight = 0;
    for (uint32_t i = 0; i < matching->count; i++)
        strategy->matching_weight += crowd->worth[matching->pairs[i]];
    return status;
}

static pm_status prepare(pm_strategy *strategy, const pm_strategy_options *options,
                         const pm_work *work, pm_error *err) {
    PM_TRY(order_by_worth(strategy, err));
    if (!options->skip_lp) PM_TRY(relax(strategy, options, work, err));
    if (options->skip_matching && strategy->branch != PM_BRANCH_MATCHING) return PM_OK;
    return match(strategy, work, err);
}

pm_strategy *pm_strategy_create(const pm_crowd *crowd, const pm_strategy_options *options,
                                const pm_work *work, pm_error *err) {
    pm_strategy *strategy = pm_calloc(1, sizeof *strategy, err);
    if (!strategy) return NULL;
    *strategy = (pm_strategy){.crowd = crowd,
                              .lp = {.value = NAN, .bound = NAN},
                              .gamma = NAN,
                              .guarantee = NAN,
                              .matching_weight = NAN};
    if (prepare(strategy, options, work, err) == PM_OK) return strategy;
    pm_strategy_destroy(strategy);
    return NULL;
}

void pm_strategy_destroy(pm_strategy *strategy) {
    if (!strategy) return;
    free(strategy->lp.x);
    free(strategy->support.pairs);
    free(strategy->by_worth.pairs);
    free(strategy->matching.pairs);
    free(strategy);
}
