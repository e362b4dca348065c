/* A comparison as a page for someone who will not read the manual: the finding, then the evidence.
 */
#include <stdio.h>

#include "common/memory.h"
#include "report/chart.h"
#include "report/numeral.h"
#include "sim/table.h"

/* A point of the chance of a match averages at least VISITS_PER_POINT visits, if there are enough
 * for CHANCE_POINTS_LEAST points. */
enum { VISITS_PER_POINT = 1000, CHANCE_POINTS_LEAST = 6, CHANCE_POINTS_MOST = 32 };

typedef struct {
    const char *policy;
    unsigned color;
    const char *meaning;
} portrait;

static const portrait portraits[] = {
    {"top", 0, "Shows everyone their best candidates first, as most apps do."},
    {"lookahead", 1, "Saves sought-after candidates for the later visitors who need them more."},
    {"myopic", 2, "Gives each visit its best possible list, with no thought for later visitors."},
    {"dumping", 3, "The published algorithm. It holds back often, in return for a guarantee."},
};

typedef struct {
    pm_buffer page;
    const pm_comparison *comparison;
    pm_finding finding;
    size_t count;
    struct {
        const pm_entry *entry;
        pm_standing standing;
        portrait portrait;
    } rows[PM_COMPARED_MAX]; /* Who earned most comes first. */
    const char *measure;     /* "Matches" or "Match weight". */
    const char *span;        /* "per round" or "on this trace". */
} report;

static portrait portrait_of(const char *policy) {
    for (size_t i = 0; i < PM_COUNT(portraits); i++)
        if (strcmp(portraits[i].policy, policy) == 0) return portraits[i];
    return (portrait){policy, PM_COUNT(portraits), NULL};
}

static void fill_rows(report *r) {
    const pm_entry *ranked[PM_COMPARED_MAX];
    pm_comparison_rank(r->comparison, ranked);
    r->count = r->comparison->count;
    for (size_t i = 0; i < r->count; i++) {
        r->rows[i].entry = ranked[i];
        r->rows[i].standing = pm_comparison_standing(r->comparison, ranked[i]);
        r->rows[i].portrait = portrait_of(ranked[i]->policy);
    }
}

static void put_setting(report *r) {
    const pm_conditions *conditions = &r->comparison->conditions;
    pm_numeral arrivals = pm_numeral_short(r->rows[0].standing.arrivals);
    const char *top =
        pm_comparison_baseline(r->comparison)
            ? "Showing everyone their best candidates is the usual rule, here called top. "
            : "";
    if (r->comparison->trace) {
        pm_page_prose(&r->page,
                      "%sEach policy served the trace's %s arrivals. A single trace holds a good "
                      "deal of luck, so a small difference may not come back on another day.",
                      top, arrivals.text);
        return;
    }
    pm_page_prose(&r->page,
                  "%sEach policy served the same %s simulated rounds of %s arrivals, and got the "
                  "same answer whenever it made the same suggestion. A round is the period that a "
                  "plan covers, such as a day.",
                  top, pm_numeral_short(r->rows[0].entry->outcome.weight.count).text,
                  arrivals.text);
    if (conditions->traffic != 1)
        pm_page_prose(&r->page, "Traffic was %g times the forecast.", conditions->traffic);
    if (conditions->no_clock)
        pm_page_prose(&r->page, "The policies were not told the time of day.");
    if (conditions->overlap > 1)
        pm_page_prose(&r->page, "%u visits were open at once.", conditions->overlap);
    if (conditions->noise > 0)
        pm_page_prose(&r->page, "The forecast chances were wrong, by a noise of %g on the logit.",
                      conditions->noise);
}

static pm_highlight highlight(const report *r, pm_numeral figure, const char *meaning,
                              pm_numeral rivals) {
    pm_highlight made;
    (void)snprintf(made.figure, sizeof made.figure, "%s", figure.text);
    if (r->finding.rival)
        (void)snprintf(made.meaning, sizeof made.meaning, "%s, against %s with %s", meaning,
                       rivals.text, r->finding.rival->policy);
    else
        (void)snprintf(made.meaning, sizeof made.meaning, "%s", meaning);
    return made;
}

/* The chance of a match for about the last tenth of the arrivals. */
static double late_chance(const pm_entry *entry) {
    const pm_tally_sums *sums = &entry->outcome.sums;
    double arrivals = 0, matches = 0;
    for (size_t i = sums->stage_count * 9 / 10; i < sums->stage_count; i++) {
        arrivals += (double)sums->stages[i].arrivals;
        matches += (double)sums->stages[i].matches;
    }
    return matches / arrivals;
}

