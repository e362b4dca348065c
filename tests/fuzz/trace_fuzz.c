/* Any bytes as a trace: they are refused with a message, or replayed to the end. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "market/builder.h"
#include "replay/replay.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const pm_work work = {.threads = 1};

/* Two types who both may see two candidates, under the default policy. */
static pm_plan *make_plan(pm_error *err) {
    static const char *const types[] = {"hiker", "reader"}, *const candidates[] = {"cam", "dee"};
    pm_builder builder = {0};
    for (size_t i = 0; i < 4; i++) {
        pm_pair_entry pair = {.p = 0.2 * (double)(i + 1), .weight = 1};
        if (pm_builder_type(&builder, pm_name_of(types[i / 2]), &pair.type, err) != PM_OK ||
            pm_builder_candidate(&builder, pm_name_of(candidates[i % 2]), &pair.candidate, err) !=
                PM_OK ||
            pm_builder_pair(&builder, pair, err) != PM_OK)
            abort();
    }
    pm_market *market = pm_builder_finish(&builder, "park", err);
    pm_plan_options options = pm_plan_defaults();
    pm_plan *plan = market ? pm_plan_create(market, &options, &work, err) : NULL;
    pm_market_release(market);
    return plan;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static pm_plan *plan;
    pm_error err = {0};
    if (!plan && !(plan = make_plan(&err))) abort();

    char path[64];
    int file = memfd_create("trace", 0);
    if (file < 0 || write(file, data, size) != (ssize_t)size) abort();
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    pm_trace *trace = pm_trace_read(path, &work, &err);
    (void)close(file);

    pm_replay replay = {.trace = trace, .plan = plan, .work = &work};
    pm_replay_result result;
    bool replayed = trace && pm_trace_prepare(trace, NULL, &err) == PM_OK &&
                    pm_replay_in_core(&replay, 1000, 60000, &result, &err) == PM_OK;
    if (!replayed && !err.message[0]) abort();
    pm_trace_destroy(trace);
    return 0;
}
