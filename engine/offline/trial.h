/* Compares offline policies by simulation. In each run every pair has one answer, which all the
 * policies get, so their differences are measured more exactly than their means. */
#ifndef PM_OFFLINE_TRIAL_H
#define PM_OFFLINE_TRIAL_H

#include "base/mean.h"
#include "offline/evening.h"

enum {
    PM_TRIAL_RUNS_MAX = 1000000,
    PM_TRIAL_RUNS_USUAL = 2000, /* If none are asked for, and they fit into a few seconds. */
    PM_TRIAL_RUNS_LEAST = 4,    /* However few fit. */
    /* Forming waves costs more than probing one at a time, so only the first runs count them, and
     * only so far. */
    PM_TRIAL_RUNS_IN_WAVES = 32,
    PM_TRIAL_WAVES_MAX = 1000,
};

/* Per run. */
typedef struct {
    pm_offline_policy policy;
    pm_mean weight, matches, probes;
    pm_mean waves;  /* NaN if a run took over PM_TRIAL_WAVES_MAX. */
    pm_mean behind; /* The best policy's weight less this one's. */
} pm_trial_entry;

typedef struct {
    /* The caller sets these, and the policy of each entry. */
    const pm_strategy *strategy;
    uint64_t seed;
    size_t runs; /* 0 chooses, by the effort of the first run and never by a clock. */
    size_t count;
    pm_trial_entry entries[PM_OFFLINE_POLICIES];

    size_t best; /* The entry with the most weight; the first, of equals. */
} pm_trial;

/* The result does not depend on the number of threads. */
pm_status pm_trial_run(pm_trial *trial, const pm_work *work, pm_error *err);

/* The simulated answer of a pair. */
static inline bool pm_trial_answer(const pm_crowd *crowd, uint64_t seed, uint64_t run,
                                   uint32_t pair) {
    pm_random random = pm_random_stream(seed, PM_FOR_ANSWERS, run, pair);
    return pm_random_coin(&random, crowd->p[pair]);
}

#endif
