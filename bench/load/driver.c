#include "load/driver.h"

#include <stdatomic.h>
#include <sys/prctl.h>
#include <time.h>
#include <uv.h>

#include "common/memory.h"

#define SECOND_NS 1000000000u
/* The longest sleep between two looks at whether to stop. */
#define NAP_NS 20000000u

typedef struct {
    const pm_drive *drive;
    uint64_t began_ns, end_ns;
    atomic_bool stopping;
} schedule;

typedef struct {
    schedule *schedule;
    size_t number;
    uv_thread_t thread;
    pm_drive_result result;
    pm_status status;
    pm_error error;
} lane;

/* Returns the time. It comes back early only to stop. */
static uint64_t sleep_until(const schedule *shared, uint64_t due_ns) {
    uint64_t now_ns;
    while ((now_ns = uv_hrtime()) < due_ns && !shared->stopping)
        (void)nanosleep(&(struct timespec){.tv_nsec = (long)PM_MIN(due_ns - now_ns, NAP_NS)}, NULL);
    return now_ns;
}

/* When the lane's request of that number is due, or the end. The lanes take turns. */
static uint64_t due_at(const lane *self, uint64_t request) {
    const schedule *shared = self->schedule;
    const pm_drive *drive = shared->drive;
    double ahead = (double)(request * drive->connections + self->number * drive->batch);
    double offset_ns =
        PM_MIN(ahead / drive->rate * SECOND_NS, (double)(shared->end_ns - shared->began_ns));
    return shared->began_ns + (uint64_t)offset_ns;
}

/* What was never sent has waited at least until now. A long backlog is counted in even slices. */
static void count_overdue(lane *self, uint64_t now_ns) {
    enum { SLICES = 1000 };
    const pm_drive *drive = self->schedule->drive;
    uint64_t slice =
        drive->batch + (uint64_t)(drive->rate * drive->duration_s) / drive->connections / SLICES;
    for (uint64_t due_ns; (due_ns = due_at(self, self->result.requests + self->result.overdue)) <
                          self->schedule->end_ns;) {
        double left = (double)(self->schedule->end_ns - due_ns) / SECOND_NS * drive->rate /
                      (double)drive->connections;
        uint64_t count = PM_MIN(slice, (uint64_t)left + 1);
        pm_latencies_add(&self->result.latencies, now_ns - due_ns, count);
        self->result.overdue += count;
    }
}

static void run_lane(void *argument) {
    lane *self = argument;
    schedule *shared = self->schedule;
    const pm_drive *drive = shared->drive;
    (void)prctl(PR_SET_TIMERSLACK, 1UL); /* Or every sleep would add 50 µs to the latency. */

    uint64_t now_ns = uv_hrtime();
    while (now_ns < shared->end_ns && !shared->stopping) {
        uint64_t due_ns = drive->rate > 0 ? due_at(self, self->result.requests) : now_ns;
        if (sleep_until(shared, due_ns) < due_ns || due_ns >= shared->end_ns) return;
        size_t requests;
        self->status = drive->round_trip(drive->context, self->number, &requests, &self->error);
        if (self->status != PM_OK) {
            shared->stopping = true;
            return;
        }
        now_ns = uv_hrtime();
        pm_latencies_add(&self->result.latencies, now_ns - due_ns, requests);
        self->result.requests += requests;
    }
    if (drive->rate > 0 && !shared->stopping) count_overdue(self, now_ns);
}

static pm_status watch(schedule *shared, const pm_work *work, pm_error *err) {
    for (uint64_t now_ns = uv_hrtime(); now_ns < shared->end_ns && !shared->stopping;) {
        double done = (double)(now_ns - shared->began_ns) / SECOND_NS / shared->drive->duration_s;
        PM_TRY(pm_work_report(work, "sending", done, err));
        now_ns = sleep_until(shared, PM_MIN(now_ns + NAP_NS, shared->end_ns));
    }
    return PM_OK;
}

pm_status pm_drive_run(const pm_drive *drive, const pm_work *work, pm_drive_result *result,
                       pm_error *err) {
    lane *lanes;
    PM_TRY(PM_ALLOCATE(lanes, drive->connections, err));
    schedule shared = {.drive = drive, .began_ns = uv_hrtime()};
    shared.end_ns = shared.began_ns + (uint64_t)(drive->duration_s * SECOND_NS);

    size_t started = 0;
    for (; started < drive->connections; started++) {
        lanes[started].schedule = &shared;
        lanes[started].number = started;
        if (uv_thread_create(&lanes[started].thread, run_lane, &lanes[started]) != 0) break;
    }
    pm_status status = started == drive->connections
                           ? watch(&shared, work, err)
                           : pm_fail(err, PM_FAILED, "cannot start more than %zu threads", started);
    if (status != PM_OK) shared.stopping = true;

    *result = (pm_drive_result){0};
    for (lane *each = lanes; each < lanes + started; each++) {
        (void)uv_thread_join(&each->thread);
        if (status == PM_OK && (status = each->status) != PM_OK) *err = each->error;
        result->requests += each->result.requests;
        result->overdue += each->result.overdue;
        pm_latencies_merge(&result->latencies, &each->result.latencies);
    }
    result->seconds = (double)(uv_hrtime() - shared.began_ns) / SECOND_NS;
    free(lanes);
    return status;
}
