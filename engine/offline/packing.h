/* A packing program that gains rows as they are found, and the best answer to it so far:
 *
 *   maximise gain . x   subject to   row . x <= limit for each row,   0 <= x <= 1
 *
 * Every gain, entry and limit is above 0. So any x becomes feasible by shrinking, and any prices
 * of the rows prove a bound. The two solvers need not be trusted: both figures are worked out here.
 */
#ifndef PM_OFFLINE_PACKING_H
#define PM_OFFLINE_PACKING_H

#include "lp/simplex.h"

/* Line i has the entries from first[i] up to first[i + 1]. */
typedef struct {
    uint32_t count;
    size_t *first;
    uint32_t *index;
    double *value;
    size_t first_room, index_room, value_room;
} pm_sparse;

static inline pm_entries pm_sparse_line(const pm_sparse *matrix, uint32_t line) {
    size_t first = matrix->first[line];
    return (pm_entries){matrix->first[line + 1] - first, &matrix->index[first],
                        &matrix->value[first]};
}

static inline double pm_entries_dot(pm_entries entries, const double *vector) {
    double sum = 0;
    for (size_t i = 0; i < entries.count; i++) sum += entries.value[i] * vector[entries.index[i]];
    return sum;
}

typedef struct {
    pm_sparse rows;
    pm_sparse columns;     /* As of the last pm_packing_index. */
    double *gain, *x;      /* Per column. */
    double *limit, *price; /* Per row. */
    size_t limit_room, price_room;
    double *shrink; /* Per column: scratch. */
} pm_packing;

/* A program without rows, whose gains the caller sets. Free it whatever the result. */
pm_status pm_packing_init(pm_packing *lp, uint32_t columns, pm_error *err);
void pm_packing_free(pm_packing *lp);

/* The row's price starts at 0. */
pm_status pm_packing_add_row(pm_packing *lp, double limit, pm_entries entries, pm_error *err);

/* Brings `columns` up to date with the rows. */
pm_status pm_packing_index(pm_packing *lp, pm_error *err);

/* Shrinks x until it keeps every row, and returns its value. */
double pm_packing_repair(pm_packing *lp);

/* What a column gains beyond the prices of its entries. */
static inline double pm_packing_surplus(const pm_packing *lp, uint32_t column) {
    return lp->gain[column] - pm_entries_dot(pm_sparse_line(&lp->columns, column), lp->price);
}

/* The bound that the prices prove. It holds whatever rows are added later. */
double pm_packing_bound(const pm_packing *lp);

#endif
