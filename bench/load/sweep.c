#include "load/sweep.h"

#include "common/memory.h"
#include "report/chart.h"
#include "report/numeral.h"

static const double shares_of_top_rate[] = {0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 1};

static const struct {
    const char *label;
    double share;
} quantiles[] = {{"median", 0.5}, {"99th percentile", 0.99}, {"99.9th percentile", 0.999}};

enum { STEPS = PM_COUNT(shares_of_top_rate), QUANTILES = PM_COUNT(quantiles), HEADLINE_STEP = 3 };

typedef struct {
    double served[STEPS];                  /* Requests a second. */
    pm_point latency_ms[QUANTILES][STEPS]; /* Against the rate offered. */
} curves;

static pm_status measure(pm_swarm *swarm, double top_rate, double duration_s, const pm_work *work,
                         curves *measured, pm_error *err) {
    for (size_t step = 0; step < STEPS; step++) {
        double rate = top_rate * shares_of_top_rate[step];
        pm_drive_result result;
        PM_TRY(pm_swarm_run(swarm, duration_s / STEPS, rate, work, &result, err));
        measured->served[step] = (double)result.requests / result.seconds;
        for (size_t q = 0; q < QUANTILES; q++)
            measured->latency_ms[q][step] = (pm_point){
                rate, pm_latencies_quantile_us(&result.latencies, quantiles[q].share) / 1000};
    }
    return PM_OK;
}

static void draw(pm_buffer *page, const curves *measured) {
    pm_line lines[QUANTILES];
    for (unsigned q = 0; q < QUANTILES; q++)
        lines[q] = (pm_line){quantiles[q].label, measured->latency_ms[q], STEPS, .color = q + 1};
    pm_page_section(page, "Latency against load");
    pm_page_lines(page,
                  &(pm_line_chart){lines, QUANTILES, .x = {.title = "requests a second offered"},
                                   .y = {"milliseconds", .logarithmic = true}, .dots = true});
}

static void tabulate(pm_buffer *page, const curves *measured) {
    const char *headings[] = {"offered a second", "served a second", "median, ms", "p99, ms",
                              "p99.9, ms"};
    pm_page_section(page, "The measurements");
    pm_page_table(page, headings, PM_COUNT(headings));
    for (size_t step = 0; step < STEPS; step++) {
        pm_page_row(page, pm_numeral_short(measured->latency_ms[0][step].x).text);
        pm_page_cell(page, "%s", pm_numeral_short(measured->served[step]).text);
        for (size_t q = 0; q < QUANTILES; q++)
            pm_page_cell(page, "%s", pm_numeral_of(measured->latency_ms[q][step].y).text);
    }
    pm_page_table_end(page);
}

pm_status pm_sweep_save_page(pm_swarm *swarm, const pm_swarm_config *config, double top_rate,
                             double duration_s, const pm_work *work, const char *path,
                             pm_error *err) {
    curves measured;
    PM_TRY(measure(swarm, top_rate, duration_s, work, &measured, err));

    pm_buffer page = {0};
    pm_point headline = measured.latency_ms[1][HEADLINE_STEP];
    pm_page_begin(&page, "Load on %s", config->market->name);
    pm_page_finding(&page, "At %s requests a second, 99%% were answered within %s ms.",
                    pm_numeral_short(headline.x).text, pm_numeral_short(headline.y).text);
    pm_page_prose(&page,
                  "Simulated users sent on %zu connection(s), %zu request(s) to a message, for %s "
                  "s at each rate.",
                  config->connections, config->batch, pm_numeral_short(duration_s / STEPS).text);
    draw(&page, &measured);
    pm_page_note(&page, "Latency counts from when a request was due, not from when it was sent, so "
                        "a stall shows in every request that waited behind it.");
    tabulate(&page, &measured);
    return pm_page_save(&page, path, err);
}
