/* Long computations: how many threads they may use, and how they report progress and are stopped.
 */
#ifndef PM_BASE_WORK_H
#define PM_BASE_WORK_H

#include <stdbool.h>
#include <stddef.h>

#include "common/fail.h"

/* A zeroed pm_work uses every core, silently, to the end. */
typedef struct {
    unsigned threads;
    /* Told the stage and the share of it that is done, negative if unknown; returns false to stop
     * the work. Called often, from one thread at a time. */
    bool (*on_progress)(void *context, const char *stage, double done);
    void *context;
} pm_work;

/* At least 1. */
unsigned pm_work_threads(const pm_work *work);

/* Reports progress; PM_CANCELLED if the work is to stop. */
pm_status pm_work_report(const pm_work *work, const char *stage, double done, pm_error *err);

/* `worker` is below pm_work_threads, and no two calls run at once with the same one. */
typedef pm_status pm_task(void *context, size_t index, unsigned worker, pm_error *err);

/* Runs `task` for every index below `count`, and returns when all have ended or one has failed.
 * Which worker gets an index varies, so a result that must not depend on the thread count is
 * written per index and combined afterwards. A NULL stage reports no progress. */
pm_status pm_work_each(const pm_work *work, const char *stage, size_t count, pm_task *task,
                       void *context, pm_error *err);

#endif
