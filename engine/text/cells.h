/* Splits a row of CSV into cells. Private to this folder.
 *
 * A line with a quoted cell goes through libcsv, and may run on over more lines. Any other is cut
 * at its separators, in place, which gives the same cells several times as fast. Spaces around a
 * cell are dropped unless they are quoted. */
#ifndef PM_TEXT_CELLS_H
#define PM_TEXT_CELLS_H

#include <csv.h>

#include "common/buffer.h"
#include "text/lines.h"

/* Starts zeroed. */
typedef struct {
    pm_name *cell; /* Valid as long as the line is, once the row is whole. */
    size_t count, room;
    bool open; /* The row stopped within quotes, and needs its next line. */

    struct csv_parser parser;
    pm_buffer unquoted; /* The cells that libcsv gave, end to end. */
    size_t row_bytes;
} pm_cells;

/* Starts a row, and drops any that was open. */
pm_status pm_cells_split(pm_cells *cells, pm_name line, char separator, pm_error *err);

/* Goes on with an open row. */
pm_status pm_cells_continue(pm_cells *cells, const pm_line *line, pm_error *err);

bool pm_cells_empty(const pm_cells *cells);

void pm_cells_free(pm_cells *cells);

#endif