static void put_highlights(report *r) {
    const pm_entry *leader = r->finding.leader,
                   *rival = r->finding.rival ? r->finding.rival : leader;
    pm_standing ours = r->rows[0].standing, theirs = pm_comparison_standing(r->comparison, rival);
    bool simulated = !r->comparison->trace;
    pm_highlight highlights[4], *next = highlights;
    if (r->finding.weighted)
        *next++ = highlight(r, pm_numeral_short(ours.weight),
                            simulated ? "in weight a round" : "in weight",
                            pm_numeral_short(theirs.weight));
    *next++ =
        highlight(r, pm_numeral_short(ours.matches), simulated ? "matches a round" : "matches",
                  pm_numeral_short(theirs.matches));
    if (!isnan(ours.share_of_bound))
        *next++ = highlight(r, pm_numeral_percent(ours.share_of_bound), "of the upper bound",
                            pm_numeral_percent(theirs.share_of_bound));
    *next++ = highlight(r, pm_numeral_percent(late_chance(leader)), "of late visits match",
                        pm_numeral_percent(late_chance(rival)));
    pm_page_highlights(&r->page, highlights, (size_t)(next - highlights));
}

static void put_bars(report *r) {
    pm_bar bars[PM_COMPARED_MAX];
    for (size_t i = 0; i < r->count; i++)
        bars[i] = (pm_bar){r->rows[i].entry->policy, r->rows[i].standing.weight,
                           r->rows[i].standing.weight_error, r->rows[i].portrait.color};
    pm_bar_chart chart = {bars, r->count, pm_comparison_bound(r->comparison), "Upper bound"};
    const char *caveat = pm_comparison_caveat(r->comparison);

    pm_page_section(&r->page, "%s %s", r->measure, r->span);
    if (r->finding.weighted)
        pm_page_prose(&r->page, "Each match counts for the weight that the market gives its pair, "
                                "so a policy can earn more with fewer, better matches.");
    pm_page_bars(&r->page, &chart);
    if (!isnan(bars[0].error))
        pm_page_note(&r->page, "The whiskers are 95%% confidence intervals.%s",
                     chart.bound > 0 ? " No policy can average more than the bound, and even the "
                                       "best possible one usually falls short of it."
                                     : "");
    if (caveat) pm_page_note(&r->page, "%s", caveat);
}

/* Fills in at most PM_TALLY_STAGES + 1 points, and returns how many. */
typedef size_t curve(const pm_outcome *outcome, pm_point *points);

static size_t weight_so_far(const pm_outcome *outcome, pm_point *points) {
    points[0] = (pm_point){0, 0};
    for (size_t i = 0; i < outcome->sums.stage_count; i++) {
        const pm_tally_stage *stage = &outcome->sums.stages[i];
        points[i + 1] = (pm_point){points[i].x + (double)stage->arrivals / outcome->weight.count,
                                   points[i].y + stage->weight / outcome->weight.count};
    }
    return outcome->sums.stage_count + 1;
}

static size_t match_chance(const pm_outcome *outcome, pm_point *points) {
    const pm_tally_sums *sums = &outcome->sums;
    size_t count = PM_MAX(sums->arrivals / VISITS_PER_POINT, CHANCE_POINTS_LEAST);
    count = PM_MIN(count, PM_MIN(sums->stage_count, CHANCE_POINTS_MOST));
    double before = 0;
    for (size_t i = 0, stage = 0; i < count; i++) {
        double arrivals = 0, matches = 0;
        for (; stage < (i + 1) * sums->stage_count / count; stage++) {
            arrivals += (double)sums->stages[stage].arrivals;
            matches += (double)sums->stages[stage].matches;
        }
        points[i] = (pm_point){(before + arrivals / 2) / outcome->weight.count, matches / arrivals};
        before += arrivals;
    }
    return count;
}

static size_t attention(const pm_outcome *outcome, pm_point *points) {
    _Static_assert((int)PM_ATTENTION_STEPS <= (int)PM_TALLY_STAGES, "the points must fit");
    for (size_t i = 0; i <= PM_ATTENTION_STEPS; i++)
        points[i] = (pm_point){(double)i / PM_ATTENTION_STEPS,
                               outcome->sums.attention[i] / (double)outcome->sums.probes};
    return PM_ATTENTION_STEPS + 1;
}

