/* The input is pairs.csv, types.csv, candidates.csv and a history, with a form feed between each.
 * A market that is accepted must keep every promise of market.h. */
#include <math.h>
#include <stdio.h>
#include <unistd.h>

#include "common/memory.h"
#include "common/utf8.h"
#include "fit/history.h"
#include "market/answers.h"
#include "market/builder.h"
#include "market/read.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const char *const files[] = {"pairs.csv", "types.csv", "candidates.csv", "history.csv"};
static char folder[] = "/tmp/probematch-fuzz-XXXXXX";

static void require(bool condition) {
    if (!condition) abort();
}

/* Valid until the next call. */
static const char *path_of(const char *file) {
    static char path[sizeof folder + 32];
    (void)snprintf(path, sizeof path, "%s/%s", folder, file);
    return path;
}

static void remove_files(void) {
    for (size_t i = 0; i < PM_COUNT(files); i++) (void)unlink(path_of(files[i]));
}

static void remove_folder(void) {
    remove_files();
    (void)rmdir(folder);
}

static void write_files(const uint8_t *data, size_t size) {
    static bool made;
    if (!made) require(mkdtemp(folder) && atexit(remove_folder) == 0);
    made = true;
    remove_files();
    for (size_t i = 0, at = 0; i < PM_COUNT(files) && at < size; i++) {
        const uint8_t *end = memchr(data + at, '\f', size - at);
        size_t length = end ? (size_t)(end - data) - at : size - at;
        if (length) {
            FILE *file = fopen(path_of(files[i]), "w");
            require(file && fwrite(data + at, 1, length, file) == length && fclose(file) == 0);
        }
        at += length + 1;
    }
}

static void check_names(const pm_names *names) {
    for (uint32_t id = 0; id < names->count; id++) {
        pm_name name = pm_names_get(names, id);
        require(name.length >= 1 && name.length <= PM_NAME_MAX && strlen(name.text) == name.length);
        require(pm_utf8_valid(name.text, name.length));
    }
}

static void check_market(const pm_market *market) {
    double rates = 0;
    check_names(&market->types);
    check_names(&market->candidates);
    for (uint32_t type = 0; type < market->types.count; type++) {
        require(market->rate[type] >= 0 && market->patience[type] >= 1);
        rates += market->rate[type];
        for (uint32_t pair = market->first_pair[type]; pair < market->first_pair[type + 1];
             pair++) {
            require(pm_market_find_pair(market, type, market->candidate[pair]) == pair);
            require(market->p[pair] > 0 && market->p[pair] <= 1);
            require(market->weight[pair] >= PM_WEIGHT_MIN && market->weight[pair] <= PM_WEIGHT_MAX);
        }
    }
    require(market->first_pair[market->types.count] == market->pair_count);
    require(rates == 0 || fabs(rates / (double)market->horizon - 1) < 1e-9);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    pm_error err = {0};
    write_files(data, size);
    pm_market *market = pm_market_read(folder, NULL, &err);
    if (market) check_market(market);
    require(market || strstr(err.message, folder) || err.status == PM_TOO_LARGE);
    pm_market_release(market);

    pm_answers_destroy(pm_answers_read(path_of("pairs.csv"), PM_ONLINE_MARKET, &err));

    pm_history history = {0};
    if (pm_history_read(&history, path_of("history.csv"),
                        (pm_history_options){.seed = 1, .patience = 3}, &(pm_work){.threads = 1},
                        &err) == PM_OK)
        check_names(&history.people);
    pm_history_free(&history);
    return 0;
}
