#include "offline/approach.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"

enum { STEPS_PER_CHECK = 20 };

/* The columns' x, or the rows' prices. */
typedef struct {
    uint32_t count;
    double *point;  /* It may lie outside the bounds. */
    double *next;   /* One gradient step from `point`, within the bounds. */
    double *anchor; /* Where the last restart was. */
    double *stride; /* Scales each one's step. */
} block;

typedef struct {
    pm_packing *lp;
    block x, price;
    double *load;   /* Per row. */
    double balance; /* It lengthens the prices' steps, and shortens those of x. */
} solver;

static pm_status block_init(block *b, uint32_t count, const double *start, pm_error *err) {
    b->count = count;
    PM_TRY(PM_ALLOCATE(b->point, 4 * (size_t)count, err));
    b->next = b->point + count;
    b->anchor = b->next + count;
    b->stride = b->anchor + count;
    for (uint32_t i = 0; i < count; i++) b->point[i] = b->anchor[i] = start[i];
    return PM_OK;
}

/* Pock and Chambolle's diagonal steps, with each row measured by the price that its columns' gains
 * suggest. So a part of the market with far smaller weights converges as fast as the rest. */
static void choose_strides(solver *s) {
    const pm_packing *lp = s->lp;
    for (uint32_t row = 0; row < lp->rows.count; row++) {
        pm_entries entries = pm_sparse_line(&lp->rows, row);
        double size = 0, gain = 0;
        for (size_t i = 0; i < entries.count; i++) {
            size += entries.value[i];
            gain += lp->gain[entries.index[i]];
        }
        s->load[row] = gain / size;
        s->price.stride[row] = gain / size / size;
    }
    for (uint32_t j = 0; j < lp->columns.count; j++) {
        double cost = pm_entries_dot(pm_sparse_line(&lp->columns, j), s->load);
        s->x.stride[j] = 1 / fmax(cost, lp->gain[j] * 1e-6);
    }
}

/* Takes a gradient step, reflects the point through it, and pulls the result towards the anchor. */
static void step(solver *s, double pull) {
    const pm_packing *lp = s->lp;
    block x = s->x, price = s->price;
    double *load = s->load, x_scale = 1 / s->balance;
    memset(load, 0, price.count * sizeof *load);
    for (uint32_t j = 0; j < x.count; j++) {
        pm_entries column = pm_sparse_line(&lp->columns, j);
        double surplus = lp->gain[j] - pm_entries_dot(column, price.point);
        double next = x.point[j] + x_scale * x.stride[j] * surplus;
        next = PM_MAX(next, 0);
        x.next[j] = next = PM_MIN(next, 1);
        double reflected = 2 * next - x.point[j];
        x.point[j] = reflected + pull * (x.anchor[j] - reflected);
        if (reflected == 0) continue;
        for (size_t i = 0; i < column.count; i++)
            load[column.index[i]] += column.value[i] * reflected;
    }
    for (uint32_t i = 0; i < price.count; i++) {
        double next = price.point[i] + s->balance * price.stride[i] * (load[i] - lp->limit[i]);
        price.next[i] = next = PM_MAX(next, 0);
        double reflected = 2 * next - price.point[i];
        price.point[i] = reflected + pull * (price.anchor[i] - reflected);
    }
}

/* Moves the anchor to the latest step, and returns how far that is. */
static double move_anchor(block *b) {
    double squares = 0;
    for (uint32_t i = 0; i < b->count; i++) {
        double move = b->next[i] - b->anchor[i];
        squares += move * (move / b->stride[i]);
        b->point[i] = b->anchor[i] = b->next[i];
    }
    return sqrt(squares);
}

/* Whichever side had further to go gets the longer steps. */
static void restart(solver *s) {
    double x_distance = move_anchor(&s->x), price_distance = move_anchor(&s->price);
    if (!(x_distance > 0 && price_distance > 0)) return;
    double balance = sqrt(s->balance * price_distance / x_distance);
    s->balance = fmin(fmax(balance, 1e-3), 1e4);
}

/* Hands the latest step to the program, and returns its gap. */
static double publish(const solver *s) {
    for (uint32_t j = 0; j < s->x.count; j++) s->lp->x[j] = s->x.next[j];
    for (uint32_t i = 0; i < s->price.count; i++) s->lp->price[i] = s->price.next[i];
    double value = pm_packing_repair(s->lp), bound = pm_packing_bound(s->lp);
    return bound > 0 ? 1 - value / bound : 0;
}

static pm_status iterate(solver *s, double wanted, unsigned steps_max, const pm_work *work,
                         pm_error *err) {
    double gap_at_restart = 1;
    for (unsigned steps = 1, since_restart = 1; steps <= steps_max; steps++, since_restart++) {
        step(s, 1.0 / (since_restart + 1));
        if (steps % STEPS_PER_CHECK && steps < steps_max) continue;
        double gap = publish(s);
        if (gap <= wanted) break;
        PM_TRY(pm_work_report(work, "solving the LP", log(gap) / log(wanted), err));
        if (gap > 0.2 * gap_at_restart && since_restart < 0.36 * steps) continue;
        restart(s);
        gap_at_restart = gap;
        since_restart = 0;
    }
    return PM_OK;
}

pm_status pm_packing_approach(pm_packing *lp, double gap, unsigned steps_max, const pm_work *work,
                              pm_error *err) {
    solver s = {.lp = lp, .balance = 1};
    pm_status status = block_init(&s.x, lp->columns.count, lp->x, err);
    if (status == PM_OK) status = block_init(&s.price, lp->rows.count, lp->price, err);
    if (status == PM_OK) status = PM_ALLOCATE(s.load, lp->rows.count, err);
    if (status == PM_OK) {
        choose_strides(&s);
        status = iterate(&s, gap, steps_max, work, err);
    }
    free(s.x.point);
    free(s.price.point);
    free(s.load);
    return status;
}
