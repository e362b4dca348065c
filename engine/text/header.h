/* Finds a table's header below any titles, and with it the separator. Private to this folder. */
#ifndef PM_TEXT_HEADER_H
#define PM_TEXT_HEADER_H

#include "text/cells.h"
#include "text/table.h"

#define PM_ABSENT SIZE_MAX

typedef struct {
    const pm_column *columns;
    size_t column_count;
    size_t place[PM_COLUMNS_MAX]; /* Of each column among a row's cells, or PM_ABSENT. */
    size_t width;                 /* Cells up to the last that has a name. */
    size_t line;
    char separator;
    bool has_others; /* Columns that were not asked for, besides an index. */
    char found[200]; /* The names in the header, for messages. */
    /* Per column, as the file spells it; for an absent one, any unused name much like its own. */
    char heading[PM_COLUMNS_MAX][PM_NAME_MAX + 1];
} pm_header;

/* Reads `lines` up to and including the header. The caller sets `columns` and `column_count`;
 * `cells` is scratch space. */
pm_status pm_header_read(pm_header *header, pm_lines *lines, pm_cells *cells, pm_error *err);

/* Says that the header lacks a column, and names those that it has. */
pm_status pm_header_fail_missing(const pm_header *header, const char *path, size_t column,
                                 pm_error *err);

/* Whether a row is the header again, as where files were joined. */
bool pm_header_repeats(const pm_header *header, const pm_cells *row);

#endif
