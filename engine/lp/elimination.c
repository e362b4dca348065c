/* Rows and columns are both lines. Each step takes the shortest line, and pivots where it crosses
 * the shortest line of the other kind, which keeps the matrix sparse (Markowitz). */
#include "lp/elimination.h"

#include <math.h>

#include "base/heap.h"
#include "common/memory.h"

/* A pivot is at least this share of the largest entry left in its column. */
#define PIVOT_SHARE_LEAST 0.1
/* A column starts with 1 as its largest entry. Cut down below this, it depends on the others. */
#define PIVOT_LEAST 1e-5
/* An entry this small is rounding error. */
#define ENTRY_LEAST 1e-9

enum { FILL_PER_ROW_MAX = 200 };

typedef struct {
    pm_sparse_entry *entries; /* By rising row. */
    size_t count, room;
} column_state;

typedef struct {
    uint32_t *columns; /* Every column that has had an entry here. */
    size_t listed, room;
    size_t count; /* Those that still have. */
} row_state;

typedef struct {
    pm_sparse_column *given;
    uint32_t column_count, row_count;
    column_state *columns, scratch;
    row_state *rows;
    pm_heap queue; /* Of lines: the columns, then the rows. */
    size_t queue_room, entry_count, entries_max;
} matrix;

static size_t length_of(const matrix *m, uint32_t line) {
    return line < m->column_count ? m->columns[line].count : m->rows[line - m->column_count].count;
}

/* The whole part of a line's key is its length, and the rest puts preferred columns first. */
static pm_status enqueue(matrix *m, uint32_t line, pm_error *err) {
    if (length_of(m, line) == 0) return PM_OK;
    double preference = line < m->column_count ? m->given[line].preference : 0;
    pm_heap_item item = {(double)length_of(m, line) + (1 - preference) / 2, line};
    PM_TRY(PM_RESERVE(m->queue.items, m->queue_room, m->queue.count + 1, err));
    pm_heap_push(&m->queue, item);
    return PM_OK;
}

static pm_status list_in_row(matrix *m, uint32_t row, uint32_t column, pm_error *err) {
    row_state *r = &m->rows[row];
    PM_TRY(PM_RESERVE(r->columns, r->room, r->listed + 1, err));
    r->columns[r->listed++] = column;
    return PM_OK;
}

static void clear_column(matrix *m, column_state *column) {
    for (size_t i = 0; i < column->count; i++) m->rows[column->entries[i].row].count--;
    m->entry_count -= column->count;
    column->count = 0;
}

/* Gives an empty column the entries in `scratch`, unless the matrix is full. */
static pm_status fill_column(matrix *m, uint32_t id, pm_error *err) {
    column_state *column = &m->columns[id];
    if (m->entry_count + m->scratch.count > m->entries_max) return PM_OK;
    PM_TRY(PM_RESERVE(column->entries, column->room, m->scratch.count, err));
    for (size_t i = 0; i < m->scratch.count; i++) {
        column->entries[column->count++] = m->scratch.entries[i];
        m->rows[m->scratch.entries[i].row].count++;
    }
    m->entry_count += column->count;
    return enqueue(m, id, err);
}

static double value_at(const column_state *column, uint32_t row) {
    for (size_t i = 0; i < column->count && column->entries[i].row <= row; i++)
        if (column->entries[i].row == row) return column->entries[i].value;
    return 0;
}

static double largest_of(const pm_sparse_entry *entries, size_t count) {
    double largest = 0;
    for (size_t i = 0; i < count; i++) largest = PM_MAX(largest, fabs(entries[i].value));
    return largest;
}

static double least_pivot(const column_state *column) {
    return fmax(PIVOT_SHARE_LEAST * largest_of(column->entries, column->count), PIVOT_LEAST);
}

/* Takes from a column the multiple of the pivot's column that clears its entry in the row. */
static pm_status reduce(matrix *m, uint32_t id, const column_state *by, pm_sparse_entry pivot,
                        pm_error *err) {
    column_state *column = &m->columns[id], *sum = &m->scratch;
    double times = value_at(column, pivot.row) / pivot.value;
    if (times == 0) return PM_OK;
    sum->count = 0;
    for (size_t i = 0, j = 0; i < column->count || j < by->count;) {
        uint32_t own = i < column->count ? column->entries[i].row : PM_NONE;
        uint32_t other = j < by->count ? by->entries[j].row : PM_NONE;
        pm_sparse_entry entry = {PM_MIN(own, other), 0};
        if (own == entry.row) entry.value += column->entries[i++].value;
        if (other == entry.row) entry.value -= times * by->entries[j++].value;
        if (entry.row == pivot.row || fabs(entry.value) < ENTRY_LEAST) continue;
        if (own != entry.row) PM_TRY(list_in_row(m, entry.row, id, err));
        sum->entries[sum->count++] = entry;
    }
    clear_column(m, column);
    return fill_column(m, id, err);
}

