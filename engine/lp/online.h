/* LP-ONL, whose value bounds what any online policy can expect from a round. x is the share of a
 * type's visits that probe a pair:
 *
 *   maximise sum rate * weight * p * x   subject to   sum rate * p * x <= capacity   per candidate
 *                                                     sum p * x <= 1                 per type
 *                                                     sum x <= patience              per type
 *                                                     0 <= x <= 1                            */
#ifndef PM_LP_ONLINE_H
#define PM_LP_ONLINE_H

#include "lp/pair_lp.h"
#include "market/market.h"

typedef struct {
    double *x;    /* Per pair; 0 for a type whose rate is 0. */
    double value; /* Of x. */
    double bound; /* Proved; equal to `value` if solved exactly. */
} pm_online_lp;

/* Solves within the gap, as pm_pair_lp_solve does, then checks x against the market itself.
 * Call pm_online_lp_free afterwards, whatever the result. */
pm_status pm_online_lp_solve(const pm_market *market, double gap, const pm_work *work,
                             pm_online_lp *lp, pm_error *err);
void pm_online_lp_free(pm_online_lp *lp);

/* PM_FAILED unless x meets every constraint, is worth `value`, and that is within `bound`. */
pm_status pm_online_lp_check(const pm_market *market, const pm_online_lp *lp, pm_error *err);

/* The market's graph, with types on the left. It borrows from the market. */
pm_bipartite pm_market_graph(const pm_market *market);

#endif
