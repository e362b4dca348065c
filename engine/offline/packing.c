#include "offline/packing.h"

#include <string.h>

#include "common/memory.h"

/* A row that is over its limit by less than this share is over by rounding alone. */
#define ROUNDING_ERROR 1e-13

static pm_status reserve(pm_sparse *matrix, size_t lines, size_t entries, pm_error *err) {
    PM_TRY(PM_RESERVE(matrix->first, matrix->first_room, lines + 1, err));
    PM_TRY(PM_RESERVE(matrix->index, matrix->index_room, entries + 1, err));
    return PM_RESERVE(matrix->value, matrix->value_room, entries + 1, err);
}

static void sparse_free(pm_sparse *matrix) {
    free(matrix->first);
    free(matrix->index);
    free(matrix->value);
}

pm_status pm_packing_init(pm_packing *lp, uint32_t columns, pm_error *err) {
    *lp = (pm_packing){.columns.count = columns};
    PM_TRY(reserve(&lp->rows, 0, 0, err));
    lp->rows.first[0] = 0;
    PM_TRY(PM_ALLOCATE(lp->gain, columns, err));
    PM_TRY(PM_ALLOCATE(lp->x, columns, err));
    return PM_ALLOCATE(lp->shrink, columns, err);
}

void pm_packing_free(pm_packing *lp) {
    sparse_free(&lp->rows);
    sparse_free(&lp->columns);
    free(lp->gain);
    free(lp->x);
    free(lp->limit);
    free(lp->price);
    free(lp->shrink);
}

pm_status pm_packing_add_row(pm_packing *lp, double limit, pm_entries entries, pm_error *err) {
    pm_sparse *rows = &lp->rows;
    size_t row = rows->count, first = rows->first[row];
    PM_TRY(reserve(rows, row + 1, first + entries.count, err));
    PM_TRY(PM_RESERVE(lp->limit, lp->limit_room, row + 1, err));
    PM_TRY(PM_RESERVE(lp->price, lp->price_room, row + 1, err));
    memcpy(&rows->index[first], entries.index, entries.count * sizeof *entries.index);
    memcpy(&rows->value[first], entries.value, entries.count * sizeof *entries.value);
    rows->first[++rows->count] = first + entries.count;
    lp->limit[row] = limit;
    lp->price[row] = 0;
    return PM_OK;
}

pm_status pm_packing_index(pm_packing *lp, pm_error *err) {
    const pm_sparse *rows = &lp->rows;
    pm_sparse *columns = &lp->columns;
    size_t entries = rows->first[rows->count];
    PM_TRY(reserve(columns, columns->count, entries, err));
    memset(columns->first, 0, ((size_t)columns->count + 1) * sizeof *columns->first);
    for (size_t i = 0; i < entries; i++) columns->first[rows->index[i]]++;
    for (uint32_t j = 0; j < columns->count; j++) columns->first[j + 1] += columns->first[j];
    for (uint32_t row = rows->count; row--;)
        for (size_t i = rows->first[row]; i < rows->first[row + 1]; i++) {
            size_t place = --columns->first[rows->index[i]];
            columns->index[place] = row;
            columns->value[place] = rows->value[i];
        }
    return PM_OK;
}

double pm_packing_repair(pm_packing *lp) {
    for (uint32_t j = 0; j < lp->columns.count; j++) lp->shrink[j] = 1;
    for (uint32_t row = 0; row < lp->rows.count; row++) {
        pm_entries entries = pm_sparse_line(&lp->rows, row);
        double load = pm_entries_dot(entries, lp->x);
        if (load <= lp->limit[row] * (1 + ROUNDING_ERROR)) continue;
        for (size_t i = 0; i < entries.count; i++) {
            double *shrink = &lp->shrink[entries.index[i]];
            *shrink = PM_MIN(*shrink, lp->limit[row] / load);
        }
    }
    double value = 0;
    for (uint32_t j = 0; j < lp->columns.count; j++)
        value += lp->gain[j] * (lp->x[j] *= lp->shrink[j]);
    return value;
}

double pm_packing_bound(const pm_packing *lp) {
    double bound = 0;
    for (uint32_t row = 0; row < lp->rows.count; row++) bound += lp->limit[row] * lp->price[row];
    for (uint32_t j = 0; j < lp->columns.count; j++) {
        double surplus = pm_packing_surplus(lp, j);
        if (surplus > 0) bound += surplus;
    }
    return bound;
}
