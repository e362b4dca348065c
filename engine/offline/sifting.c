#include "offline/sifting.h"

#include "base/names.h"
#include "common/memory.h"

/* A column is worth adding if its surplus is above this share of its gain. */
#define SURPLUS_TOLERANCE 1e-10
/* Smaller entries would only unsettle GLPK. pm_packing_repair still counts them. */
#define ENTRY_LEAST 1e-12

struct pm_sifting {
    pm_packing *lp;
    pm_simplex *simplex;
    uint32_t row_count, column_count; /* That the simplex has. */
    uint32_t *place;                  /* Per column: its number there, or PM_NONE. */
    uint32_t *index;                  /* A line on its way there. */
    double *value;
    size_t index_room, value_room;
};

void pm_sifting_destroy(pm_sifting *sifting) {
    if (!sifting) return;
    pm_simplex_destroy(sifting->simplex);
    free(sifting->place);
    free(sifting->index);
    free(sifting->value);
    free(sifting);
}

pm_sifting *pm_sifting_create(pm_packing *lp, pm_error *err) {
    pm_sifting *sifting = pm_calloc(1, sizeof *sifting, err);
    if (!sifting || !(sifting->simplex = pm_simplex_create(err)) ||
        PM_ALLOCATE(sifting->place, lp->columns.count, err)) {
        pm_sifting_destroy(sifting);
        return NULL;
    }
    sifting->lp = lp;
    for (uint32_t j = 0; j < lp->columns.count; j++) sifting->place[j] = PM_NONE;
    return sifting;
}

/* Reduces a line to what the simplex is to see of it, renumbered by `place` unless that is NULL. */
static pm_status translate(pm_sifting *s, pm_entries *line, const uint32_t *place, pm_error *err) {
    PM_TRY(PM_RESERVE(s->index, s->index_room, line->count, err));
    PM_TRY(PM_RESERVE(s->value, s->value_room, line->count, err));
    size_t count = 0;
    for (size_t i = 0; i < line->count; i++) {
        s->index[count] = place ? place[line->index[i]] : line->index[i];
        s->value[count] = line->value[i];
        count += s->index[count] != PM_NONE && s->value[count] >= ENTRY_LEAST;
    }
    *line = (pm_entries){count, s->index, s->value};
    return PM_OK;
}

static pm_status add_new_rows(pm_sifting *s, pm_error *err) {
    for (; s->row_count < s->lp->rows.count; s->row_count++) {
        pm_entries row = pm_sparse_line(&s->lp->rows, s->row_count);
        PM_TRY(translate(s, &row, s->place, err));
        PM_TRY(pm_simplex_add_row(s->simplex, s->lp->limit[s->row_count], row, err));
    }
    return PM_OK;
}

static pm_status add_promising_columns(pm_sifting *s, pm_error *err) {
    const pm_packing *lp = s->lp;
    for (uint32_t j = 0; j < lp->columns.count; j++) {
        if (s->place[j] != PM_NONE) continue;
        if (lp->x[j] == 0 && pm_packing_surplus(lp, j) <= SURPLUS_TOLERANCE * lp->gain[j]) continue;
        pm_entries column = pm_sparse_line(&lp->columns, j);
        PM_TRY(translate(s, &column, NULL, err));
        PM_TRY(pm_simplex_add_column(s->simplex, lp->gain[j], 1, column, err));
        s->place[j] = s->column_count++;
    }
    return PM_OK;
}

pm_status pm_sifting_solve(pm_sifting *sifting, const pm_work *work, pm_error *err) {
    pm_packing *lp = sifting->lp;
    PM_TRY(add_new_rows(sifting, err));
    if (!sifting->column_count) PM_TRY(add_promising_columns(sifting, err));
    for (uint32_t before = PM_NONE; before != sifting->column_count;) {
        pm_simplex_solution solution;
        PM_TRY(pm_simplex_solve(sifting->simplex, work, "solving the LP", &solution, err));
        for (uint32_t j = 0; j < lp->columns.count; j++)
            lp->x[j] = sifting->place[j] == PM_NONE ? 0 : solution.x[sifting->place[j]];
        for (uint32_t row = 0; row < lp->rows.count; row++) lp->price[row] = solution.price[row];
        before = sifting->column_count;
        PM_TRY(add_promising_columns(sifting, err));
    }
    return PM_OK;
}
