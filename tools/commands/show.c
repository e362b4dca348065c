#include "cli/explain.h"
#include "cli/results.h"
#include "cli/source.h"
#include "cli/terminal.h"
#include "common/memory.h"
#include "text/csv.h"

typedef struct {
    bool pairs, json;
    const char *type;
    pm_source_settings source;
    int64_t threads;
} settings;

static const pm_option options[] = {
    {"pairs", PM_FLAG, offsetof(settings, pairs),
     .help = "Print every pair as CSV: type,candidate,p,weight,x,beta,alpha"},
    {"type", PM_TEXT, offsetof(settings, type), "NAME",
     .help = "Explain whom this type is shown as a round goes on"},
    {0},
};

static void put_pair(pm_buffer *out, const pm_plan *plan, uint32_t type, uint32_t pair) {
    const pm_market *market = plan->market;
    pm_pair_values values = pm_plan_pair_values(plan, type, pair);
    double numbers[] = {market->p[pair], market->weight[pair], values.x, values.beta, values.alpha};
    pm_csv_put_name(out, pm_names_get(&market->types, type));
    pm_buffer_puts(out, ",");
    pm_csv_put_name(out, pm_names_get(&market->candidates, market->candidate[pair]));
    for (size_t i = 0; i < PM_COUNT(numbers); i++) {
        pm_buffer_puts(out, ",");
        pm_csv_put_real(out, numbers[i]);
    }
    pm_buffer_puts(out, "\n");
}

static pm_status print_pairs(const pm_plan *plan, pm_error *err) {
    const pm_market *market = plan->market;
    pm_buffer rows = {0};
    pm_status status = PM_OK;
    puts("type,candidate,p,weight,x,beta,alpha");
    for (uint32_t type = 0; type < market->types.count && status == PM_OK; type++) {
        pm_buffer_clear(&rows);
        for (uint32_t pair = market->first_pair[type]; pair < market->first_pair[type + 1]; pair++)
            put_pair(&rows, plan, type, pair);
        status = pm_buffer_check(&rows, err);
        if (status == PM_OK && rows.length && !fwrite(rows.data, rows.length, 1, stdout))
            status = pm_fail_errno(err, "cannot write to standard output");
        if (pm_terminal_stop_signal()) status = pm_fail(err, PM_CANCELLED, "interrupted");
    }
    pm_buffer_free(&rows);
    return status;
}

static pm_status describe(const pm_plan *plan, const settings *given, pm_error *err) {
    pm_terminal_clear();
    if (given->pairs) return print_pairs(plan, err);
    if (given->type) return pm_explain_type(plan, given->type, given->json, err);
    pm_figure figures[PM_PLAN_FIGURES_MAX];
    return pm_results_print(given->json, figures, pm_plan_figures(plan, figures), NULL, err);
}

static pm_status run(pm_call *call, pm_error *err) {
    const settings *given = call->settings;
    if (given->pairs && (given->type || given->json))
        return pm_fail(err, PM_BAD_USAGE, "--pairs prints CSV, and does not go with --%s",
                       given->type ? "type" : "json");

    pm_work work = pm_terminal_work(given->threads);
    pm_plan *plan = pm_source_open_given(call->operands[0], &given->source, &work, err);
    if (!plan) return err->status;
    pm_status status = describe(plan, given, err);
    pm_plan_destroy(plan);
    return status;
}

const pm_command pm_show_command = {
    .name = "show",
    .operands = "PLAN",
    .operands_least = 1,
    .operands_most = 1,
    .summary = "Describe a plan: its figures, its pairs, or one type's choices",
    .details = "PLAN is a plan file, or a market folder that is planned on the spot. Options that "
               "differ from those a plan keeps plan its market again; the file does not change.",
    .example = "probematch show city.plan\n"
               "probematch show city.plan --pairs > pairs.csv\n"
               "probematch show city.plan --type hiker",
    .settings_size = sizeof(settings),
    .groups = {{options, 0},
               {pm_source_options, offsetof(settings, source)},
               {pm_threads_options, offsetof(settings, threads)},
               {pm_json_options, offsetof(settings, json)}},
    .run = run,
};
