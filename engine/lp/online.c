#include "lp/online.h"

#include <math.h>

#include "common/memory.h"

/* What rounding may add to a long sum, as a share of it. */
#define ROUNDING 1e-9

pm_bipartite pm_market_graph(const pm_market *market) {
    return (pm_bipartite){market->types.count, market->candidates.count, market->first_pair,
                          market->candidate};
}

static bool within(double amount, double limit) {
    return amount <= limit * (1 + ROUNDING);
}

/* Adds the type's expected matches to `taken`, and their weight to *value. */
static bool type_is_feasible(const pm_market *market, const double *x, uint32_t type, double *taken,
                             double *value) {
    double probes = 0, matches = 0;
    for (uint32_t pair = market->first_pair[type]; pair < market->first_pair[type + 1]; pair++) {
        if (x[pair] == 0) continue;
        if (!(x[pair] > 0 && x[pair] <= 1)) return false;
        double chance = market->p[pair] * x[pair];
        probes += x[pair];
        matches += chance;
        taken[market->candidate[pair]] += market->rate[type] * chance;
        *value += market->rate[type] * chance * market->weight[pair];
    }
    return within(matches, 1) && within(probes, market->patience[type]);
}

pm_status pm_online_lp_check(const pm_market *market, const pm_online_lp *lp, pm_error *err) {
    double *taken, value = 0;
    const char *broken = NULL;
    PM_TRY(PM_ALLOCATE(taken, market->candidates.count, err));
    for (uint32_t type = 0; type < market->types.count; type++)
        if (!type_is_feasible(market, lp->x, type, taken, &value)) broken = "a type's limits";
    for (uint32_t candidate = 0; candidate < market->candidates.count; candidate++)
        if (!within(taken[candidate], market->capacity[candidate])) broken = "a capacity";
    free(taken);
    if (!broken && !(within(value, lp->value) && within(lp->value, value))) broken = "its value";
    if (!broken && !within(value, lp->bound)) broken = "its bound";
    return broken ? pm_fail(err, PM_FAILED, "the LP's solution does not keep to %s", broken)
                  : PM_OK;
}

pm_status pm_online_lp_solve(const pm_market *market, double gap, const pm_work *work,
                             pm_online_lp *lp, pm_error *err) {
    uint32_t types = market->types.count, candidates = market->candidates.count;
    pm_limits *limits;
    *lp = (pm_online_lp){0};
    PM_TRY(PM_ALLOCATE(lp->x, market->pair_count, err));
    PM_TRY(PM_ALLOCATE(limits, (size_t)types + candidates, err));
    for (uint32_t type = 0; type < types; type++)
        limits[type] = (pm_limits){market->rate[type], market->rate[type] * market->patience[type]};
    for (uint32_t candidate = 0; candidate < candidates; candidate++)
        limits[types + candidate] = (pm_limits){market->capacity[candidate], INFINITY};

    pm_pair_lp program = {pm_market_graph(market), limits, market->p, market->weight};
    pm_lp_worth worth;
    pm_status status = pm_pair_lp_solve(&program, gap, work, lp->x, &worth, err);
    free(limits);
    PM_TRY(status);

    for (uint32_t type = 0; type < types; type++)
        for (uint32_t pair = market->first_pair[type]; pair < market->first_pair[type + 1]; pair++)
            if (lp->x[pair] > 0) lp->x[pair] /= market->rate[type];
    lp->value = worth.value;
    lp->bound = worth.bound;
    return pm_online_lp_check(market, lp, err);
}

void pm_online_lp_free(pm_online_lp *lp) {
    free(lp->x);
    *lp = (pm_online_lp){0};
}
