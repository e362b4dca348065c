#include "text/table.h"

#include <math.h>
#include <stdio.h>

#include "common/memory.h"
#include "text/csv.h"
#include "text/header.h"
#include "text/number.h"
#include "text/time.h"

enum { ROWS_PER_REPORT = 1 << 14, SHOWN_BYTES_MAX = 60 };

struct pm_table {
    pm_lines *lines;
    pm_header header;
    pm_cells cells;
    size_t line;
    pm_decimal_marks marks;
};

pm_table *pm_table_open(const char *path, const pm_column *columns, size_t column_count,
                        pm_error *err) {
    pm_lines *lines = pm_lines_open(path, PM_ROW_BYTES_MAX, err);
    return lines ? pm_table_from_lines(lines, columns, column_count, err) : NULL;
}

pm_table *pm_table_from_lines(pm_lines *lines, const pm_column *columns, size_t column_count,
                              pm_error *err) {
    pm_table *table = pm_calloc(1, sizeof *table, err);
    if (!table) {
        pm_lines_close(lines);
        return NULL;
    }
    table->lines = lines;
    table->header = (pm_header){.columns = columns, .column_count = column_count};
    if (pm_lines_limit(lines, PM_TABLE_BYTES_MAX, err) != PM_OK ||
        pm_header_read(&table->header, lines, &table->cells, err) != PM_OK) {
        pm_table_close(table);
        return NULL;
    }
    table->line = table->header.line;
    table->marks.usual = table->header.separator == ';' ? ',' : '.';
    return table;
}

void pm_table_close(pm_table *table) {
    if (!table) return;
    pm_cells_free(&table->cells);
    pm_lines_close(table->lines);
    free(table);
}

bool pm_table_has(const pm_table *table, size_t column) {
    return table->header.place[column] != PM_ABSENT;
}

pm_status pm_table_require(const pm_table *table, size_t column, pm_error *err) {
    if (pm_table_has(table, column)) return PM_OK;
    return pm_header_fail_missing(&table->header, pm_table_path(table), column, err);
}

bool pm_table_misspells(const pm_table *table, size_t column) {
    return !pm_table_has(table, column) && table->header.heading[column][0] != '\0';
}

bool pm_table_has_others(const pm_table *table) {
    return table->header.has_others;
}

pm_name pm_table_heading(const pm_table *table, size_t column) {
    return pm_name_of(pm_table_has(table, column) ? table->header.heading[column] : "");
}

const char *pm_table_path(const pm_table *table) {
    return pm_lines_path(table->lines);
}

size_t pm_table_line(const pm_table *table) {
    return table->line;
}

pm_status pm_table_locate(const pm_table *table, pm_error *err) {
    return pm_error_prefix(err, "%s:%zu", pm_table_path(table), table->line);
}

static pm_status read_cells(pm_table *table, bool *found, pm_error *err) {
    pm_cells *cells = &table->cells;
    pm_line line;
    PM_TRY(pm_lines_next(table->lines, &line, err));
    if (!(*found = line.text != NULL)) return PM_OK;
    table->line = line.number;
    pm_status status =
        pm_cells_split(cells, (pm_name){line.text, line.length}, table->header.separator, err);
    while (status == PM_OK && cells->open) {
        PM_TRY(pm_lines_next(table->lines, &line, err));
        if (!line.text) return pm_table_fail(table, err, "a quote is never closed");
        status = pm_cells_continue(cells, &line, err);
    }
    return status == PM_OK ? PM_OK : pm_table_locate(table, err);
}

/* A cell too many means that the others may have slipped out of their columns. */
static pm_status check_width(const pm_table *table, pm_error *err) {
    for (size_t i = table->cells.count; i > table->header.width; i--)
        if (table->cells.cell[i - 1].length)
            return pm_table_fail(table, err,
                                 "the row has %zu cells and the header %zu; a name or number that "
                                 "holds the separator must be in quotes",
                                 i, table->header.width);
    return PM_OK;
}

static bool holds_no_data(const pm_table *table) {
    const pm_cells *row = &table->cells;
    bool ends_pasted_block = row->count == 1 && pm_name_equal(row->cell[0], pm_name_of("```"));
    return pm_cells_empty(row) || ends_pasted_block || pm_header_repeats(&table->header, row);
}

pm_status pm_table_next(pm_table *table, bool *found, pm_error *err) {
    do {
        PM_TRY(read_cells(table, found, err));
        if (!*found) return PM_OK;
    } while (holds_no_data(table));
    return check_width(table, err);
}

pm_status pm_table_each(pm_table *table, const pm_work *work, pm_row_reader *read_row,
                        void *context, pm_error *err) {
    for (size_t row = 1;; row++) {
        bool found;
        PM_TRY(pm_table_next(table, &found, err));
        if (!found) return PM_OK;
        PM_TRY(read_row(context, table, err));
        if (work && row % ROWS_PER_REPORT == 0)
            PM_TRY(pm_work_report(work, "reading", pm_lines_progress(table->lines), err));
    }
}

pm_name pm_table_text(const pm_table *table, size_t column) {
    size_t place = table->header.place[column];
    return place < table->cells.count ? table->cells.cell[place] : pm_name_of("");
}

/* Reports, for example: pairs.csv:12: p is "1.4"; expected a number in [0, 1] */
static pm_status fail_cell(const pm_table *table, size_t column, const char *expected,
                           pm_error *err) {
    const char *name = table->header.columns[column].name;
    pm_name cell = pm_table_text(table, column);
    if (!name) name = "a cell";
    if (!cell.length) return pm_table_fail(table, err, "%s is empty; expected %s", name, expected);
    return pm_table_fail(table, err, "%s is \"%.*s%s\"; expected %s", name,
                         (int)PM_MIN(cell.length, SHOWN_BYTES_MAX), cell.text,
                         cell.length > SHOWN_BYTES_MAX ? "..." : "", expected);
}

