/* The pairs of a pair LP that are worth a solver's attention, usually about a tenth of them, and
 * the prices by which all the others are judged.
 *
 *   left nodes   0 1 2 | 3 4 5      A slice is a run of left nodes with their columns. Threads
 *   slice        0     | 1          share out slices, and the LP alone fixes how many there are,
 *   columns      ...   | ...        so every sum is taken in one order whatever the threads.  */
#ifndef PM_LP_WORKING_SET_H
#define PM_LP_WORKING_SET_H

#include "lp/pair_lp.h"

/* One number for each of a node's two rows, in one vector register. */
typedef double pm_duo __attribute__((vector_size(16)));
enum { PM_MATCHES, PM_PROBES, PM_ROWS_PER_NODE };

typedef struct {
    uint32_t pair;
    uint32_t left, right; /* Nodes: the right ones are numbered after the left. */
    double p, gain;       /* A probe's expected matches, and their weight. */
    double upper;         /* The most probes that the limits allow, were it the only pair. */
    double probes;        /* The solver's, which may exceed the nodes' limits a little. */
    double anchor, step;  /* See pdhg.c. */
} pm_column;

typedef struct {
    uint32_t left_begin, left_end;
    pm_column *columns; /* By rising pair. */
    size_t count;
    double excess; /* What its pairs add to the bound. */
} pm_slice;

typedef struct {
    const pm_pair_lp *lp;
    size_t node_count, slice_count;
    pm_duo *limit, *price; /* Per node. Prices are at least 0. */
    pm_slice *slices;
} pm_working_set;

/* A column's entries in the rows of either of its nodes. */
static inline pm_duo pm_column_entries(const pm_column *column) {
    return (pm_duo){column->p, 1};
}

/* What one more probe gains beyond the prices that it pays. */
static inline double pm_column_profit(const pm_column *column, const pm_duo *price) {
    pm_duo paid = price[column->left] + price[column->right];
    return column->gain - column->p * paid[PM_MATCHES] - paid[PM_PROBES];
}

/* Loops over every column, on one thread. */
#define PM_EACH_COLUMN(column, set)                                                                \
    for (pm_slice *slice_ = (set)->slices; slice_ < (set)->slices + (set)->slice_count; slice_++)  \
        for (pm_column *column = slice_->columns; column < slice_->columns + slice_->count;        \
             column++)

/* An empty set with prices of 0. Call pm_working_set_free afterwards, whatever the result. */
pm_status pm_working_set_init(pm_working_set *set, const pm_pair_lp *lp, pm_error *err);
void pm_working_set_free(pm_working_set *set);

/* How many columns it has. */
size_t pm_working_set_count(const pm_working_set *set);

/* Adds to `load`, per node, what all of the LP's pairs would take at their upper bounds. */
void pm_working_set_add_most_load(const pm_working_set *set, pm_duo *load);

typedef enum { PM_DROP_UNUSED, PM_KEEP_ALL } pm_renewal;

/* Prices every pair of the LP, which proves *bound, and adds each left node's most profitable
 * pairs from outside the set. */
pm_status pm_working_set_renew(pm_working_set *set, const pm_work *work, pm_renewal renewal,
                               double *bound, pm_error *err);

/* Makes the columns' probes feasible: cuts back where a limit is exceeded, then fills what is
 * spare. Sets *value, and writes them to `probes`, per pair, unless that is NULL. The set itself
 * does not change. */
pm_status pm_working_set_settle(const pm_working_set *set, double *probes, double *value,
                                pm_error *err);

#endif
