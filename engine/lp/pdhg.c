/* Step sizes are local. A column moves by a share of its upper bound, in proportion to its profit
 * as a share of its gain, and each row takes the largest step that its columns then leave stable.
 * So no choice of units, for one node or for all, changes the path. */
#include "lp/pdhg.h"

#include <math.h>

#include "common/memory.h"

#define PACE_LEAST 1e-3
#define PACE_MOST 100.0
#define PACE_CHANGE_MOST 4.0

/* Shorter runs come while the working set is changing, which says little about the pace. */
enum { STEPS_TO_JUDGE_PACE = 20 };

typedef struct {
    pm_duo anchor, step;
} node_state;

typedef struct {
    pm_working_set *set;
    double pace;
    node_state *nodes;
    pm_duo *load; /* Per node, then the right nodes again for each slice after the first. */
    /* The next point is these shares of the plain step, the present point and the anchor. */
    double of_step, of_present, of_anchor;
} method;

static pm_duo positive_part(pm_duo duo) {
    typedef int64_t mask __attribute__((vector_size(sizeof(pm_duo))));
    return (pm_duo)((mask)duo & (mask)(duo > 0));
}

static int rows_in_play(const node_state *node) {
    return (node->step[PM_MATCHES] > 0) + (node->step[PM_PROBES] > 0);
}

/* A row that has no price and that its columns cannot fill takes no steps, so they take longer
 * ones. */
static void choose_steps(method *m) {
    pm_working_set *set = m->set;
    PM_EACH_COLUMN(column, set) {
        pm_duo entries = pm_column_entries(column), most = entries * column->upper;
        column->anchor = column->probes;
        column->step = m->pace * column->upper / column->gain;
        pm_duo stiffness = entries * column->step * entries;
        m->load[column->left] += most;
        m->load[column->right] += most;
        m->nodes[column->left].step += stiffness;
        m->nodes[column->right].step += stiffness;
    }
    for (size_t i = 0; i < set->node_count; i++) {
        node_state *node = &m->nodes[i];
        for (int row = 0; row < PM_ROWS_PER_NODE; row++) {
            bool in_play = set->price[i][row] > 0 || m->load[i][row] > set->limit[i][row];
            if (node->step[row] == 0) set->price[i][row] = 0;
            node->step[row] = in_play && node->step[row] > 0 ? 1 / node->step[row] : 0;
        }
        node->anchor = set->price[i];
        m->load[i] = (pm_duo){0, 0};
    }
    PM_EACH_COLUMN(column, set) {
        int rows = rows_in_play(&m->nodes[column->left]) + rows_in_play(&m->nodes[column->right]);
        column->step /= PM_MAX(rows, 1);
    }
}

static pm_status move_columns(void *context, size_t index, unsigned worker, pm_error *err) {
    (void)worker, (void)err;
    const method m = *(const method *)context;
    const pm_slice slice = m.set->slices[index];
    const pm_duo *price = m.set->price;
    pm_duo *right_load = m.load + index * m.set->lp->graph.right_count;
    for (pm_column *column = slice.columns; column < slice.columns + slice.count; column++) {
        double present = column->probes;
        double next = present + column->step * pm_column_profit(column, price);
        next = positive_part((pm_duo){PM_MIN(next, column->upper)})[0];
        pm_duo load = pm_column_entries(column) * (2 * next - present);
        column->probes = m.of_step * next + m.of_present * present + m.of_anchor * column->anchor;
        m.load[column->left] += load;
        right_load[column->right] += load;
    }
    return PM_OK;
}

static void move_prices(const method *m) {
    const pm_working_set *set = m->set;
    size_t lefts = set->lp->graph.left_count, rights = set->lp->graph.right_count;
    for (size_t i = 0; i < set->node_count; i++) {
        pm_duo excess = -set->limit[i], present = set->price[i];
        for (size_t copy = 0; copy < (i < lefts ? 1 : set->slice_count); copy++) {
            excess += m->load[i + copy * rights];
            m->load[i + copy * rights] = (pm_duo){0, 0};
        }
        pm_duo next = positive_part(present + m->nodes[i].step * excess);
        set->price[i] =
            m->of_step * next + m->of_present * present + m->of_anchor * m->nodes[i].anchor;
    }
}

static pm_status take_steps(method *m, size_t steps, const pm_work *work, pm_error *err) {
    choose_steps(m);
    for (size_t step = 1; step <= steps; step++) {
        /* The last step is a plain one, which ends within the bounds. */
        bool is_last = step == steps;
        m->of_anchor = is_last ? 0 : 1 / (double)(step + 1);
        m->of_present = is_last ? 0 : m->of_anchor - 1;
        m->of_step = 1 - m->of_anchor - m->of_present;
        PM_TRY(pm_work_report(work, "solving the LP", -1, err));
        PM_TRY(pm_work_each(work, NULL, m->set->slice_count, move_columns, m, err));
        move_prices(m);
    }
    return PM_OK;
}

/* Goes halfway, on a log scale, to the pace at which probes and prices would have moved equally
 * far, each measured by its own steps. Among ties the probes are soon right, while the prices
 * still have a long way to go. */
static double better_pace(const method *m) {
    double columns = 0, rows = 0;
    PM_EACH_COLUMN(column, m->set) {
        double moved = column->probes - column->anchor;
        columns += moved * moved / column->step;
    }
    for (size_t i = 0; i < m->set->node_count; i++) {
        pm_duo moved = m->set->price[i] - m->nodes[i].anchor;
        for (int row = 0; row < PM_ROWS_PER_NODE; row++)
            if (m->nodes[i].step[row] > 0) rows += moved[row] * moved[row] / m->nodes[i].step[row];
    }
    if (rows == 0) return m->pace;
    double change = fmin(fmax(sqrt(sqrt(columns / rows)), 1 / PACE_CHANGE_MOST), PACE_CHANGE_MOST);
    return fmin(fmax(m->pace * change, PACE_LEAST), PACE_MOST);
}

pm_status pm_pdhg_run(pm_working_set *set, size_t steps, double *pace, const pm_work *work,
                      pm_error *err) {
    method m = {.set = set, .pace = *pace};
    size_t loads = set->node_count + (set->slice_count - 1) * set->lp->graph.right_count;
    pm_status status = PM_ALLOCATE(m.nodes, set->node_count, err);
    if (status == PM_OK) status = PM_ALLOCATE(m.load, loads, err);
    if (status == PM_OK) status = take_steps(&m, steps, work, err);
    if (status == PM_OK && steps >= STEPS_TO_JUDGE_PACE) *pace = better_pace(&m);
    free(m.nodes);
    free(m.load);
    return status;
}
