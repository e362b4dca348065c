#include "sim/table.h"

#include <stdarg.h>
#include <stdio.h>

#include "report/numeral.h"

/* Adds a cell to the last row. */
PM_PRINTF(3, 4)
static void add(pm_comparison_table *table, const char *heading, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(table->cells[table->rows - 1][table->columns], sizeof **table->cells, format,
                    arguments);
    va_end(arguments);
    table->headings[table->columns++] = heading;
}

static void add_weight(pm_comparison_table *table, const pm_standing *standing, double best) {
    pm_numeral weight = pm_numeral_like(standing->weight, best);
    if (isnan(standing->weight_error))
        add(table, "weight", "%s", weight.text);
    else
        add(table, "weight", "%s ± %s", weight.text,
            pm_numeral_like(standing->weight_error, best).text);
}

static void add_gain(pm_comparison_table *table, const pm_standing *standing, bool is_top) {
    const char *heading = "against top";
    if (is_top || isnan(standing->gain))
        add(table, heading, "-");
    else if (isnan(standing->gain_error))
        add(table, heading, "%+.1f%%", 100 * standing->gain);
    else
        add(table, heading, "%+.1f%% ± %.1f", 100 * standing->gain, 100 * standing->gain_error);
}

void pm_comparison_tabulate(const pm_comparison *comparison, pm_comparison_table *table) {
    const pm_entry *ranked[PM_COMPARED_MAX], *top = pm_comparison_baseline(comparison);
    pm_comparison_rank(comparison, ranked);
    pm_standing best = pm_comparison_standing(comparison, ranked[0]);
    /* One run has whole matches, which need no decimals. */
    double matches_scale = ranked[0]->outcome.weight.count > 1 ? best.matches : 0;

    for (table->rows = 0; table->rows < comparison->count;) {
        const pm_entry *entry = ranked[table->rows++];
        pm_standing standing = pm_comparison_standing(comparison, entry);
        table->columns = 0;
        add(table, "policy", "%s", entry->policy);
        add_weight(table, &standing, best.weight == best.matches ? matches_scale : best.weight);
        if (!isnan(best.share_of_bound))
            add(table, "of bound", "%s", pm_numeral_percent(standing.share_of_bound).text);
        if (top && comparison->count > 1) add_gain(table, &standing, entry == top);
        add(table, "matches", "%s", pm_numeral_like(standing.matches, matches_scale).text);
        add(table, "shown nobody", "%s", pm_numeral_percent(standing.shown_nobody).text);
        add(table, "probes/match", "%s", pm_numeral_like(standing.probes_per_match, 10).text);
    }
}
