/* Any bytes as an offline market's pairs.csv and, after a form feed, as its answers: they are
 * refused with a message, or every policy comes to a wave or to its end. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "offline/sheet.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const pm_work work = {.threads = 1};

static void put(const char *path, const uint8_t *data, size_t size) {
    FILE *file = fopen(path, "wb");
    if (!file || fwrite(data, 1, size, file) != size || fclose(file) != 0) abort();
}

static void follow(const pm_strategy *strategy, pm_offline_policy policy, const char *answers) {
    pm_error err = {0};
    pm_sheet *sheet = pm_sheet_read(strategy->crowd, answers, &err);
    if (!sheet && !err.message[0]) abort();
    if (!sheet) return;
    pm_evening_standing standing;
    pm_evening *evening = pm_evening_create(strategy, &err);
    if (!evening) abort();
    pm_evening_start(evening, policy, 1, 0);
    if (pm_sheet_follow(sheet, evening, &work, &standing, &err) != PM_OK) abort();
    pm_evening_destroy(evening);
    pm_sheet_destroy(sheet);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char folder[] = "/tmp/probematch-fuzz-XXXXXX", pairs[64], answers[64];
    if (!mkdtemp(folder)) abort();
    (void)snprintf(pairs, sizeof pairs, "%s/pairs.csv", folder);
    (void)snprintf(answers, sizeof answers, "%s/answers.csv", folder);
    const uint8_t *feed = size ? memchr(data, '\f', size) : NULL;
    put(pairs, data, feed ? (size_t)(feed - data) : size);
    if (feed) put(answers, feed + 1, size - (size_t)(feed + 1 - data));

    pm_error err = {0};
    pm_crowd *crowd = pm_crowd_read(folder, NULL, &err);
    if (!crowd && !err.message[0]) abort();
    if (crowd) {
        pm_strategy *strategy =
            pm_strategy_create(crowd, &(pm_strategy_options){.gap = -1}, &work, &err);
        if (!strategy || !(strategy->guarantee >= 0.26)) abort();
        for (pm_offline_policy policy = 0; policy < PM_OFFLINE_POLICIES; policy++)
            follow(strategy, policy, answers);
        pm_strategy_destroy(strategy);
    }
    pm_crowd_destroy(crowd);
    (void)unlink(pairs);
    (void)unlink(answers);
    (void)rmdir(folder);
    return 0;
}
