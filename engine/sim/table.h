/* A comparison's figures, spelled once for the terminal and the page.
 *
 *   policy          weight  of bound   against top  matches  shown nobody  probes/match
 *   lookahead  352.7 ± 0.3     89.4%  +10.6% ± 0.1    352.7          1.2%          3.10
 *   top        318.8 ± 0.3     80.8%             -    318.8          4.0%          3.02       */
#ifndef PM_SIM_TABLE_H
#define PM_SIM_TABLE_H

#include "sim/comparison.h"

enum { PM_COMPARISON_COLUMNS_MAX = 7 };

/* The rows are ranked, and a column that does not apply is left out. */
typedef struct {
    size_t rows, columns;
    const char *headings[PM_COMPARISON_COLUMNS_MAX];
    char cells[PM_COMPARED_MAX][PM_COMPARISON_COLUMNS_MAX][72];
} pm_comparison_table;

void pm_comparison_tabulate(const pm_comparison *comparison, pm_comparison_table *table);

#endif
