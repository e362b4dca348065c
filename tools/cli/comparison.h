/* How `simulate` and `replay` report a comparison of policies. */
#ifndef PM_CLI_COMPARISON_H
#define PM_CLI_COMPARISON_H

#include "sim/comparison.h"

/* Prints a table with the finding under it, or JSON, on standard output. For a trace, each policy
 * has the keys `arrivals probes matches weight`; for a simulation, `mean stderr` among others. */
pm_status pm_comparison_print(const pm_comparison *comparison, bool json, pm_error *err);

/* Only the table and the finding. */
pm_status pm_comparison_print_table(const pm_comparison *comparison, pm_error *err);

#endif