static pm_status pivot_at(matrix *m, uint32_t id, uint32_t row, pm_error *err) {
    column_state pivots = m->columns[id];
    pm_sparse_entry pivot = {row, value_at(&pivots, row)};
    m->given[id].pivot = row;
    clear_column(m, &m->columns[id]);
    for (size_t i = 0; i < m->rows[row].listed; i++)
        PM_TRY(reduce(m, m->rows[row].columns[i], &pivots, pivot, err));
    for (size_t i = 0; i < pivots.count; i++)
        PM_TRY(enqueue(m, m->column_count + pivots.entries[i].row, err));
    return PM_OK;
}

static pm_status pivot_in_column(matrix *m, uint32_t id, pm_error *err) {
    column_state *column = &m->columns[id];
    double least = least_pivot(column);
    uint32_t best = PM_NONE;
    for (const pm_sparse_entry *e = column->entries; e < column->entries + column->count; e++)
        if (fabs(e->value) >= least &&
            (best == PM_NONE || m->rows[e->row].count < m->rows[best].count))
            best = e->row;
    if (best != PM_NONE) return pivot_at(m, id, best, err);
    clear_column(m, column);
    return PM_OK;
}

/* A row with no large enough entry waits for a column to choose it. */
static pm_status pivot_in_row(matrix *m, uint32_t row, pm_error *err) {
    uint32_t best = PM_NONE;
    for (size_t i = 0; i < m->rows[row].listed; i++) {
        uint32_t id = m->rows[row].columns[i];
        const column_state *column = &m->columns[id];
        if (fabs(value_at(column, row)) >= least_pivot(column) &&
            (best == PM_NONE || column->count < m->columns[best].count))
            best = id;
    }
    return best == PM_NONE ? PM_OK : pivot_at(m, best, row, err);
}

static pm_status load_column(matrix *m, uint32_t id, pm_error *err) {
    pm_sparse_column *given = &m->given[id];
    double largest = largest_of(given->entries, given->count);
    given->pivot = PM_NONE;
    m->scratch.count = given->count;
    for (size_t i = 0; i < given->count; i++) {
        pm_sparse_entry entry = given->entries[i];
        m->scratch.entries[i] = (pm_sparse_entry){entry.row, entry.value / largest};
        PM_TRY(list_in_row(m, entry.row, id, err));
    }
    return fill_column(m, id, err);
}

static pm_status eliminate(matrix *m, const pm_work *work, const char *stage, pm_error *err) {
    PM_TRY(PM_ALLOCATE(m->columns, m->column_count, err));
    PM_TRY(PM_ALLOCATE(m->rows, m->row_count, err));
    PM_TRY(PM_ALLOCATE(m->scratch.entries, m->row_count, err));
    for (uint32_t id = 0; id < m->column_count; id++) PM_TRY(load_column(m, id, err));
    for (uint32_t row = 0; row < m->row_count; row++)
        PM_TRY(enqueue(m, m->column_count + row, err));

    while (m->queue.count) {
        pm_heap_item next = pm_heap_pop(&m->queue);
        /* A line is queued again whenever its length changes. */
        if ((size_t)next.key != length_of(m, next.id)) continue;
        PM_TRY(pm_work_report(work, stage, -1, err));
        PM_TRY(next.id < m->column_count ? pivot_in_column(m, next.id, err)
                                         : pivot_in_row(m, next.id - m->column_count, err));
    }
    return PM_OK;
}

pm_status pm_eliminate(pm_sparse_column *columns, uint32_t column_count, uint32_t row_count,
                       const pm_work *work, const char *stage, pm_error *err) {
    matrix m = {columns, column_count, row_count,
                .entries_max = (size_t)column_count * PM_SPARSE_ENTRIES_MAX +
                               (size_t)row_count * FILL_PER_ROW_MAX};
    pm_status status = eliminate(&m, work, stage, err);
    for (size_t i = 0; m.columns && i < column_count; i++) free(m.columns[i].entries);
    for (size_t i = 0; m.rows && i < row_count; i++) free(m.rows[i].columns);
    free(m.columns);
    free(m.rows);
    free(m.scratch.entries);
    free(m.queue.items);
    return status;
}
