/* The rows of a fitted market's pairs.csv and types.csv. */
#ifndef PM_FIT_PAIRS_H
#define PM_FIT_PAIRS_H

#include "fit/fit.h"
#include "market/write.h"
#include "text/table.h"

typedef struct {
    const pm_fit_options *options;
    const pm_history *history;
    const pm_model *model;
    pm_market_files *files;
    pm_fit_result *result;
    double average_visits;
    pm_buffer row;
} pm_fit_writer;

/* Writes both headers. Set the first five fields before, and free `row` afterwards. */
void pm_fit_writer_start(pm_fit_writer *writer);

/* `person` is PM_NONE for a newcomer. */
pm_status pm_fit_write_type(pm_fit_writer *writer, pm_name name, uint32_t person, pm_error *err);

/* Adds a row of pairs.csv to `out`. */
void pm_fit_put_pair(pm_buffer *out, pm_name type, pm_name candidate, double p);

/* Empties `rows` into a file. */
pm_status pm_fit_flush(pm_buffer *rows, pm_output *file, pm_error *err);

/* Opens a file whose first two columns name pairs. */
pm_table *pm_fit_open_listed(const char *path, pm_error *err);

/* The two ways to choose pairs: those listed in such a file, or each person's best. */
pm_status pm_fit_write_listed(pm_fit_writer *writer, pm_table *listed, const pm_work *work,
                              pm_error *err);
pm_status pm_fit_write_best(pm_fit_writer *writer, const pm_work *work, pm_error *err);

#endif
