/* One commit stores what all seats have sealed. While one hangs the process answers no pings, so
 * standbys take its markets as if it were frozen; without a standby it loses nothing by that. */
#include "bus/seat.h"
#include "common/memory.h"

/* A commit that is only slow must not cost a market, or it would cost the next process the same. So
 * time counts only while the thread is blocked, and is allowed for the bytes to sync and for a disk
 * that was slow last time. */
enum { PATIENCE_MS = 2000, SLOWEST_BYTES_PER_MS = 2000, HABIT_MOST_MS = 30000 };

void pm_committer_add(pm_seat *seat) {
    pm_committer *committer = &seat->bus->committer;
    if (STAILQ_EMPTY(&committer->waiting)) uv_sem_post(&committer->call);
    STAILQ_INSERT_TAIL(&committer->waiting, seat, commit_link);
}

/* Returns the number of entries. */
static size_t begin(pm_bus *bus, pm_seats *group) {
    pm_committer *committer = &bus->committer;
    size_t count = 0, bytes = 0;
    pm_seat *seat;
    STAILQ_CONCAT(group, &committer->waiting);
    STAILQ_FOREACH(seat, group, commit_link) {
        committer->entries[count++] = seat->entry;
        bytes += seat->entry->changes.length + seat->entry->piece.length;
    }
    committer->is_busy = pthread_getcpuclockid(pthread_self(), &committer->cpu_clock) == 0;
    committer->ran_ms = bus->now_ms;
    committer->patience_ms = PATIENCE_MS + (int64_t)(bytes / SLOWEST_BYTES_PER_MS) +
                             PM_MIN(2 * committer->last_took_ms, HABIT_MOST_MS);
    return count;
}

static void end(pm_bus *bus, pm_seats *group, uint64_t took_ns, const pm_error *failure) {
    pm_committer *committer = &bus->committer;
    if (committer->hangs) pm_bus_log(bus, NULL, "the disk answers again");
    committer->is_busy = false;
    committer->hangs = false;
    committer->has_failed = failure != NULL;
    committer->last_took_ms = (int64_t)(took_ns / 1000000);
    bus->host.on_commit(bus->host.context, took_ns, !failure);
    for (pm_seat *seat; (seat = STAILQ_FIRST(group));) {
        STAILQ_REMOVE_HEAD(group, commit_link);
        pm_seat_committed(seat, failure);
    }
}

void *pm_committer_run(void *context) {
    pm_bus *bus = context;
    pm_committer *committer = &bus->committer;
    for (uv_sem_wait(&committer->call); !bus->is_ending; uv_sem_wait(&committer->call)) {
        pm_seats group = STAILQ_HEAD_INITIALIZER(group);
        pm_bus_enter(bus);
        size_t count = begin(bus, &group);
        pm_bus_leave(bus);

        pm_error err;
        uint64_t began_ns = uv_hrtime();
        bool is_stored = pm_journal_commit(bus->journal, committer->entries, count, &err) == PM_OK;
        uint64_t took_ns = uv_hrtime() - began_ns;

        pm_bus_enter(bus);
        end(bus, &group, took_ns, is_stored ? NULL : &err);
        pm_bus_leave(bus);
    }
    return NULL;
}

void pm_committer_tick(pm_bus *bus) {
    pm_committer *committer = &bus->committer;
    struct timespec used;
    if (!committer->is_busy || committer->hangs || clock_gettime(committer->cpu_clock, &used) != 0)
        return;
    if (used.tv_sec != committer->cpu_time.tv_sec || used.tv_nsec != committer->cpu_time.tv_nsec)
        committer->ran_ms = bus->now_ms;
    committer->cpu_time = used;
    if (bus->now_ms - committer->ran_ms < committer->patience_ms) return;
    committer->hangs = true;
    pm_bus_log(bus, NULL, "the disk has not answered for %.1f seconds; a standby may take over",
               (double)committer->patience_ms / 1000);
}
