#include "fit/fit.h"

#include "cli/results.h"
#include "cli/terminal.h"
#include "cli/warnings.h"
#include "common/memory.h"
#include "market/builder.h"
#include "text/lines.h"

typedef struct {
    const char *out, *columns, *pairs;
    int64_t degree, factors, patience, seed, threads;
    double round_length;
    bool force, json;
} settings;

#define FIELD(name) offsetof(settings, name)

static const pm_option options[] = {
    {"out", PM_TEXT, FIELD(out), "MARKET", "The folder to write", .letter = 'o'},
    {"columns", PM_TEXT, FIELD(columns), "A,B,C[,D]",
     .help = "What the history calls from, to, liked and time"},
    {"pairs", PM_TEXT, FIELD(pairs), "FILE",
     .help = "Scores the pairs in this file's first two columns"},
    {"degree", PM_INTEGER, FIELD(degree), "N",
     "Without --pairs, how many unseen people each person gets", .fallback = "40", .least = 1,
     .most = PM_PAIRS_MAX},
    {"factors", PM_INTEGER, FIELD(factors), "N", "The most taste factors to try", .fallback = "16",
     .least = 0, .most = PM_FACTORS_MAX},
    {"patience", PM_INTEGER, FIELD(patience), "N", "The most probes that a visit gets",
     .fallback = "3", .least = 1, .most = PM_PLENTY},
    {"round-length", PM_REAL, FIELD(round_length), "SECONDS", "The period that rates are for",
     .fallback = "86400", .least = 1, .most = 1e9},
    {"seed", PM_INTEGER, FIELD(seed), "N", "Chooses the ratings that are held out", .fallback = "1",
     .least = 0, .most = 0x1p53 - 1},
    {"force", PM_FLAG, FIELD(force), .help = "Replaces a market that is in the folder"},
    {0},
};

enum { BIN_COLUMNS = 4 };

static pm_result_table tabulate(const pm_quality *quality, pm_figure *cells) {
    static const char *const ranges[PM_CALIBRATION_BINS] = {
        "0.0-0.1", "0.1-0.2", "0.2-0.3", "0.3-0.4", "0.4-0.5",
        "0.5-0.6", "0.6-0.7", "0.7-0.8", "0.8-0.9", "0.9-1.0"};
    pm_result_table table = {.key = "calibration", .cells = cells, .columns = BIN_COLUMNS};
    for (size_t i = 0; i < PM_CALIBRATION_BINS; i++) {
        const pm_calibration_bin *bin = &quality->bins[i];
        if (!bin->count) continue;
        pm_figure *row = cells + BIN_COLUMNS * table.rows++;
        row[0] = pm_figure_text("chance", "chance of a like", ranges[i]);
        row[1] = pm_figure_number("ratings", "ratings", bin->count);
        row[2] = pm_figure_number("predicted", "predicted", bin->predicted);
        row[3] = pm_figure_number("observed", "observed", bin->observed);
    }
    return table;
}

static pm_status print_result(const settings *given, const pm_fit_result *result, pm_error *err) {
    const pm_quality *quality = &result->quality;
    const pm_figure figures[] = {
        pm_figure_number("rows", "rows", (double)result->rows),
        pm_figure_number("ratings", "ratings", (double)result->ratings),
        pm_figure_number("people", "people", (double)result->people),
        pm_figure_number("sides", "sides", result->two_sided ? 2 : 1),
        pm_figure_number("rounds", "rounds of history", result->rounds),
        pm_figure_number("factors", "taste factors", (double)result->factors),
        pm_figure_number("held_out", "ratings held out", (double)quality->held_out),
        pm_figure_number("log_loss", "log loss", quality->log_loss),
        pm_figure_number("baseline_log_loss", "log loss of a constant", quality->baseline_log_loss),
        pm_figure_number("calibration_error", "calibration error", quality->calibration_error),
        pm_figure_number("types", "types", (double)result->types),
        pm_figure_number("pairs", "pairs", (double)result->pairs),
        pm_figure_number("newcomer_pairs", "pairs with a newcomer",
                         given->pairs ? (double)result->newcomer_pairs : NAN),
        pm_figure_number("types_without_pairs", "types without pairs",
                         given->pairs ? NAN : (double)result->unpaired),
        pm_figure_number("recall", "recall of the best pairs", result->recall),
    };
    pm_figure cells[PM_CALIBRATION_BINS * BIN_COLUMNS];
    pm_result_table table = tabulate(quality, cells);
    return pm_results_print(given->json, figures, PM_COUNT(figures), table.rows ? &table : NULL,
                            err);
}

/* The headings point into `list`, which is cut up. */
static pm_status split_columns(char *list, const char **headings, pm_error *err) {
    size_t count = 0;
    for (; list && count < PM_HISTORY_COLUMNS; count++) {
        char *heading = strsep(&list, ",");
        heading += strspn(heading, " ");
        heading[pm_text_trim(pm_name_of(heading)).length] = '\0';
        if (!*heading) return pm_fail(err, PM_BAD_USAGE, "--columns has an empty name");
        headings[count] = heading;
    }
    if (!list && count >= PM_HISTORY_COLUMNS - 1) return PM_OK;
    return pm_fail(err, PM_BAD_USAGE,
                   "--columns takes 3 or 4 names: those of from, to, liked and perhaps time");
}

static pm_status fit(const settings *given, const pm_fit_options *wanted, pm_error *err) {
    pm_work work = pm_terminal_work(given->threads);
    pm_fit_result result;
    pm_status status = pm_fit(wanted, &work, &result, err);
    pm_warnings_print(&result.warnings);
    pm_buffer_free(&result.warnings);
    return status == PM_OK ? print_result(given, &result, err) : status;
}

static pm_status run(pm_call *call, pm_error *err) {
    const settings *given = call->settings;
    if (!given->out) return pm_fail(err, PM_BAD_USAGE, "name the folder to write with -o MARKET");
    if (given->pairs && pm_call_given(call, "degree"))
        return pm_fail(err, PM_BAD_USAGE, "--pairs and --degree each choose the pairs; give one");
    pm_fit_options wanted = {.history_path = call->operands[0],
                             .folder = given->out,
                             .pairs_path = given->pairs,
                             .degree = (uint32_t)given->degree,
                             .factors_max = (uint32_t)given->factors,
                             .patience = (uint32_t)given->patience,
                             .round_seconds = given->round_length,
                             .seed = (uint64_t)given->seed,
                             .replace = given->force};
    if (!given->columns) return fit(given, &wanted, err);
    char *list = pm_strdup(given->columns, err);
    pm_status status = list ? split_columns(list, wanted.headings, err) : PM_NO_MEMORY;
    if (status == PM_OK) status = fit(given, &wanted, err);
    free(list);
    return status;
}

const pm_command pm_fit_command = {
    .name = "fit",
    .operands = "HISTORY",
    .operands_least = 1,
    .operands_most = 1,
    .summary = "Build a market from past likes",
    .details =
        "HISTORY is a CSV file with the columns from, to, liked and perhaps time. The model "
        "learns each person's pickiness and appeal, and their tastes if those help. A pair's "
        "p is the chance that both say yes, and rates come from the times. The losses are "
        "measured on a tenth of the history that is held out.",
    .example = "probematch fit likes.csv -o city --degree 50\n"
               "probematch fit swipes.csv -o city --columns swiper,target,action,created_at",
    .settings_size = sizeof(settings),
    .groups = {{options, 0}, {pm_threads_options, FIELD(threads)}, {pm_json_options, FIELD(json)}},
    .run = run,
};
