/* A command's results on standard output: figures, then perhaps a table.
 *
 *   LP value  159.682             {"lp_value": 159.6816585, "runs": 1000,
 *   runs      1,000                "policies": {"top": {"mean": 113.6, "stderr": 0.21},
 *                                               "myopic": {"mean": 116.3, "stderr": null}}}
 *   policy   mean  error
 *   top     113.6   0.21
 *   myopic  116.3      -
 *
 * A figure that is NaN is null in JSON, "-" in a table, and otherwise left out. */
#ifndef PM_CLI_RESULTS_H
#define PM_CLI_RESULTS_H

#include <jansson.h>

#include "base/figure.h"
#include "cli/command.h"

/* --json, for a struct that is one bool. */
extern const pm_option pm_json_options[];

enum { PM_TABLE_COLUMNS_MAX = 24 };

typedef struct {
    const char *key;        /* Of the JSON object that holds the rows, such as "policies". */
    const pm_figure *cells; /* Row after row. A row's first cell is the text that names it. */
    size_t rows, columns;
} pm_result_table;

/* `table` may be NULL. It erases the progress line first. */
pm_status pm_results_print(bool json, const pm_figure *figures, size_t count,
                           const pm_result_table *table, pm_error *err);

/* For results of another shape. It takes over `object`; NULL means that memory ran out. */
pm_status pm_results_print_json(json_t *object, pm_error *err);

#endif
