#include "sim/simulate.h"
#include "cli/comparison.h"
#include "cli/results.h"
#include "cli/source.h"
#include "cli/terminal.h"
#include "cli/warnings.h"

_Static_assert((int)PM_POLICIES_MAX <= (int)PM_COMPARED_MAX, "all policies can be compared");

typedef struct {
    pm_source_settings source;
    int64_t runs, overlap, threads;
    double traffic, noise;
    const char *html;
    bool no_clock, json;
} settings;

static const pm_option options[] = {
    {"runs", PM_INTEGER, offsetof(settings, runs), "N",
     "Rounds to simulate (default: by the market's size, to take seconds)", .least = 1,
     .most = 1e12},
    {"overlap", PM_INTEGER, offsetof(settings, overlap), "K", "Visits that are open at once", "1",
     .least = 1, .most = 1e7},
    {"traffic", PM_REAL, offsetof(settings, traffic), "F",
     "Arrivals, as a multiple of the forecast", "1", .least = 0.001, .most = 1000},
    {"noise", PM_REAL, offsetof(settings, noise), "S",
     "How wrong each p is: a standard deviation on its logit", "0", .least = 0, .most = 10},
    {"no-clock", PM_FLAG, offsetof(settings, no_clock),
     .help = "Do not tell policies the time of day, like serve without --round-length; it matters "
             "when traffic is below 1"},
    {"html", PM_TEXT, offsetof(settings, html), "FILE", .help = "Write a report with charts"},
    {0},
};

static pm_status compare(const settings *given, pm_plan *const *plans, size_t count,
                         const pm_work *work, pm_error *err) {
    pm_simulation simulation = {
        .plans = plans,
        .plan_count = count,
        .seed = plans[0]->options.seed,
        .runs = given->runs > 0 ? (uint64_t)given->runs : 0,
        .conditions = {(uint32_t)given->overlap, given->traffic, given->noise, given->no_clock},
    };
    pm_comparison comparison;
    PM_TRY(pm_simulate(&simulation, work, &comparison, err));
    /* The figures come first, so that they are not lost if the page cannot be written. */
    PM_TRY(pm_comparison_print(&comparison, given->json, err));
    return given->html ? pm_comparison_save_page(&comparison, given->html, err) : PM_OK;
}

static pm_status run(pm_call *call, pm_error *err) {
    const settings *given = call->settings;
    pm_wishes wishes;
    pm_policy_list list;
    PM_TRY(pm_source_wishes_each(&given->source, &wishes, &list, err));
    if (list.count == 0) list = pm_policy_list_all();

    pm_work work = pm_terminal_work(given->threads);
    pm_plan *plans[PM_POLICIES_MAX];
    PM_TRY(pm_source_open_each(call->operands[0], &wishes, list.policies, list.count, &work, plans,
                               err));
    pm_warnings_print(&plans[0]->market->warnings);
    pm_status status = compare(given, plans, list.count, &work, err);
    for (size_t i = 0; i < list.count; i++) pm_plan_destroy(plans[i]);
    return status;
}

const pm_command pm_simulate_command = {
    .name = "simulate",
    .operands = "SOURCE",
    .operands_least = 1,
    .operands_most = 1,
    .summary = "Compare policies over random rounds of a market",
    .details =
        "SOURCE is a market folder or a plan file. Every policy is compared, unless "
        "--policy a,b names some. They get the same arrivals and the same answers, through "
        "the core that serves. Figures are per round, and one standard error follows each ±.",
    .example = "probematch simulate downtown --html report.html\n"
               "probematch simulate downtown --policy lookahead,top --traffic 1.5 --overlap 64",
    .settings_size = sizeof(settings),
    .groups = {{options, 0},
               {pm_source_options, offsetof(settings, source)},
               {pm_threads_options, offsetof(settings, threads)},
               {pm_json_options, offsetof(settings, json)}},
    .run = run,
};
