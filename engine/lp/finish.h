/* The exact finish: the simplex method, from a working set that is nearly optimal.
 *
 * Every column slows every pivot, so GLPK starts with the guessed basis and the columns at their
 * upper bounds. With equal weights most of the other pairs tie, and lie between their bounds.
 * Sending those to a bound costs a pivot for every row, so a large LP parks them where they are.
 * Whichever pair the prices then find fault with gets a move, which is a column for one direction.
 *
 *   0                parked              upper
 *   |<---- down -------|------- up ------->|      A pair that is not parked only moves up from 0.
 */
#ifndef PM_LP_FINISH_H
#define PM_LP_FINISH_H

#include "lp/working_set.h"

/* Leaves the set at an optimum of the whole LP, and lowers *bound, which is valid, to match. Up to
 * PM_EXACT_PAIRS_MAX pairs nothing is parked, so the optimum is a vertex. */
pm_status pm_finish_exactly(pm_working_set *set, const pm_work *work, double *bound, pm_error *err);

#endif
