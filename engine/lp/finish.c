/* GLPK gets each row as a share of its limit, and each move as a share of its pair's upper bound.
 */
#include "lp/finish.h"

#include <math.h>

#include "base/names.h"
#include "common/memory.h"
#include "lp/crash.h"
#include "lp/simplex.h"

/* GLPK's tolerance is absolute, so gains are scaled up to the most that it takes unscaled. */
#define GAIN_MOST 1000.0
/* A profit below this share of a pair's gain, or of the whole value, is not worth another solve. */
#define PROFIT_LEAST 1e-9

static const char stage[] = "finishing the LP";

typedef enum { UP, DOWN, DIRECTIONS } direction;

typedef struct {
    uint32_t move[DIRECTIONS]; /* GLPK's columns, counted from 1; 0 until it has them. */
    bool starts_in_basis;
} pair_state;

typedef struct {
    const pm_column *column;
    double worth;
} offer;

typedef struct {
    uint32_t row[PM_ROWS_PER_NODE]; /* GLPK's; PM_NONE until a move needs the row. */
    pm_duo parked_load;
    offer best;
} node_state;

typedef struct {
    pm_working_set *set;
    pm_simplex *simplex;
    double gain_unit;
    bool parks;
    node_state *nodes;
    pm_basic_columns *basis; /* Per node. */
    pm_duo *most_load;       /* Per node. */
    pair_state *pairs;
    double *parked; /* Per pair: the probes that its moves start from. */
    uint32_t row_count, move_count;
} finish;

/* Every row slows every pivot, so GLPK gets only those that can matter. */
static bool can_bind(const finish *f, size_t node, int kind) {
    return f->most_load[node][kind] > f->set->limit[node][kind];
}

static pm_status add_row(finish *f, uint32_t node, int kind, pm_error *err) {
    double taken = f->nodes[node].parked_load[kind] / f->set->limit[node][kind];
    f->nodes[node].row[kind] = f->row_count++;
    return pm_simplex_add_row(f->simplex, fmax(1 - taken, 0), (pm_entries){0}, err);
}

static double room_to_move(const finish *f, const pm_column *column, direction way) {
    return way == UP ? column->upper - f->parked[column->pair] : f->parked[column->pair];
}

static pm_status add_move(finish *f, const pm_column *column, direction way, pm_error *err) {
    uint32_t nodes[] = {column->left, column->right}, rows[2 * PM_ROWS_PER_NODE];
    double values[PM_COUNT(rows)], unit = way == UP ? column->upper : -column->upper;
    size_t count = 0;
    for (size_t i = 0; i < PM_COUNT(rows); i++) {
        uint32_t node = nodes[i / PM_ROWS_PER_NODE];
        int kind = (int)(i % PM_ROWS_PER_NODE);
        if (!can_bind(f, node, kind)) continue;
        if (f->nodes[node].row[kind] == PM_NONE) PM_TRY(add_row(f, node, kind, err));
        rows[count] = f->nodes[node].row[kind];
        values[count++] = pm_column_entries(column)[kind] * unit / f->set->limit[node][kind];
    }
    f->pairs[column->pair].move[way] = ++f->move_count;
    return pm_simplex_add_column(f->simplex, column->gain * unit / f->gain_unit,
                                 room_to_move(f, column, way) / column->upper,
                                 (pm_entries){count, rows, values}, err);
}

static pm_status guess_basis(finish *f, const pm_work *work, pm_error *err) {
    PM_TRY(pm_crash(f->set, work, stage, f->basis, err));
    for (size_t node = 0; node < f->set->node_count; node++)
        for (int kind = 0; kind < PM_ROWS_PER_NODE; kind++) {
            const pm_column *column = f->basis[node].in_place_of[kind];
            if (column) f->pairs[column->pair].starts_in_basis = true;
        }
    return PM_OK;
}

/* Pairs park at settled probes, so that together they are within every limit. */
static pm_status park_ties(finish *f, pm_error *err) {
    PM_TRY(pm_working_set_settle(f->set, f->parked, &(double){0}, err));
    PM_EACH_COLUMN(column, f->set) {
        if (!pm_column_is_inner(column) || f->pairs[column->pair].starts_in_basis)
            f->parked[column->pair] = 0;
        pm_duo load = pm_column_entries(column) * f->parked[column->pair];
        f->nodes[column->left].parked_load += load;
        f->nodes[column->right].parked_load += load;
    }
    return PM_OK;
}

static pm_status add_first_moves(finish *f, pm_error *err) {
    PM_EACH_COLUMN(column, f->set) {
        bool starts_at_upper = column->probes > column->upper / 2 && f->parked[column->pair] == 0;
        if (!starts_at_upper && !f->pairs[column->pair].starts_in_basis) continue;
        PM_TRY(add_move(f, column, UP, err));
        if (starts_at_upper) pm_simplex_start_at_upper(f->simplex, f->move_count - 1);
    }
    for (size_t node = 0; node < f->set->node_count; node++)
        for (int kind = 0; kind < PM_ROWS_PER_NODE; kind++) {
            const pm_column *column = f->basis[node].in_place_of[kind];
            if (!column) continue;
            pm_simplex_start_in_basis(f->simplex, f->pairs[column->pair].move[UP] - 1,
                                      f->nodes[node].row[kind]);
        }
    return PM_OK;
}

