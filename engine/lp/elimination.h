/* Picks independent columns of a sparse matrix, each with a row to pivot on, by Gaussian
 * elimination. It keeps the choice, and not the factors.
 *
 *   column    0   1   2
 *   row 0    [1]  .   1      Column 2 is the sum of the other two, so it gets no pivot,
 *   row 1     1   1   2      and row 1 is left without a column.
 *   row 2     .  [1]  1                                                              */
#ifndef PM_LP_ELIMINATION_H
#define PM_LP_ELIMINATION_H

#include "base/names.h"
#include "base/work.h"

enum { PM_SPARSE_ENTRIES_MAX = 4 };

typedef struct {
    uint32_t row;
    double value;
} pm_sparse_entry;

typedef struct {
    uint32_t count;
    pm_sparse_entry entries[PM_SPARSE_ENTRIES_MAX]; /* By rising row, and none is 0. */
    double preference;                              /* From 0 to 1. It decides ties. */
    uint32_t pivot;                                 /* The result: a row, or PM_NONE. */
} pm_sparse_column;

/* Sets every column's pivot. Memory stays in proportion to the matrix: where elimination would
 * fill it beyond that, some independent columns get no pivot. */
pm_status pm_eliminate(pm_sparse_column *columns, uint32_t column_count, uint32_t row_count,
                       const pm_work *work, const char *stage, pm_error *err);

#endif
