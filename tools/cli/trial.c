#include "cli/trial.h"

#include "cli/results.h"
#include "common/memory.h"
#include "report/chart.h"
#include "report/numeral.h"

static const struct {
    unsigned color;
    const char *meaning;
} looks[PM_OFFLINE_POLICIES] = {
    [PM_OFFLINE_ROUNDING] = {1, "The paper's algorithm, on the branch named above. It has the "
                                "guarantee, and may stop while pairs are left."},
    [PM_OFFLINE_FILLED] = {2, "The paper's algorithm, then greedy on what is left. It keeps the "
                              "guarantee."},
    [PM_OFFLINE_GREEDY] = {0, "Probes pairs in falling order of weight times chance."},
    [PM_OFFLINE_REMATCH] = {3, "Each wave is the best matching of the people who are left."},
};

static const char *name_of(const pm_trial_entry *entry) {
    return pm_offline_policy_name(entry->policy);
}

static double share_of_bound(const pm_trial *trial, const pm_trial_entry *entry) {
    return trial->strategy->lp.bound > 0 ? entry->weight.value / trial->strategy->lp.bound : NAN;
}

typedef struct {
    char text[200];
} sentence;

static sentence finding_of(const pm_trial *trial) {
    const pm_trial_entry *best = &trial->entries[trial->best], *rival = NULL;
    for (const pm_trial_entry *entry = trial->entries; entry < trial->entries + trial->count;
         entry++)
        if (entry != best && (!rival || entry->weight.value > rival->weight.value)) rival = entry;

    sentence finding = {"The market has no pair to probe."};
    if (!trial->strategy->crowd->graph.pair_count) return finding;
    if (!rival)
        (void)snprintf(finding.text, sizeof finding.text, "%s earns %s of the LP's bound.",
                       name_of(best), pm_numeral_percent(share_of_bound(trial, best)).text);
    else if (rival->behind.value > 2 * pm_mean_error(&rival->behind) + 1e-9 * best->weight.value)
        (void)snprintf(finding.text, sizeof finding.text, "%s is best; %s earns %s less.",
                       name_of(best), name_of(rival),
                       pm_numeral_percent(rival->behind.value / best->weight.value).text);
    else
        (void)snprintf(finding.text, sizeof finding.text,
                       "%s is best, but these runs cannot tell it from %s.", name_of(best),
                       name_of(rival));
    return finding;
}

enum { COLUMNS = 9 };

static void fill_row(const pm_trial *trial, const pm_trial_entry *entry, pm_figure *row) {
    const pm_figure cells[COLUMNS] = {
        pm_figure_text(NULL, "policy", name_of(entry)),
        pm_figure_number("mean", "weight", entry->weight.value),
        pm_figure_number("stderr", "error", pm_mean_error(&entry->weight)),
        pm_figure_number("share_of_bound", "of bound", share_of_bound(trial, entry)),
        pm_figure_number("matches", "matches", entry->matches.value),
        pm_figure_number("probes", "probes", entry->probes.value),
        pm_figure_number("waves", "waves", entry->waves.value),
        pm_figure_number("behind", NULL, entry->behind.value),
        pm_figure_number("behind_stderr", NULL, pm_mean_error(&entry->behind)),
    };
    memcpy(row, cells, sizeof cells);
}

pm_status pm_trial_print(const pm_trial *trial, bool json, pm_error *err) {
    const pm_strategy *strategy = trial->strategy;
    const pm_crowd *crowd = strategy->crowd;
    const pm_relaxation *lp = &strategy->lp;
    const pm_figure figures[] = {
        pm_figure_text("market", "market", crowd->name),
        pm_figure_number("people", "people", crowd->graph.person_count),
        pm_figure_number("pairs", "pairs", crowd->graph.pair_count),
        pm_figure_text("graph", "graph", crowd->bipartite ? "bipartite" : "general"),
        pm_figure_number("lp_value", "LP value", lp->value),
        pm_figure_number("lp_bound", lp->bound > lp->value ? "LP bound" : NULL, lp->bound),
        pm_figure_number("odd_sets", crowd->bipartite ? NULL : "odd sets", lp->odd_sets),
        pm_figure_number("matching_weight", "matching weight", strategy->matching_weight),
        pm_figure_number("gamma", "gamma", strategy->gamma),
        pm_figure_text("branch", "branch", pm_branch_name(strategy->branch)),
        pm_figure_number("guarantee", "guarantee", strategy->guarantee),
        pm_figure_number("runs", "runs", (double)trial->runs),
        pm_figure_number("seed", NULL, (double)trial->seed),
        pm_figure_text("best", NULL, name_of(&trial->entries[trial->best])),
    };
    pm_figure cells[PM_OFFLINE_POLICIES * COLUMNS];
    for (size_t i = 0; i < trial->count; i++)
        fill_row(trial, &trial->entries[i], &cells[i * COLUMNS]);
    pm_result_table table = {"policies", cells, trial->count, COLUMNS};
    PM_TRY(pm_results_print(json, figures, PM_COUNT(figures), &table, err));
    if (!json) printf("\n%s\n", finding_of(trial).text);
    return PM_OK;
}

