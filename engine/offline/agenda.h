/* What is due next: a binary heap of numbered items. A zeroed pm_agenda is empty. */
#ifndef PM_OFFLINE_AGENDA_H
#define PM_OFFLINE_AGENDA_H

#include <stdint.h>

#include "common/buffer.h"

typedef struct {
    int64_t time;
    uint32_t kind, subject;
} pm_due;

/* A failed push is remembered in the buffer, so it can be checked once. */
typedef struct {
    pm_buffer heap;
} pm_agenda;

static inline void pm_agenda_push(pm_agenda *agenda, pm_due due) {
    if (!pm_buffer_reserve(&agenda->heap, sizeof due)) return;
    pm_due *heap = (pm_due *)agenda->heap.data;
    size_t at = agenda->heap.length / sizeof due;
    for (; at && heap[(at - 1) / 2].time > due.time; at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = due;
    agenda->heap.length += sizeof due;
}

/* Takes the earliest item, if it is due before `limit`. */
static inline bool pm_agenda_pop(pm_agenda *agenda, int64_t limit, pm_due *due) {
    pm_due *heap = (pm_due *)agenda->heap.data;
    if (!agenda->heap.length || heap[0].time >= limit) return false;
    *due = heap[0];
    agenda->heap.length -= sizeof *due;
    size_t count = agenda->heap.length / sizeof *due, at = 0;
    for (size_t child; (child = 2 * at + 1) < count; at = child) {
        child += child + 1 < count && heap[child + 1].time < heap[child].time;
        if (heap[child].time > heap[count].time) break;
        heap[at] = heap[child];
    }
    heap[at] = heap[count];
    return true;
}

#endif