static direction way_to_profit(const finish *f, const pm_column *column) {
    return pm_column_profit(column, f->set->price) > 0 ? UP : DOWN;
}

/* The most that a move which GLPK lacks could add. */
static double worth_of_moving(const finish *f, const pm_column *column) {
    double profit = fabs(pm_column_profit(column, f->set->price));
    direction way = way_to_profit(f, column);
    if (profit <= PROFIT_LEAST * column->gain || f->pairs[column->pair].move[way]) return 0;
    return profit * room_to_move(f, column, way);
}

/* Only each node's best, since one wrong price makes all of a node's ties look profitable. */
static pm_status add_best_moves(finish *f, pm_error *err) {
    PM_EACH_COLUMN(column, f->set) {
        offer made = {column, worth_of_moving(f, column)};
        if (made.worth > f->nodes[column->left].best.worth) f->nodes[column->left].best = made;
        if (made.worth > f->nodes[column->right].best.worth) f->nodes[column->right].best = made;
    }
    for (node_state *node = f->nodes; node < f->nodes + f->set->node_count; node++) {
        const pm_column *column = node->best.column;
        node->best = (offer){0};
        if (column && worth_of_moving(f, column) > 0)
            PM_TRY(add_move(f, column, way_to_profit(f, column), err));
    }
    return PM_OK;
}

static void take_solution(finish *f, const pm_simplex_solution *solution) {
    for (size_t node = 0; node < f->set->node_count; node++)
        for (int kind = 0; kind < PM_ROWS_PER_NODE; kind++) {
            uint32_t row = f->nodes[node].row[kind];
            if (row == PM_NONE)
                f->set->price[node][kind] = 0;
            else
                f->set->price[node][kind] =
                    solution->price[row] * f->gain_unit / f->set->limit[node][kind];
        }
    PM_EACH_COLUMN(column, f->set) {
        const uint32_t *move = f->pairs[column->pair].move;
        double up = move[UP] ? solution->x[move[UP] - 1] : 0;
        double down = move[DOWN] ? solution->x[move[DOWN] - 1] : 0;
        column->probes = f->parked[column->pair] + (up - down) * column->upper;
    }
}

static pm_status solve(finish *f, const pm_work *work, double *bound, pm_error *err) {
    PM_TRY(guess_basis(f, work, err));
    if (f->parks) PM_TRY(park_ties(f, err));
    PM_TRY(add_first_moves(f, err));
    for (uint32_t had = PM_NONE; f->move_count != had;) {
        had = f->move_count;
        pm_simplex_solution solution;
        pm_lp_worth worth;
        PM_TRY(pm_simplex_solve(f->simplex, work, stage, &solution, err));
        take_solution(f, &solution);
        PM_TRY(pm_working_set_renew(f->set, work, PM_KEEP_ALL, &worth.bound, err));
        PM_TRY(pm_working_set_settle(f->set, NULL, &worth.value, err));
        *bound = fmin(*bound, worth.bound);
        /* Among many ties, GLPK's own prices may prove an optimum long after it is reached. */
        if (f->parks && worth.value >= (1 - PROFIT_LEAST) * *bound) break;
        PM_TRY(add_best_moves(f, err));
    }
    return PM_OK;
}

static pm_status set_up(finish *f, pm_error *err) {
    pm_working_set *set = f->set;
    uint32_t pairs = set->lp->graph.first[set->lp->graph.left_count];
    f->parks = pairs > PM_EXACT_PAIRS_MAX;
    PM_TRY(PM_ALLOCATE(f->pairs, pairs, err));
    PM_TRY(PM_ALLOCATE(f->parked, pairs, err));
    PM_TRY(PM_ALLOCATE(f->nodes, set->node_count, err));
    PM_TRY(PM_ALLOCATE(f->basis, set->node_count, err));
    PM_TRY(PM_ALLOCATE(f->most_load, set->node_count, err));
    pm_working_set_add_most_load(set, f->most_load);
    for (size_t node = 0; node < set->node_count; node++)
        for (int kind = 0; kind < PM_ROWS_PER_NODE; kind++) {
            f->nodes[node].row[kind] = PM_NONE;
            if (!can_bind(f, node, kind)) set->price[node][kind] = 0;
        }
    PM_EACH_COLUMN(column, set) {
        f->gain_unit = PM_MAX(f->gain_unit, column->gain * column->upper / GAIN_MOST);
    }
    return PM_OK;
}

pm_status pm_finish_exactly(pm_working_set *set, const pm_work *work, double *bound,
                            pm_error *err) {
    finish f = {.set = set, .simplex = pm_simplex_create(err)};
    if (!f.simplex) return err->status;
    pm_status status = set_up(&f, err);
    if (status == PM_OK) status = solve(&f, work, bound, err);
    free(f.pairs);
    free(f.parked);
    free(f.nodes);
    free(f.basis);
    free(f.most_load);
    pm_simplex_destroy(f.simplex);
    return status;
}
