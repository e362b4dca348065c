#include "service/metrics.h"

#include <inttypes.h>

#include "common/memory.h"

static const uint64_t bounds_us[PM_HISTOGRAM_BOUNDS] = {
    25,    50,    100,   250,    500,    1000,   2500,    5000,
    10000, 25000, 50000, 100000, 250000, 500000, 1000000, 10000000};

void pm_histogram_add(pm_histogram *histogram, uint64_t ns) {
    size_t bucket = 0;
    while (bucket < PM_HISTOGRAM_BOUNDS && ns > bounds_us[bucket] * 1000) bucket++;
    histogram->in_bucket[bucket]++;
    histogram->sum_ns += ns;
}

static void put_family(pm_buffer *out, const char *name, const char *type, const char *help) {
    pm_buffer_printf(out, "# HELP probematch_%s %s\n# TYPE probematch_%s %s\n", name, help, name,
                     type);
}

/* Leaves the braces open for more labels. */
static void open_sample(pm_buffer *out, const char *name, pm_name market) {
    pm_buffer_printf(out, "probematch_%s{market=\"", name);
    for (const char *c = market.text; c < market.text + market.length; c++) {
        if (*c == '\\' || *c == '"' || *c == '\n') pm_buffer_puts(out, "\\");
        pm_buffer_append(out, *c == '\n' ? "n" : c, 1);
    }
    pm_buffer_puts(out, "\"");
}

static void put_decisions(pm_buffer *out, const pm_market_figures *figures) {
    pm_decision kind = {.event = PM_EVENT_PROBE};
    while (kind.reason <= PM_REASON_HELD_BACK) {
        open_sample(out, "decisions_total", figures->market);
        pm_buffer_printf(out, ",event=\"%s\"", pm_event_word(kind.event));
        if (kind.reason) pm_buffer_printf(out, ",reason=\"%s\"", pm_reason_word(kind.reason));
        pm_buffer_printf(out, "} %" PRIu64 "\n", figures->outcomes[pm_outcome_of(&kind)]);
        if (kind.event != PM_EVENT_END) kind.event++;
        if (kind.event == PM_EVENT_END) kind.reason++;
    }
}

static const struct {
    const char *name, *type, *help;
} market_families[] = {
    {"market_up", "gauge", "1 if the market is served here, 0 while it is down or stands by."},
    {"seq", "gauge", "The seq of the last decision."},
    {"round", "gauge", "The number of the round."},
    {"round_progress", "gauge", "The share of the round that has passed; it may exceed 1."},
    {"open_visits", "gauge", "Visits that wait for an answer."},
    {"arrivals_total", "counter", "Arrivals, over all restarts."},
    {"matched_weight_total", "counter", "The weight of the matches, over all restarts."},
    {"reloads_total", "counter", "Reloads that took effect."},
    {"reload_failures_total", "counter", "Reloads that failed, and left the old plan in use."},
};

static double market_value(const pm_market_figures *figures, size_t family) {
    const pm_totals *totals = &figures->totals;
    const double values[PM_COUNT(market_families)] = {
        figures->is_up,    totals->seq,         totals->round,
        figures->progress, totals->open_visits, totals->arrivals,
        totals->weight,    figures->reloads,    figures->failed_reloads};
    return values[family];
}

void pm_metrics_put_markets(pm_buffer *out, const pm_market_figures *markets, size_t count) {
    put_family(out, "decisions_total", "counter",
               "Decisions, by event and by the reason of an end.");
    for (size_t m = 0; m < count; m++) put_decisions(out, &markets[m]);
    for (size_t f = 0; f < PM_COUNT(market_families); f++) {
        put_family(out, market_families[f].name, market_families[f].type, market_families[f].help);
        for (size_t m = 0; m < count; m++) {
            open_sample(out, market_families[f].name, markets[m].market);
            pm_buffer_printf(out, "} %.16g\n", market_value(&markets[m], f));
        }
    }
}

static void put_histogram(pm_buffer *out, const char *name, const char *help,
                          const pm_histogram *histogram) {
    put_family(out, name, "histogram", help);
    uint64_t count = 0;
    for (size_t b = 0; b < PM_HISTOGRAM_BOUNDS; b++) {
        count += histogram->in_bucket[b];
        pm_buffer_printf(out, "probematch_%s_bucket{le=\"%g\"} %" PRIu64 "\n", name,
                         (double)bounds_us[b] / 1e6, count);
    }
    count += histogram->in_bucket[PM_HISTOGRAM_BOUNDS];
    pm_buffer_printf(out, "probematch_%s_bucket{le=\"+Inf\"} %" PRIu64 "\n", name, count);
    pm_buffer_printf(out, "probematch_%s_sum %.9f\n", name, (double)histogram->sum_ns / 1e9);
    pm_buffer_printf(out, "probematch_%s_count %" PRIu64 "\n", name, count);
}

void pm_metrics_put_meters(pm_buffer *out, const pm_meters *meters) {
    put_family(out, "refusals_total", "counter", "Refusals, by code.");
    for (pm_code code = PM_CODE_BAD_REQUEST; code <= PM_CODE_STORAGE; code++)
        pm_buffer_printf(out, "probematch_refusals_total{code=\"%s\"} %" PRIu64 "\n",
                         pm_code_word(code), meters->refusals.of_code[code]);
    put_histogram(out, "latency_seconds", "From receiving a message to having its reply.",
                  &meters->latency);
    put_histogram(out, "commit_seconds", "The time that one group takes to reach the disk.",
                  &meters->commit);
    put_family(out, "commit_failures_total", "counter", "Commits that the disk refused.");
    pm_buffer_printf(out, "probematch_commit_failures_total %" PRIu64 "\n", meters->failed_commits);
}

void pm_metrics_put_gauge(pm_buffer *out, const char *name, const char *help, uint64_t value) {
    put_family(out, name, "gauge", help);
    pm_buffer_printf(out, "probematch_%s %" PRIu64 "\n", name, value);
}
