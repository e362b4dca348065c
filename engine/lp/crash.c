/* Priced rows and inner columns are the two kinds of line in a graph. A line with one neighbour
 * left is paired with it, and both are struck out. When there is no such line, the column nearest
 * to a bound is struck out alone, and left to the simplex method. */
#include "lp/crash.h"

#include <math.h>

#include "base/heap.h"
#include "common/memory.h"

/* A column is inner if it is further than this share of its range from both bounds. */
#define INNER_DEPTH 1e-4

enum { ROWS_PER_COLUMN = 2 * PM_ROWS_PER_NODE };

typedef struct {
    const pm_column *column; /* NULL for a row. */
    uint32_t first, count;   /* Its place in `neighbours`. */
    uint32_t standing;       /* The neighbours not yet struck out; 0 once it is itself. */
    bool has_basic_column;   /* Of a row. */
} line;

typedef struct {
    const pm_working_set *set;
    pm_crash_pivot *pivot;
    void *context;
    line *lines; /* Each node's rows, then the columns. */
    uint32_t row_count, line_count;
    uint32_t *neighbours;
    uint32_t *singles; /* A stack of the lines that were down to one neighbour. */
    size_t single_count;
    pm_heap queue; /* Of columns. */
} graph;

static double depth_of(const pm_column *column) {
    return PM_MIN(column->probes, column->upper - column->probes) / column->upper;
}

typedef struct {
    size_t count;
    uint32_t id[ROWS_PER_COLUMN];
} row_list;

static row_list priced_rows(const graph *g, const pm_column *column) {
    row_list rows = {0};
    for (int i = 0; i < ROWS_PER_COLUMN; i++) {
        uint32_t node = i < PM_ROWS_PER_NODE ? column->left : column->right;
        if (g->set->price[node][i % PM_ROWS_PER_NODE] > 0)
            rows.id[rows.count++] = node * PM_ROWS_PER_NODE + i % PM_ROWS_PER_NODE;
    }
    return rows;
}

static void join(graph *g, uint32_t id, uint32_t neighbour) {
    g->neighbours[g->lines[id].first + g->lines[id].standing++] = neighbour;
}

static void link_lines(graph *g) {
    PM_EACH_COLUMN(column, g->set) {
        row_list rows = depth_of(column) > INNER_DEPTH ? priced_rows(g, column) : (row_list){0};
        for (size_t i = 0; i < rows.count; i++) g->lines[rows.id[i]].count++;
        g->lines[g->line_count++] = (line){column, .count = (uint32_t)rows.count};
    }
    for (uint32_t id = 0, first = 0; id < g->line_count; first += g->lines[id++].count) {
        g->lines[id].first = first;
        if (g->lines[id].count == 1) g->singles[g->single_count++] = id;
        if (id < g->row_count || !g->lines[id].count) continue;
        row_list rows = priced_rows(g, g->lines[id].column);
        for (size_t i = 0; i < rows.count; i++) {
            join(g, id, rows.id[i]);
            join(g, rows.id[i], id);
        }
        pm_heap_push(&g->queue, (pm_heap_item){depth_of(g->lines[id].column), id});
    }
}

static void strike_out(graph *g, uint32_t id) {
    line *struck = &g->lines[id];
    if (!struck->standing) return;
    struck->standing = 0;
    for (uint32_t i = struck->first; i < struck->first + struck->count; i++) {
        line *neighbour = &g->lines[g->neighbours[i]];
        if (neighbour->standing && --neighbour->standing == 1)
            g->singles[g->single_count++] = g->neighbours[i];
    }
}

static void make_basic(graph *g, const pm_column *column, uint32_t row) {
    row_list rows = priced_rows(g, column);
    for (size_t i = 0; i < rows.count; i++) g->lines[rows.id[i]].has_basic_column = true;
    g->pivot(g->context, column, row / PM_ROWS_PER_NODE, (int)(row % PM_ROWS_PER_NODE));
}

static void pair_singles(graph *g) {
    while (g->single_count) {
        uint32_t id = g->singles[--g->single_count];
        if (!g->lines[id].standing) continue;
        const uint32_t *partner = &g->neighbours[g->lines[id].first];
        while (!g->lines[*partner].standing) partner++;
        make_basic(g, g->lines[PM_MAX(id, *partner)].column, PM_MIN(id, *partner));
        strike_out(g, *partner);
    }
}

/* A row that is filled by whole columns keeps its price through the one nearest to breaking even.
 */
static void pair_remaining_rows(graph *g) {
    for (uint32_t id = g->row_count; id < g->line_count; id++) {
        double profit = pm_column_profit(g->lines[id].column, g->set->price);
        if (!g->lines[id].count) pm_heap_push(&g->queue, (pm_heap_item){fabs(profit), id});
    }
    while (g->queue.count) {
        const pm_column *column = g->lines[pm_heap_pop(&g->queue).id].column;
        row_list rows = priced_rows(g, column);
        for (size_t i = 0; i < rows.count; i++)
            if (!g->lines[rows.id[i]].has_basic_column) make_basic(g, column, rows.id[i]);
    }
}

static pm_status guess(graph *g, pm_error *err) {
    size_t columns = 0;
    for (size_t i = 0; i < g->set->slice_count; i++) columns += g->set->slices[i].count;
    g->line_count = g->row_count = (uint32_t)g->set->node_count * PM_ROWS_PER_NODE;
    PM_TRY(PM_ALLOCATE(g->lines, g->row_count + columns, err));
    PM_TRY(PM_ALLOCATE(g->singles, g->row_count + columns, err));
    PM_TRY(PM_ALLOCATE(g->neighbours, 2 * columns * ROWS_PER_COLUMN, err));
    PM_TRY(PM_ALLOCATE(g->queue.items, columns, err));
    link_lines(g);
    while (g->queue.count) {
        pair_singles(g);
        strike_out(g, pm_heap_pop(&g->queue).id);
    }
    pair_remaining_rows(g);
    return PM_OK;
}

pm_status pm_crash(const pm_working_set *set, pm_crash_pivot *pivot, void *context, pm_error *err) {
    graph g = {.set = set, .pivot = pivot, .context = context};
    pm_status status = guess(&g, err);
    free(g.lines);
    free(g.singles);
    free(g.neighbours);
    free(g.queue.items);
    return status;
}
