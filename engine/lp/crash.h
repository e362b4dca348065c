/* Guesses the optimal basis from a point that is nearly optimal, which spares the simplex method
 * most of its pivots. Columns strictly between their bounds belong in the basis, each in the place
 * of a row that has a price. The guess is triangular, and so never singular. */
#ifndef PM_LP_CRASH_H
#define PM_LP_CRASH_H

#include "lp/working_set.h"

/* Told that a column takes the place of a node's row. */
typedef void pm_crash_pivot(void *context, const pm_column *column, uint32_t node, int row);

pm_status pm_crash(const pm_working_set *set, pm_crash_pivot *pivot, void *context, pm_error *err);

#endif
