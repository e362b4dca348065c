/* A user's CSV file, a row at a time. The caller lists the columns that it wants, and then names
 * each by its place in that list.
 *
 *   Pairs for March                          columns   type    candidate   p      weight
 *   ;Candidate;Notes;Type;P     --------->   place     3       1           4      absent
 *   0;cam;new;hiker;25%                      row       hiker   cam         0.25   left as it was
 *
 * The header is the first line that has every required column. It also tells the separator. Empty
 * rows are skipped. Every error starts "file:line: "; after one, only pm_table_close may follow. */
#ifndef PM_TEXT_TABLE_H
#define PM_TEXT_TABLE_H

#include "base/work.h"
#include "text/lines.h"

enum { PM_ROW_BYTES_MAX = 1 << 20, PM_COLUMNS_MAX = 8 };
#define PM_TABLE_BYTES_MAX (UINT64_C(4) << 30)

typedef struct {
    const char *name; /* Found in any case. NULL takes the file's next column, whatever its name. */
    bool optional;    /* The column may be absent, and its cells empty. */
} pm_column;

typedef struct pm_table pm_table;

/* Opens a file, or standard input for "-", and reads its header. Borrows `columns`. */
pm_table *pm_table_open(const char *path, const pm_column *columns, size_t column_count,
                        pm_error *err);

/* The same on open input, which it takes over even if it fails. */
pm_table *pm_table_from_lines(pm_lines *lines, const pm_column *columns, size_t column_count,
                              pm_error *err);

/* Accepts NULL. */
void pm_table_close(pm_table *table);

/* Moves to the next row; *found is false past the last. */
pm_status pm_table_next(pm_table *table, bool *found, pm_error *err);

typedef pm_status pm_row_reader(void *context, pm_table *table, pm_error *err);

/* Calls `read_row` on each remaining row, until one fails. `work` may be NULL. */
pm_status pm_table_each(pm_table *table, const pm_work *work, pm_row_reader *read_row,
                        void *context, pm_error *err);

/* Whether the header has the column. */
bool pm_table_has(const pm_table *table, size_t column);

/* Fails as for a required column, unless the header has this optional one. */
pm_status pm_table_require(const pm_table *table, size_t column, pm_error *err);

/* Whether the header lacks the column, and has an unused name much like its own. */
bool pm_table_misspells(const pm_table *table, size_t column);

/* Whether the header names a column that was not asked for. */
bool pm_table_has_others(const pm_table *table);

/* The column's name as the file spells it; empty if it is absent. */
pm_name pm_table_heading(const pm_table *table, size_t column);

const char *pm_table_path(const pm_table *table);

/* The line on which the row starts. */
size_t pm_table_line(const pm_table *table);

/* Puts "file:line: " before the message in *err, and returns its status. */
pm_status pm_table_locate(const pm_table *table, pm_error *err);

/* Fails with PM_BAD_INPUT at the row. */
#define pm_table_fail(table, err, ...)                                                             \
    (pm_error_set((err), PM_BAD_INPUT, __VA_ARGS__), pm_table_locate((table), (err)), PM_BAD_INPUT)

/* The cell as it stands, empty if the column is absent. Valid until the next row; no NUL follows.
 */
pm_name pm_table_text(const pm_table *table, size_t column);

/* Each of these reads a cell of the row. An empty cell leaves *value as it was if the column is
 * optional, so set the default first; otherwise it is refused. */

/* 1 to PM_NAME_MAX bytes, valid as pm_table_text is. Undoes the guard that csv.h writes. */
pm_status pm_table_name(pm_table *table, size_t column, pm_name *value, pm_error *err);
/* Finite and not negative: 2.5, 2,5, 2.5E-01, 250%. */
pm_status pm_table_real(pm_table *table, size_t column, double *value, pm_error *err);
pm_status pm_table_probability(pm_table *table, size_t column, double *value, pm_error *err);
/* At least `least`. Anything above `ceiling` is read as `ceiling`. */
pm_status pm_table_whole(pm_table *table, size_t column, uint32_t least, uint32_t ceiling,
                         uint32_t *value, pm_error *err);
/* yes/no, true/false or 1/0. */
pm_status pm_table_boolean(pm_table *table, size_t column, bool *value, pm_error *err);
/* In seconds; see time.h. NULL counts as empty. */
pm_status pm_table_time(pm_table *table, size_t column, double *value, pm_error *err);

#endif
