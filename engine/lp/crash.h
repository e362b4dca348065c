/* Guesses the optimal basis from a point that is nearly optimal, which spares the simplex method
 * most of its pivots. Columns strictly between their bounds belong in the basis, each in the place
 * of a row that has a price, as far as they are independent. */
#ifndef PM_LP_CRASH_H
#define PM_LP_CRASH_H

#include "lp/working_set.h"

/* The columns that take the place of a node's rows; NULL where the row keeps it. */
typedef struct {
    const pm_column *in_place_of[PM_ROWS_PER_NODE];
} pm_basic_columns;

/* Whether its probes are clearly between its bounds. */
bool pm_column_is_inner(const pm_column *column);

/* Fills `basis`, per node, which starts zeroed. It points into the set until that is renewed. */
pm_status pm_crash(const pm_working_set *set, const pm_work *work, const char *stage,
                   pm_basic_columns *basis, pm_error *err);

#endif
