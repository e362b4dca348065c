#include "base/overwrite.h"
#include "cli/results.h"
#include "cli/source.h"
#include "cli/terminal.h"
#include "policy/plan_file.h"

typedef struct {
    const char *out;
    pm_source_settings source;
    int64_t threads;
    bool json;
} settings;

static const pm_option options[] = {
    {"out", PM_TEXT, offsetof(settings, out), "PLAN", "Where to write the plan", .letter = 'o'},
    {0},
};

static pm_status run(pm_call *call, pm_error *err) {
    const settings *given = call->settings;
    if (!given->out) return pm_fail(err, PM_BAD_USAGE, "expected -o PLAN, the file to write");
    PM_TRY(pm_refuse_csv_path(given->out, "a plan", err));

    pm_work work = pm_terminal_work(given->threads);
    pm_plan *plan = pm_source_open_given(call->operands[0], &given->source, &work, err);
    if (!plan) return err->status;
    pm_figure figures[PM_PLAN_FIGURES_MAX];
    pm_status status = pm_plan_write(plan, given->out, &work, err);
    if (status == PM_OK)
        status = pm_results_print(given->json, figures, pm_plan_figures(plan, figures), NULL, err);
    pm_plan_destroy(plan);
    return status;
}

const pm_command pm_plan_command = {
    .name = "plan",
    .operands = "MARKET -o PLAN",
    .operands_least = 1,
    .operands_most = 1,
    .summary = "Plan a market ahead of a round, and write the plan to a file",
    .details = "MARKET is a folder of CSV files, or a plan whose market is to be planned again. "
               "The plan holds its market and its options, so serving needs no other file. It "
               "appears whole or not at all.",
    .example = "probematch plan city -o city.plan --policy lookahead",
    .settings_size = sizeof(settings),
    .groups = {{options, 0},
               {pm_source_options, offsetof(settings, source)},
               {pm_threads_options, offsetof(settings, threads)},
               {pm_json_options, offsetof(settings, json)}},
    .run = run,
};