static pm_highlight highlight(pm_numeral figure, const char *meaning, const char *policy) {
    pm_highlight made;
    (void)snprintf(made.figure, sizeof made.figure, "%s", figure.text);
    (void)snprintf(made.meaning, sizeof made.meaning, "%s %s", meaning, policy);
    return made;
}

static void add_summary(pm_buffer *page, const pm_trial *trial) {
    const pm_crowd *crowd = trial->strategy->crowd;
    const pm_trial_entry *best = &trial->entries[trial->best];
    pm_page_begin(page, "Offline policies on %s", crowd->name);
    pm_page_finding(page, "%s", finding_of(trial).text);
    pm_page_prose(page,
                  "The market has %s people and %s pairs, and is %sbipartite. Each policy ran %s "
                  "simulated events, and all of them got the same answers.",
                  pm_numeral_short(crowd->graph.person_count).text,
                  pm_numeral_short(crowd->graph.pair_count).text, crowd->bipartite ? "" : "not ",
                  pm_numeral_short((double)trial->runs).text);
    const pm_highlight highlights[] = {
        highlight(pm_numeral_of(best->matches.value), "matches an event with", name_of(best)),
        highlight(pm_numeral_percent(share_of_bound(trial, best)), "of the bound is earned by",
                  name_of(best)),
        highlight(pm_numeral_like(best->waves.value, 100), "waves an event with", name_of(best)),
    };
    pm_page_highlights(page, highlights, PM_COUNT(highlights));
}

static void add_bars(pm_buffer *page, const pm_trial *trial) {
    pm_bar bars[PM_OFFLINE_POLICIES];
    for (size_t i = 0; i < trial->count; i++) {
        const pm_trial_entry *entry = &trial->entries[i];
        bars[i] = (pm_bar){name_of(entry), entry->weight.value, pm_mean_error(&entry->weight),
                           looks[entry->policy].color};
    }
    double bound = trial->strategy->lp.bound;
    pm_page_section(page, "Weight per event");
    pm_page_bars(page, &(pm_bar_chart){bars, trial->count, bound > 0 ? bound : NAN, "bound"});
    pm_page_note(page, "No policy can expect more than the bound, which comes from an LP. The "
                       "whiskers are 95%% intervals.");
}

static void add_table(pm_buffer *page, const pm_trial *trial) {
    static const char *const headings[] = {"Policy",  "Weight", "Behind the best",
                                           "Matches", "Probes", "Waves"};
    pm_page_section(page, "What an event takes");
    pm_page_table(page, headings, PM_COUNT(headings));
    for (size_t i = 0; i < trial->count; i++) {
        const pm_trial_entry *entry = &trial->entries[i];
        const pm_mean weights[] = {entry->weight, entry->behind};
        const pm_mean counts[] = {entry->matches, entry->probes, entry->waves};
        pm_page_row(page, name_of(entry));
        for (size_t k = 0; k < PM_COUNT(weights); k++)
            pm_page_cell(page, "%s \u00B1 %s",
                         pm_numeral_like(weights[k].value, entry->weight.value).text,
                         pm_numeral_like(pm_mean_error(&weights[k]), entry->weight.value).text);
        for (size_t k = 0; k < PM_COUNT(counts); k++)
            pm_page_cell(page, "%s", pm_numeral_of(counts[k].value).text);
    }
    pm_page_table_end(page);
    pm_page_note(page, "Means per event, with standard errors. The probes of a wave share no "
                       "person, and can be held at once.");
}

static void add_method(pm_buffer *page, const pm_trial *trial) {
    const pm_strategy *strategy = trial->strategy;
    pm_page_section(page, "What is proved");
    pm_page_prose(page,
                  "%s of the LP's value lies on pairs with a chance of %g or more. The paper's "
                  "algorithm runs its %s branch, and is proven to expect at least %s of the bound, "
                  "if the chances are right and the answers independent.",
                  pm_numeral_percent(strategy->gamma).text,
                  pm_offline_delta(strategy->crowd->bipartite), pm_branch_name(strategy->branch),
                  pm_numeral_percent(floor(strategy->guarantee * 1000) / 1000).text);
    for (size_t i = 0; i < trial->count; i++)
        pm_page_term(page, name_of(&trial->entries[i]), looks[trial->entries[i].policy].meaning);
    pm_page_note(page, "Seed %llu.", (unsigned long long)trial->seed);
}

pm_status pm_trial_save_page(const pm_trial *trial, const char *path, pm_error *err) {
    pm_buffer page = {0};
    add_summary(&page, trial);
    add_bars(&page, trial);
    add_table(&page, trial);
    add_method(&page, trial);
    return pm_page_save(&page, path, err);
}
