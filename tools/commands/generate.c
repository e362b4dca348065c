#include "market/generate.h"

#include "cli/results.h"
#include "cli/terminal.h"
#include "common/memory.h"
#include "market/builder.h"

typedef struct {
    int64_t size, degree, seed;
    double rate;
    bool weighted, force, json;
} settings;

static const pm_option options[] = {
    {"size", PM_INTEGER, offsetof(settings, size), "N", "Types, and as many candidates",
     .fallback = "500", .least = 1, .most = PM_PAIRS_MAX},
    {"degree", PM_INTEGER, offsetof(settings, degree), "N", "Pairs per type", .fallback = "40",
     .least = 1, .most = PM_PAIRS_MAX},
    {"rate", PM_REAL, offsetof(settings, rate), "R", "Arrivals of each type in a round",
     .fallback = "2", .least = 0, .most = PM_HORIZON_MAX},
    {"weighted", PM_FLAG, offsetof(settings, weighted),
     .help = "Varies the weights; else all are 1"},
    {"seed", PM_INTEGER, offsetof(settings, seed), "N", "The same seed gives the same market",
     .fallback = "1", .least = 0, .most = 0x1p53 - 1},
    {"force", PM_FLAG, offsetof(settings, force),
     .help = "Replaces a market that is in the folder"},
    {0},
};

static pm_status run(pm_call *call, pm_error *err) {
    const settings *given = call->settings;
    pm_generate_options shape = {.size = (uint32_t)given->size,
                                 .degree = (uint32_t)given->degree,
                                 .rate = given->rate,
                                 .weighted = given->weighted,
                                 .seed = (uint64_t)given->seed,
                                 .replace = given->force};
    pm_work work = pm_terminal_work(1);
    size_t pair_count;
    PM_TRY(pm_market_generate(call->operands[0], &shape, &work, &pair_count, err));
    const pm_figure figures[] = {
        pm_figure_number("types", "types", shape.size),
        pm_figure_number("pairs", "pairs", (double)pair_count),
    };
    return pm_results_print(given->json, figures, PM_COUNT(figures), NULL, err);
}

const pm_command pm_generate_command = {
    .name = "generate",
    .operands = "FOLDER",
    .operands_least = 1,
    .operands_most = 1,
    .summary = "Write a synthetic dating market",
    .details = "Writes pairs.csv and types.csv into FOLDER. Popular candidates are both listed and "
               "liked more often, and patience runs from 2 to 8.",
    .example = "probematch generate city --size 2000 --degree 50 --weighted",
    .settings_size = sizeof(settings),
    .groups = {{options, 0}, {pm_json_options, offsetof(settings, json)}},
    .run = run,
};
