#include "policy/plan.h"

#include <math.h>

#include "common/memory.h"
#include "policy/plan_file.h"

pm_plan_options pm_plan_defaults(void) {
    return (pm_plan_options){
        .policy = pm_policies[0], .seed = 1, .epsilon = 0.01, .gap = -1, .refine = 8};
}

bool pm_plan_options_valid(const pm_plan_options *options) {
    return options->policy && options->epsilon >= PM_EPSILON_LEAST &&
           options->epsilon <= PM_EPSILON_MOST && options->gap <= PM_GAP_MOST &&
           options->refine <= PM_REFINE_MOST && (unsigned)options->branch <= PM_BRANCH_MATCHING;
}

const char *pm_branch_name(pm_branch branch) {
    static const char *const names[] = {"auto", "rounding", "matching"};
    return names[branch];
}

pm_plan *pm_plan_create(pm_market *market, const pm_plan_options *options, const pm_work *work,
                        pm_error *err) {
    if (!pm_plan_options_valid(options)) {
        pm_error_set(err, PM_BAD_USAGE, "a planning option is out of range");
        return NULL;
    }
    pm_plan *plan = pm_calloc(1, sizeof *plan, err);
    if (!plan) return NULL;
    *plan = (pm_plan){pm_market_retain(market), *options, .lp_value = NAN, .lp_bound = NAN};
    if (options->policy->prepare && options->policy->prepare(plan, work, err) != PM_OK) {
        pm_plan_destroy(plan);
        return NULL;
    }
    plan->fingerprint = pm_plan_compute_fingerprint(plan);
    return plan;
}

void pm_plan_destroy(pm_plan *plan) {
    if (!plan) return;
    if (plan->data) plan->options.policy->destroy(plan->data);
    pm_market_release(plan->market);
    free(plan);
}

size_t pm_plan_figures(const pm_plan *plan, pm_figure figures[PM_PLAN_FIGURES_MAX]) {
    const pm_market *market = plan->market;
    const pm_policy *policy = plan->options.policy;
    pm_figure *next = figures;
    *next++ = pm_figure_text("market", "market", market->name);
    *next++ = pm_figure_text("policy", "policy", policy->name);
    *next++ = pm_figure_number("seed", "seed", (double)plan->options.seed);
    *next++ = pm_figure_number("types", "types", market->types.count);
    *next++ = pm_figure_number("candidates", "candidates", market->candidates.count);
    *next++ = pm_figure_number("pairs", "pairs", market->pair_count);
    *next++ = pm_figure_number("horizon", "arrivals a round", (double)market->horizon);
    *next++ = pm_figure_number("lp_value", "LP value", plan->lp_value);
    *next++ = pm_figure_number("lp_bound", "LP bound", plan->lp_bound);
    if (policy->figures) next += policy->figures(plan, next);
    return (size_t)(next - figures);
}

pm_pair_values pm_plan_pair_values(const pm_plan *plan, uint32_t type, uint32_t pair) {
    const pm_policy *policy = plan->options.policy;
    pm_pair_values values = {NAN, NAN, NAN};
    if (policy->describe_pair) policy->describe_pair(plan, type, pair, &values);
    return values;
}
