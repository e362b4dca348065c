/* The list LP. Each type mixes lists, and y_ab is the chance that a visit of type b ends matched
 * to candidate a if everyone is free:
 *
 *   maximise  sum r_b w_ab y_ab   such that   sum over b of r_b y_ab <= c_a  for every a.
 *
 * No online policy earns more than its optimum, which is at most LP-ONL's. */
#ifndef PM_LP_LIST_LP_H
#define PM_LP_LIST_LP_H

#include "base/work.h"
#include "market/market.h"

typedef struct {
    double *match_chance; /* y, per pair. It keeps the capacities, and is at most a mix of lists. */
    double *dual;         /* Per candidate: the price of a unit that proves `bound`. */
    double value;         /* Of y. */
    double bound;         /* sum c_a dual_a + sum r_b (b's best list under w - dual). */
} pm_list_solution;

/* Solves until bound - value <= gap * bound, or its work reaches a limit; either way y is
 * feasible and the bound holds. A negative gap means 0.001, and 0 means 1e-9. The result does not
 * depend on the thread count. Call pm_list_solution_free afterwards, whatever the result. */
pm_status pm_list_lp_solve(const pm_market *market, double gap, const pm_work *work,
                           pm_list_solution *solution, pm_error *err);

void pm_list_solution_free(pm_list_solution *solution);

#endif