/* Sets *cell without its blanks, and says whether the caller's default stands. */
static bool is_left_out(const pm_table *table, size_t column, pm_name *cell) {
    *cell = pm_text_trim(pm_table_text(table, column));
    return !cell->length && table->header.columns[column].optional;
}

/* Two ways to keep a spreadsheet from computing a cell: '=1+1 and ="007". */
static pm_name without_guard(pm_name cell) {
    if (cell.text[0] == '\'' && pm_csv_needs_guard(cell))
        return (pm_name){cell.text + 1, cell.length - 1};
    if (cell.length > 3 && memcmp(cell.text, "=\"", 2) == 0 &&
        memchr(cell.text + 2, '"', cell.length - 2) == cell.text + cell.length - 1)
        return (pm_name){cell.text + 2, cell.length - 3};
    return cell;
}

pm_status pm_table_name(pm_table *table, size_t column, pm_name *value, pm_error *err) {
    pm_name name, cell = pm_table_text(table, column);
    if (is_left_out(table, column, &name)) return PM_OK;
    if (!name.length) return fail_cell(table, column, "a name", err);
    /* A space or tab that is still there was in quotes, and so is meant. */
    if (name.length < cell.length &&
        (strchr(" \t", cell.text[0]) || strchr(" \t", cell.text[cell.length - 1])))
        name = cell;
    name = without_guard(name);
    if (name.length > PM_NAME_MAX) return fail_cell(table, column, "at most 255 bytes", err);
    *value = name;
    return PM_OK;
}

static pm_status read_number(pm_table *table, size_t column, pm_name cell, double most,
                             const char *expected, double *value, pm_error *err) {
    double number = 0;
    pm_number_kind kind = pm_number_read(cell, &table->marks, most < 1000, &number);
    if (kind == PM_AMBIGUOUS_NUMBER)
        expected = "a number that is not ambiguous: drop a thousands mark, or add a fourth decimal";
    if (kind != PM_NUMBER || !(number >= 0 && number <= most) || isinf(number))
        return fail_cell(table, column, expected, err);
    *value = number;
    return PM_OK;
}

pm_status pm_table_real(pm_table *table, size_t column, double *value, pm_error *err) {
    pm_name cell;
    if (is_left_out(table, column, &cell)) return PM_OK;
    return read_number(table, column, cell, INFINITY, "a finite number that is not negative", value,
                       err);
}

pm_status pm_table_probability(pm_table *table, size_t column, double *value, pm_error *err) {
    pm_name cell;
    if (is_left_out(table, column, &cell)) return PM_OK;
    return read_number(table, column, cell, 1, "a number in [0, 1]", value, err);
}

pm_status pm_table_whole(pm_table *table, size_t column, uint32_t least, uint32_t ceiling,
                         uint32_t *value, pm_error *err) {
    pm_name cell;
    double number = 0;
    if (is_left_out(table, column, &cell)) return PM_OK;
    PM_TRY(read_number(table, column, cell, INFINITY, "a whole number that is not negative",
                       &number, err));
    if (number != floor(number) || number < least) {
        char expected[48];
        (void)snprintf(expected, sizeof expected, "a whole number of at least %u", least);
        return fail_cell(table, column, expected, err);
    }
    *value = (uint32_t)fmin(number, ceiling);
    return PM_OK;
}

pm_status pm_table_boolean(pm_table *table, size_t column, bool *value, pm_error *err) {
    /* A spreadsheet saves TRUE and FALSE in its own language. */
    static const char *const words[][2] = {
        {"no", "yes"},     {"false", "true"},      {"n", "y"},
        {"f", "t"},        {"falsch", "wahr"},     {"faux", "vrai"},
        {"falso", "vero"}, {"falso", "verdadero"}, {"onwaar", "waar"},
    };
    pm_name cell;
    if (is_left_out(table, column, &cell)) return PM_OK;
    pm_decimal_marks marks = table->marks;
    double number;
    if (pm_number_read(cell, &marks, true, &number) == PM_NUMBER && (number == 0 || number == 1)) {
        *value = number == 1;
        return PM_OK;
    }
    for (size_t i = 0; i < 2 * PM_COUNT(words); i++) {
        if (!pm_text_is(cell, words[i / 2][i % 2])) continue;
        *value = i % 2;
        return PM_OK;
    }
    return fail_cell(table, column, "yes or no, true or false, or 1 or 0", err);
}

pm_status pm_table_time(pm_table *table, size_t column, double *value, pm_error *err) {
    pm_name cell;
    double seconds = 0;
    if (is_left_out(table, column, &cell)) return PM_OK;
    bool is_null = pm_text_is(cell, "null") || pm_text_is(cell, "\\N"); /* As databases write it. */
    if (is_null && table->header.columns[column].optional) return PM_OK;
    /* Digits alone are a number, though 20240309 is a date in ISO 8601 too. */
    if (pm_number_read(cell, &table->marks, false, &seconds) == PM_NOT_A_NUMBER &&
        pm_time_from_date(cell, &seconds)) {
        *value = seconds;
        return PM_OK;
    }
    PM_TRY(read_number(table, column, cell, INFINITY,
                       "seconds, milliseconds, or a date with the year first, such as "
                       "2024-03-09T18:30:00Z",
                       &seconds, err));
    *value = pm_time_from_number(seconds);
    return PM_OK;
}
