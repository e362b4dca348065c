/* GLPK gets each row as a share of its limit, and each column as a share of its upper bound. */
#include "lp/vertex.h"

#include "base/names.h"
#include "common/memory.h"
#include "lp/crash.h"
#include "lp/simplex.h"

/* GLPK's tolerance is absolute, so gains are scaled up to the most that it takes unscaled. */
#define GAIN_MOST 1000.0
/* A pair whose profit is below this share of its gain is not worth another solve. */
#define PROFIT_LEAST 1e-9

typedef struct {
    pm_working_set *set;
    pm_simplex *simplex;
    double gain_unit;
    pm_duo *most_load;                    /* Per node. */
    uint32_t (*row_of)[PM_ROWS_PER_NODE]; /* Per node; PM_NONE until a column needs the row. */
    uint32_t *column_of;                  /* Per pair; counted from 1, and 0 if it has none. */
    uint32_t row_count, column_count;
} finish;

/* Every row slows every pivot, so GLPK gets only those that can matter. */
static bool can_bind(const finish *f, size_t node, int kind) {
    return f->most_load[node][kind] > f->set->limit[node][kind];
}

static pm_status add_column(finish *f, const pm_column *column, pm_error *err) {
    uint32_t nodes[] = {column->left, column->right}, rows[2 * PM_ROWS_PER_NODE];
    double values[PM_COUNT(rows)];
    size_t count = 0;
    for (size_t i = 0; i < PM_COUNT(rows); i++) {
        uint32_t node = nodes[i / PM_ROWS_PER_NODE];
        int kind = (int)(i % PM_ROWS_PER_NODE);
        if (!can_bind(f, node, kind)) continue;
        if (f->row_of[node][kind] == PM_NONE) {
            PM_TRY(pm_simplex_add_row(f->simplex, 1, (pm_entries){0}, err));
            f->row_of[node][kind] = f->row_count++;
        }
        rows[count] = f->row_of[node][kind];
        values[count++] =
            pm_column_entries(column)[kind] * column->upper / f->set->limit[node][kind];
    }
    f->column_of[column->pair] = ++f->column_count;
    return pm_simplex_add_column(f->simplex, column->gain * column->upper / f->gain_unit, 1,
                                 (pm_entries){count, rows, values}, err);
}

static void start_in_basis(void *context, const pm_column *column, uint32_t node, int row) {
    const finish *f = context;
    pm_simplex_start_in_basis(f->simplex, f->column_of[column->pair] - 1, f->row_of[node][row]);
}

/* Gives GLPK the columns that it lacks: all of them the first time, and then the profitable. */
static pm_status add_columns(finish *f, pm_error *err) {
    bool is_first = f->column_count == 0;
    PM_EACH_COLUMN(column, f->set) {
        bool pays = pm_column_profit(column, f->set->price) > PROFIT_LEAST * column->gain;
        if (f->column_of[column->pair] || !(is_first || pays)) continue;
        PM_TRY(add_column(f, column, err));
        if (is_first && column->probes > column->upper / 2)
            pm_simplex_start_at_upper(f->simplex, f->column_count - 1);
    }
    return is_first ? pm_crash(f->set, start_in_basis, f, err) : PM_OK;
}

static void take_prices(finish *f, const double *price) {
    for (size_t node = 0; node < f->set->node_count; node++)
        for (int kind = 0; kind < PM_ROWS_PER_NODE; kind++) {
            uint32_t row = f->row_of[node][kind];
            f->set->price[node][kind] =
                row == PM_NONE ? 0 : price[row] * f->gain_unit / f->set->limit[node][kind];
        }
}

static pm_status solve(finish *f, const pm_work *work, double *bound, pm_error *err) {
    pm_working_set *set = f->set;
    for (;;) {
        uint32_t had = f->column_count;
        PM_TRY(add_columns(f, err));
        if (f->column_count == had) return PM_OK;
        pm_simplex_solution solution;
        PM_TRY(pm_simplex_solve(f->simplex, work, "finishing the LP", &solution, err));
        take_prices(f, solution.price);
        PM_EACH_COLUMN(column, set) {
            uint32_t number = f->column_of[column->pair];
            column->probes = number ? solution.x[number - 1] * column->upper : 0;
        }
        PM_TRY(pm_working_set_renew(set, work, PM_KEEP_ALL, bound, err));
    }
}

static pm_status set_up(finish *f, pm_error *err) {
    pm_working_set *set = f->set;
    const pm_bipartite *graph = &set->lp->graph;
    PM_TRY(PM_ALLOCATE(f->column_of, graph->first[graph->left_count], err));
    PM_TRY(PM_ALLOCATE(f->row_of, set->node_count, err));
    PM_TRY(PM_ALLOCATE(f->most_load, set->node_count, err));
    pm_working_set_add_most_load(set, f->most_load);
    for (size_t node = 0; node < set->node_count; node++)
        for (int kind = 0; kind < PM_ROWS_PER_NODE; kind++) {
            f->row_of[node][kind] = PM_NONE;
            if (!can_bind(f, node, kind)) set->price[node][kind] = 0;
        }
    PM_EACH_COLUMN(column, set) {
        f->gain_unit = PM_MAX(f->gain_unit, column->gain * column->upper / GAIN_MOST);
    }
    return PM_OK;
}

pm_status pm_vertex_find(pm_working_set *set, const pm_work *work, double *bound, pm_error *err) {
    finish f = {.set = set, .simplex = pm_simplex_create(err)};
    if (!f.simplex) return err->status;
    pm_status status = set_up(&f, err);
    if (status == PM_OK) status = solve(&f, work, bound, err);
    free(f.column_of);
    free(f.row_of);
    free(f.most_load);
    pm_simplex_destroy(f.simplex);
    return status;
}
