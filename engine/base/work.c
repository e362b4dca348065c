#include "base/work.h"

#include <stdatomic.h>
#include <uv.h>

#include "common/memory.h"

typedef struct {
    const pm_work *work;
    const char *stage;
    size_t count;
    pm_task *task;
    void *context;
    atomic_size_t next;
} job;

typedef struct {
    job *job;
    unsigned number;
    uv_thread_t thread;
    pm_status status;
    pm_error error;
} worker;

unsigned pm_work_threads(const pm_work *work) {
    return work->threads ? work->threads : uv_available_parallelism();
}

pm_status pm_work_report(const pm_work *work, const char *stage, double done, pm_error *err) {
    if (!work->on_progress || work->on_progress(work->context, stage, done)) return PM_OK;
    return pm_fail(err, PM_CANCELLED, "interrupted");
}

static void run_worker(void *argument) {
    worker *self = argument;
    job *shared = self->job;
    for (size_t index; (index = atomic_fetch_add(&shared->next, 1)) < shared->count;) {
        if (self->number == 0 && shared->stage)
            self->status = pm_work_report(shared->work, shared->stage,
                                          (double)index / (double)shared->count, &self->error);
        if (self->status == PM_OK)
            self->status = shared->task(shared->context, index, self->number, &self->error);
        if (self->status != PM_OK) atomic_store(&shared->next, shared->count);
    }
}

pm_status pm_work_each(const pm_work *work, const char *stage, size_t count, pm_task *task,
                       void *context, pm_error *err) {
    job shared = {.work = work, .stage = stage, .count = count, .task = task, .context = context};
    size_t wanted = PM_MIN(pm_work_threads(work), count);
    if (wanted == 0) return PM_OK;
    worker *workers;
    PM_TRY(PM_ALLOCATE(workers, wanted, err));
    for (unsigned i = 0; i < wanted; i++) workers[i] = (worker){.job = &shared, .number = i};

    /* The caller is worker 0, so the job gets done even if no thread can be started. */
    size_t started = 1;
    while (started < wanted &&
           uv_thread_create(&workers[started].thread, run_worker, &workers[started]) == 0)
        started++;
    run_worker(&workers[0]);

    pm_status status = PM_OK;
    for (size_t i = 0; i < started; i++) {
        if (i > 0) (void)uv_thread_join(&workers[i].thread);
        if (status == PM_OK && (status = workers[i].status) != PM_OK) *err = workers[i].error;
    }
    free(workers);
    return status;
}