/* A line per policy, and `reference` if it is not NULL. */
static void put_curves(report *r, curve *trace, pm_axis x, pm_axis y, const pm_line *reference) {
    pm_point points[PM_COMPARED_MAX][PM_TALLY_STAGES + 1];
    pm_line lines[PM_COMPARED_MAX + 1];
    pm_line_chart chart = {lines, r->count, .x = x, .y = y};
    for (size_t i = 0; i < r->count; i++)
        lines[i] = (pm_line){r->rows[i].entry->policy, points[i],
                             trace(&r->rows[i].entry->outcome, points[i]),
                             .color = r->rows[i].portrait.color};
    if (reference) lines[chart.count++] = *reference;
    pm_page_lines(&r->page, &chart);
}

static void put_course(report *r) {
    const char *period = r->comparison->trace ? "trace" : "round";
    pm_axis time = {"Arrivals so far", .reach = r->rows[0].standing.arrivals};
    pm_page_section(&r->page, "%s through the %s", r->measure, period);
    pm_page_prose(&r->page, "A line that flattens has used up the candidates that later visitors "
                            "would have wanted.");
    put_curves(r, weight_so_far, time, (pm_axis){.title = "Running total"}, NULL);

    pm_page_section(&r->page, "Does it pay to arrive early?");
    pm_page_prose(&r->page,
                  "The chance that a visit ends in a match, by when in the %s it begins. The "
                  "flatter the line, the fairer the policy is to those who come late.",
                  period);
    put_curves(r, match_chance, time, (pm_axis){"Chance of a match", .percent = true}, NULL);
}

static void put_attention(report *r) {
    static const pm_point diagonal[] = {{0, 0}, {1, 1}};
    static const pm_line even = {"an even spread", diagonal, PM_COUNT(diagonal), .dashed = true};
    if (isnan(r->rows[0].standing.top_tenth)) return;
    pm_page_section(&r->page, "Who gets the attention?");
    pm_page_prose(&r->page,
                  "With %s, the most shown tenth of the candidates get %s of the probes, which are "
                  "the suggestions made. The nearer a line is to the diagonal, the more evenly "
                  "they are spread.",
                  r->rows[0].entry->policy, pm_numeral_percent(r->rows[0].standing.top_tenth).text);
    put_curves(r, attention, (pm_axis){"Candidates, from the most shown", .percent = true},
               (pm_axis){"Share of the probes", .percent = true}, &even);
}

static void put_table(report *r) {
    pm_comparison_table table;
    pm_comparison_tabulate(r->comparison, &table);
    pm_page_section(&r->page, "The figures %s", r->span);
    pm_page_table(&r->page, table.headings, table.columns);
    for (size_t row = 0; row < table.rows; row++) {
        pm_page_row(&r->page, table.cells[row][0]);
        for (size_t column = 1; column < table.columns; column++)
            pm_page_cell(&r->page, "%s", table.cells[row][column]);
    }
    pm_page_table_end(&r->page);
    if (!r->comparison->trace)
        pm_page_note(&r->page,
                     "After ± comes one standard error. The difference from top is taken round by "
                     "round, which cancels much of the luck. The seed was %llu.",
                     (unsigned long long)r->comparison->seed);
}

static void put_glossary(report *r) {
    pm_page_section(&r->page, "The policies");
    for (size_t i = 0; i < r->count; i++)
        if (r->rows[i].portrait.meaning)
            pm_page_term(&r->page, r->rows[i].entry->policy, r->rows[i].portrait.meaning);
}

pm_status pm_comparison_save_page(const pm_comparison *comparison, const char *path,
                                  pm_error *err) {
    report r = {.comparison = comparison, .finding = pm_comparison_finding(comparison)};
    r.measure = r.finding.weighted ? "Match weight" : "Matches";
    r.span = comparison->trace ? "on this trace" : "per round";
    fill_rows(&r);

    if (comparison->trace)
        pm_page_begin(&r.page, "Replay of %s on the market “%s”", basename(comparison->trace),
                      comparison->market);
    else
        pm_page_begin(&r.page, "Simulation of the market “%s”", comparison->market);
    pm_page_finding(&r.page, "%s", r.finding.text);
    put_setting(&r);
    put_highlights(&r);
    put_bars(&r);
    put_course(&r);
    put_attention(&r);
    put_table(&r);
    put_glossary(&r);
    return pm_page_save(&r.page, path, err);
}
