/* What `dumping` computes before a round: the LP, the branch, and then betas or partners. */
#include "common/memory.h"
#include "lp/online.h"
#include "lp/partners.h"
#include "policy/beta.h"
#include "policy/dumping.h"

/* The proof has room for this much error in the betas, so a larger epsilon counts as this. */
#define BETA_ERROR_MOST 0.02

/* The least chance that a given copy arrives in a round. */
#define ARRIVES (1 - 1 / M_E)

double pm_dumping_share(pm_branch branch, double gamma, double delta) {
    if (branch == PM_BRANCH_MATCHING) return ARRIVES * gamma * delta;
    double h = pm_safe_chance(delta, 1);
    return ARRIVES * (gamma / 2 + (1 - gamma) * h) / (1 + ARRIVES * h);
}

static double gamma_of(const pm_market *market, const double *x) {
    double large = 0, all = 0;
    for (uint32_t type = 0; type < market->types.count; type++)
        for (uint32_t pair = market->first_pair[type]; pair < market->first_pair[type + 1];
             pair++) {
            if (x[pair] == 0) continue;
            double earned = market->rate[type] * market->weight[pair] * market->p[pair] * x[pair];
            all += earned;
            if (market->p[pair] >= PM_LARGE_P) large += earned;
        }
    return all > 0 ? large / all : 0;
}

static pm_branch better_branch(double gamma) {
    return pm_dumping_share(PM_BRANCH_MATCHING, gamma, PM_LARGE_P) >
                   pm_dumping_share(PM_BRANCH_ROUNDING, gamma, PM_LARGE_P)
               ? PM_BRANCH_MATCHING
               : PM_BRANCH_ROUNDING;
}

double pm_dumping_matching_weight(const pm_plan *plan) {
    const pm_market *market = plan->market;
    const pm_dumping *data = plan->data;
    if (!data->copies) return NAN;
    double weight = 0;
    for (uint32_t i = 0; i < data->first[market->types.count]; i++)
        weight += data->copies[i] * market->weight[data->pair[i]] * market->p[data->pair[i]];
    return weight;
}

static double guarantee_of(const pm_plan *plan) {
    const pm_market *market = plan->market;
    const pm_dumping *data = plan->data;
    for (uint32_t type = 0; type < market->types.count; type++)
        if (!pm_rate_is_whole(market->rate[type])) return NAN;

    double share = pm_dumping_share(data->branch, data->gamma, PM_LARGE_P);
    if (plan->lp_bound == 0) return share;
    double proved = share * plan->lp_value;
    /* The paper's share is for the best matching, which one within a gap may fall short of. */
    if (data->copies) proved = fmin(proved, ARRIVES * pm_dumping_matching_weight(plan));
    return proved / plan->lp_bound;
}

/* `copies` is per pair, and NULL in the rounding branch. */
static pm_status keep_entries(pm_dumping *data, const pm_market *market, const double *x,
                              const uint32_t *copies, pm_error *err) {
    uint32_t count = 0;
    for (uint32_t pair = 0; pair < market->pair_count; pair++)
        count += x[pair] > 0 || (copies && copies[pair]);
    PM_TRY(PM_ALLOCATE(data->first, market->types.count + (size_t)1, err));
    PM_TRY(PM_ALLOCATE(data->pair, count, err));
    PM_TRY(PM_ALLOCATE(data->x, count, err));
    PM_TRY(copies ? PM_ALLOCATE(data->copies, count, err) : PM_ALLOCATE(data->beta, count, err));

    for (uint32_t type = 0, pair = 0, entry = 0; type < market->types.count; type++) {
        for (; pair < market->first_pair[type + 1]; pair++) {
            if (!(x[pair] > 0 || (copies && copies[pair]))) continue;
            if (copies) data->copies[entry] = copies[pair];
            data->x[entry] = x[pair];
            data->pair[entry++] = pair;
        }
        data->first[type + 1] = entry;
    }
    return PM_OK;
}

static pm_status estimate_betas(void *context, size_t type, unsigned worker, pm_error *err) {
    (void)worker;
    const pm_plan *plan = context;
    const pm_dumping *data = plan->data;
    uint32_t first = data->first[type], count = data->first[type + 1] - first;
    double *p, *beta = data->beta + first;
    PM_TRY(PM_ALLOCATE(p, count, err));
    for (uint32_t i = 0; i < count; i++) p[i] = plan->market->p[data->pair[first + i]];

    pm_random random = pm_random_stream(plan->options.seed, PM_FOR_BETA, type, 0);
    double error = fmin(plan->options.epsilon, BETA_ERROR_MOST);
    pm_status status = pm_beta_estimate(p, data->x + first, count, error, &random, beta, err);
    /* The true beta is proved to lie in this range, so the estimate can only get better. */
    for (uint32_t i = 0; i < count; i++) beta[i] = fmin(fmax(beta[i], pm_dumping_target(p[i])), 1);
    free(p);
    return status;
}

static pm_status plan_rounding(pm_plan *plan, const double *x, const pm_work *work, pm_error *err) {
    PM_TRY(keep_entries(plan->data, plan->market, x, NULL, err));
    return pm_work_each(work, "estimating dumping factors", plan->market->types.count,
                        estimate_betas, plan, err);
}

static pm_status plan_matching(pm_plan *plan, const double *x, const pm_work *work, pm_error *err) {
    uint32_t *copies;
    PM_TRY(PM_ALLOCATE(copies, plan->market->pair_count, err));
    pm_status status = pm_partners_find(plan->market, plan->options.gap, work, copies, err);
    if (status == PM_OK) status = keep_entries(plan->data, plan->market, x, copies, err);
    free(copies);
    return status;
}

static pm_status plan_from_lp(pm_plan *plan, const pm_online_lp *lp, const pm_work *work,
                              pm_error *err) {
    pm_dumping *data;
    PM_TRY(PM_ALLOCATE(data, 1, err));
    plan->data = data;
    plan->lp_value = lp->value;
    plan->lp_bound = lp->bound;
    data->gamma = gamma_of(plan->market, lp->x);
    data->branch = plan->options.branch;
    if (data->branch == PM_BRANCH_AUTO) data->branch = better_branch(data->gamma);
    PM_TRY((data->branch == PM_BRANCH_ROUNDING ? plan_rounding : plan_matching)(plan, lp->x, work,
                                                                                err));
    data->guarantee = guarantee_of(plan);
    return PM_OK;
}

pm_status pm_dumping_prepare(pm_plan *plan, const pm_work *work, pm_error *err) {
    pm_online_lp lp;
    pm_status status = pm_online_lp_solve(plan->market, plan->options.gap, work, &lp, err);
    if (status == PM_OK) status = plan_from_lp(plan, &lp, work, err);
    pm_online_lp_free(&lp);
    return status;
}
