#include "lp/crash.h"

#include <math.h>

#include "base/heap.h"
#include "common/memory.h"
#include "lp/elimination.h"

/* A column is inner if it is further than this share of its range from both bounds. */
#define INNER_DEPTH 1e-7

typedef struct {
    const pm_column *column;
} listed;

typedef struct {
    const pm_working_set *set;
    pm_basic_columns *basis;
    listed *columns; /* The inner ones, then the others. */
    uint32_t inner_count, column_count;
    pm_sparse_column *matrix; /* The inner columns, in the priced rows. */
    bool *has_basic_column;   /* Per row: whether one has an entry there. */
    pm_heap queue;
} guess;

static double depth_of(const pm_column *column) {
    return PM_MIN(column->probes, column->upper - column->probes) / column->upper;
}

bool pm_column_is_inner(const pm_column *column) {
    return depth_of(column) > INNER_DEPTH;
}

/* Its entries in the rows that have a price, as shares of their limits. */
static pm_sparse_column priced_part(const pm_working_set *set, const pm_column *column) {
    pm_sparse_column part = {.preference = depth_of(column)};
    for (int i = 0; i < 2 * PM_ROWS_PER_NODE; i++) {
        uint32_t node = i < PM_ROWS_PER_NODE ? column->left : column->right;
        int kind = i % PM_ROWS_PER_NODE;
        if (set->price[node][kind] > 0)
            part.entries[part.count++] =
                (pm_sparse_entry){node * PM_ROWS_PER_NODE + kind,
                                  pm_column_entries(column)[kind] / set->limit[node][kind]};
    }
    return part;
}

static void make_basic(guess *g, const pm_column *column, const pm_sparse_column *part,
                       uint32_t row) {
    for (size_t i = 0; i < part->count; i++) g->has_basic_column[part->entries[i].row] = true;
    g->basis[row / PM_ROWS_PER_NODE].in_place_of[row % PM_ROWS_PER_NODE] = column;
}

static pm_status place_inner_columns(guess *g, const pm_work *work, const char *stage,
                                     pm_error *err) {
    uint32_t rows = (uint32_t)g->set->node_count * PM_ROWS_PER_NODE;
    PM_TRY(PM_ALLOCATE(g->has_basic_column, rows, err));
    PM_TRY(PM_ALLOCATE(g->matrix, g->inner_count, err));
    for (uint32_t i = 0; i < g->inner_count; i++)
        g->matrix[i] = priced_part(g->set, g->columns[i].column);
    PM_TRY(pm_eliminate(g->matrix, g->inner_count, rows, work, stage, err));
    for (uint32_t i = 0; i < g->inner_count; i++)
        if (g->matrix[i].pivot != PM_NONE)
            make_basic(g, g->columns[i].column, &g->matrix[i], g->matrix[i].pivot);
    return PM_OK;
}

/* A row that is filled by whole columns keeps its price through the one nearest to breaking even.
 */
static pm_status place_whole_columns(guess *g, pm_error *err) {
    PM_TRY(PM_ALLOCATE(g->queue.items, g->column_count - g->inner_count, err));
    for (uint32_t i = g->inner_count; i < g->column_count; i++)
        pm_heap_push(
            &g->queue,
            (pm_heap_item){fabs(pm_column_profit(g->columns[i].column, g->set->price)), i});
    while (g->queue.count) {
        const pm_column *column = g->columns[pm_heap_pop(&g->queue).id].column;
        pm_sparse_column part = priced_part(g->set, column);
        for (size_t i = 0; i < part.count; i++)
            if (!g->has_basic_column[part.entries[i].row])
                make_basic(g, column, &part, part.entries[i].row);
    }
    return PM_OK;
}

static pm_status sort_columns(guess *g, pm_error *err) {
    g->column_count = (uint32_t)pm_working_set_count(g->set);
    PM_TRY(PM_ALLOCATE(g->columns, g->column_count, err));
    uint32_t others = g->column_count;
    PM_EACH_COLUMN(column, g->set) {
        g->columns[pm_column_is_inner(column) ? g->inner_count++ : --others].column = column;
    }
    return PM_OK;
}

pm_status pm_crash(const pm_working_set *set, const pm_work *work, const char *stage,
                   pm_basic_columns *basis, pm_error *err) {
    guess g = {.set = set, .basis = basis};
    pm_status status = sort_columns(&g, err);
    if (status == PM_OK) status = place_inner_columns(&g, work, stage, err);
    if (status == PM_OK) status = place_whole_columns(&g, err);
    free(g.columns);
    free(g.matrix);
    free(g.has_basic_column);
    free(g.queue.items);
    return status;
}
