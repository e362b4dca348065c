/* What a service counts, and its spelling in Prometheus's text format. */
#ifndef PM_SERVICE_METRICS_H
#define PM_SERVICE_METRICS_H

#include "service/exchange.h"

enum { PM_HISTOGRAM_BOUNDS = 16 };

/* Any thread may add to it. Zeroed, it is empty. */
typedef struct {
    _Atomic uint64_t in_bucket[PM_HISTOGRAM_BOUNDS + 1], sum_ns;
} pm_histogram;

void pm_histogram_add(pm_histogram *histogram, uint64_t ns);

/* What any thread counts for the whole service. */
typedef struct {
    pm_refusal_counts refusals;
    pm_histogram latency, commit;
    _Atomic uint64_t failed_commits;
} pm_meters;

/* Decisions: probes, matches, and ends by their reason. */
enum { PM_OUTCOMES = 2 + PM_REASON_HELD_BACK };

static inline size_t pm_outcome_of(const pm_decision *decision) {
    return decision->event == PM_EVENT_END ? 1 + decision->reason
                                           : decision->event == PM_EVENT_MATCH;
}

/* One market's figures, as of its last commit. The counts start with the process. */
typedef struct {
    pm_name market;
    pm_totals totals;
    uint64_t outcomes[PM_OUTCOMES];
    uint64_t reloads, failed_reloads;
    double progress;
    bool is_up;
} pm_market_figures;

void pm_metrics_put_markets(pm_buffer *out, const pm_market_figures *markets, size_t count);
void pm_metrics_put_meters(pm_buffer *out, const pm_meters *meters);
void pm_metrics_put_gauge(pm_buffer *out, const char *name, const char *help, uint64_t value);

#endif
