/* Shortest paths alone are slow on a large market. So the matching LP goes first, and its whole
 * parts stand. Shortest paths then match what is left, on just the pairs with a fraction; the LP's
 * vertices are whole, so that is worth at least what the fractions were. */
#include "lp/partners.h"

#include <math.h>

#include "common/memory.h"
#include "lp/online.h"

bool pm_rate_is_whole(double rate) {
    return fabs(rate - round(rate)) <= 1e-13 * rate;
}

uint32_t pm_rate_copies(double rate) {
    return (uint32_t)(pm_rate_is_whole(rate) ? round(rate) : ceil(rate));
}

typedef struct {
    const pm_market *market;
    uint32_t *units;   /* Per type, then per candidate: not yet matched. */
    pm_limits *limits; /* Likewise. */
    double *worth, *shares;
} partnering;

static pm_status solve_lp(partnering *m, double gap, const pm_work *work, pm_error *err) {
    const pm_market *market = m->market;
    size_t types = market->types.count, nodes = types + market->candidates.count;
    PM_TRY(PM_ALLOCATE(m->units, nodes, err));
    PM_TRY(PM_ALLOCATE(m->limits, nodes, err));
    PM_TRY(PM_ALLOCATE(m->worth, market->pair_count, err));
    PM_TRY(PM_ALLOCATE(m->shares, market->pair_count, err));
    for (size_t i = 0; i < nodes; i++) {
        m->units[i] = i < types ? pm_rate_copies(market->rate[i]) : market->capacity[i - types];
        m->limits[i] = (pm_limits){m->units[i], INFINITY};
    }
    for (uint32_t pair = 0; pair < market->pair_count; pair++)
        m->worth[pair] = market->weight[pair] * market->p[pair];
    pm_pair_lp lp = {pm_market_graph(market), m->limits, .weight = m->worth};
    return pm_pair_lp_solve(&lp, gap, work, m->shares, &(pm_lp_worth){0}, err);
}

/* Leaves the whole parts in `shares`, and a worth only to the pairs that had more. */
static void take_whole_parts(partnering *m) {
    const pm_market *market = m->market;
    for (uint32_t type = 0; type < market->types.count; type++)
        for (uint32_t pair = market->first_pair[type]; pair < market->first_pair[type + 1];
             pair++) {
            uint32_t whole = (uint32_t)m->shares[pair];
            if (whole == m->shares[pair]) m->worth[pair] = 0;
            m->shares[pair] = whole;
            m->units[type] -= whole;
            m->units[market->types.count + market->candidate[pair]] -= whole;
        }
}

pm_status pm_partners_find(const pm_market *market, double gap, const pm_work *work,
                           uint32_t *copies, pm_error *err) {
    partnering m = {.market = market};
    pm_bipartite graph = pm_market_graph(market);
    pm_status status = solve_lp(&m, gap, work, err);
    if (status == PM_OK) {
        take_whole_parts(&m);
        status = pm_bipartite_match(&graph, m.worth, m.units, work, copies, err);
    }
    for (uint32_t pair = 0; pair < market->pair_count && status == PM_OK; pair++)
        copies[pair] += (uint32_t)m.shares[pair];
    free(m.units);
    free(m.limits);
    free(m.worth);
    free(m.shares);
    return status;
}
