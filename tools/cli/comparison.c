#include "cli/comparison.h"

#include "cli/results.h"
#include "common/memory.h"
#include "report/numeral.h"
#include "sim/table.h"

/* Writes the row of one policy, and returns the number of its cells. */
static size_t row_for_json(const pm_comparison *comparison, const pm_entry *entry,
                           pm_figure *cells) {
    pm_standing standing = pm_comparison_standing(comparison, entry);
    bool simulated = !comparison->trace;
    const struct {
        const char *key;
        double number;
        bool applies;
    } all[] = {
        {simulated ? "mean" : "weight", standing.weight, true},
        {"stderr", standing.weight_error, simulated},
        {"arrivals", standing.arrivals, !simulated},
        {"probes", standing.probes, true},
        {"matches", standing.matches, true},
        {"share_of_bound", standing.share_of_bound, simulated},
        {"difference_from_top", standing.difference, true},
        {"difference_stderr", standing.difference_error, simulated},
        {"shown_nobody", standing.shown_nobody, true},
        {"probes_per_match", standing.probes_per_match, true},
        {"top_tenth_share", standing.top_tenth, true},
    };
    size_t count = 0;
    cells[count++] = pm_figure_text(NULL, NULL, entry->policy);
    for (size_t i = 0; i < PM_COUNT(all); i++)
        if (all[i].applies) cells[count++] = pm_figure_number(all[i].key, NULL, all[i].number);
    return count;
}

static pm_status print_json(const pm_comparison *comparison, pm_error *err) {
    pm_figure cells[PM_COMPARED_MAX * PM_TABLE_COLUMNS_MAX];
    pm_result_table table = {"policies", cells, .rows = comparison->count};
    for (size_t i = 0; i < table.rows; i++)
        table.columns =
            row_for_json(comparison, &comparison->entries[i], cells + i * table.columns);

    const pm_outcome *first = &comparison->entries[0].outcome;
    pm_figure figures[] = {
        pm_figure_text("market", NULL, comparison->market),
        pm_figure_number("arrivals", NULL, (double)first->sums.arrivals / first->weight.count),
        pm_figure_number("runs", NULL, first->weight.count),
        pm_figure_number("seed", NULL, (double)comparison->seed),
        pm_figure_number("overlap", NULL, comparison->conditions.overlap),
        pm_figure_number("traffic", NULL, comparison->conditions.traffic),
        pm_figure_number("noise", NULL, comparison->conditions.noise),
        pm_figure_text("clock", NULL, comparison->conditions.no_clock ? "off" : "on"),
        pm_figure_number("lp_value", NULL, comparison->lp_value),
        pm_figure_number("bound", NULL, pm_comparison_bound(comparison)),
    };
    enum { FIGURES_OF_A_TRACE = 2 };
    return pm_results_print(
        true, figures, comparison->trace ? FIGURES_OF_A_TRACE : PM_COUNT(figures), &table, err);
}

pm_status pm_comparison_print_table(const pm_comparison *comparison, pm_error *err) {
    pm_comparison_table spelled;
    pm_comparison_tabulate(comparison, &spelled);
    pm_figure cells[PM_COMPARED_MAX * PM_COMPARISON_COLUMNS_MAX], *cell = cells;
    for (size_t row = 0; row < spelled.rows; row++)
        for (size_t column = 0; column < spelled.columns; column++)
            *cell++ = pm_figure_text(NULL, spelled.headings[column], spelled.cells[row][column]);
    pm_result_table table = {.cells = cells, .rows = spelled.rows, .columns = spelled.columns};
    PM_TRY(pm_results_print(false, NULL, 0, &table, err));
    printf("\n%s\n", pm_comparison_finding(comparison).text);
    return PM_OK;
}

static pm_status print_setting(const pm_comparison *comparison, pm_error *err) {
    const pm_outcome *first = &comparison->entries[0].outcome;
    pm_conditions conditions = comparison->trace ? PM_AS_PLANNED : comparison->conditions;
    pm_numeral bound = pm_numeral_of(pm_comparison_bound(comparison));
    pm_figure figures[] = {
        pm_figure_text(NULL, "market", comparison->market),
        pm_figure_text(NULL, comparison->trace ? "trace" : NULL, comparison->trace),
        pm_figure_number(NULL, "runs", comparison->trace ? NAN : first->weight.count),
        pm_figure_number(NULL, "arrivals", (double)first->sums.arrivals / first->weight.count),
        pm_figure_number(NULL, "overlap",
                         conditions.overlap == 1 ? NAN : (double)conditions.overlap),
        pm_figure_number(NULL, "traffic", conditions.traffic == 1 ? NAN : conditions.traffic),
        pm_figure_number(NULL, "noise", conditions.noise == 0 ? NAN : conditions.noise),
        pm_figure_text(NULL, conditions.no_clock ? "clock" : NULL, "off"),
        pm_figure_text(NULL, isnan(pm_comparison_bound(comparison)) ? NULL : "bound", bound.text),
    };
    PM_TRY(pm_results_print(false, figures, PM_COUNT(figures), NULL, err));
    putchar('\n');
    return PM_OK;
}

pm_status pm_comparison_print(const pm_comparison *comparison, bool json, pm_error *err) {
    if (json) return print_json(comparison, err);
    PM_TRY(print_setting(comparison, err));
    PM_TRY(pm_comparison_print_table(comparison, err));
    const char *caveat = pm_comparison_caveat(comparison);
    if (caveat) puts(caveat);
    return PM_OK;
}
