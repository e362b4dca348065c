/* A linear program that can grow, solved exactly by GLPK's simplex method:
 *
 *   maximise gain . x   subject to   row . x <= limit for each row,   0 <= x <= upper
 *
 * Rows and columns count from 0, in the order they were added. Add either and solve again, and the
 * method goes on from the last basis. The same calls always give the same result. Tolerances are
 * absolute, near 1e-7, so scale gains and limits to about 1.
 *
 * GLPK never prints or aborts here. It keeps its memory per thread: create, use and destroy a
 * program on one thread. After a failure, that thread's programs are only fit to be destroyed. */
#ifndef PM_LP_SIMPLEX_H
#define PM_LP_SIMPLEX_H

#include <stdint.h>

#include "base/work.h"

typedef struct pm_simplex pm_simplex;

/* The entries of a row or a column that are not 0. No index comes twice. */
typedef struct {
    size_t count;
    const uint32_t *index;
    const double *value;
} pm_entries;

typedef struct {
    double value;
    const double *x;     /* Per column, within its bounds. */
    const double *price; /* Per row: its dual value, at least 0. */
} pm_simplex_solution;

/* An empty program, or NULL with *err set. */
pm_simplex *pm_simplex_create(pm_error *err);

/* Accepts NULL. */
void pm_simplex_destroy(pm_simplex *lp);

/* `columns` names columns that exist, and may be empty. */
pm_status pm_simplex_add_row(pm_simplex *lp, double limit, pm_entries columns, pm_error *err);

/* `rows` names rows that exist, and may be empty. `upper` may be INFINITY. */
pm_status pm_simplex_add_column(pm_simplex *lp, double gain, double upper, pm_entries rows,
                                pm_error *err);

/* Hints for where the next solve starts: with the column at its upper bound, which is finite; or
 * with the column in the basis and the row at its limit, if neither was so yet. */
void pm_simplex_start_at_upper(pm_simplex *lp, uint32_t column);
void pm_simplex_start_in_basis(pm_simplex *lp, uint32_t column, uint32_t row);

/* Finds an optimum, reporting progress as `stage`; PM_FAILED if there is none. The solution is
 * valid until the next pm_simplex_solve or pm_simplex_destroy. */
pm_status pm_simplex_solve(pm_simplex *lp, const pm_work *work, const char *stage,
                           pm_simplex_solution *solution, pm_error *err);

#endif
