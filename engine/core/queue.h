/* A first-in, first-out queue of byte records that never move. A zeroed pm_queue is empty.
 *
 *   records  (by number & mask)   7      8      9
 *                                 v      v      v
 *   chunks   oldest -> [ ..gone.. 7777 888 ] -> [ 99999 ....free.... ] <- newest
 *
 * Emptied chunks are used again, so a queue of steady length stops allocating. */
#ifndef PM_CORE_QUEUE_H
#define PM_CORE_QUEUE_H

#include "base/bytes.h"

/* A queue holds fewer records than this, so a number's low 30 bits are enough to find one. */
enum { PM_QUEUE_SPAN = 1 << 30 };

typedef struct pm_chunk pm_chunk;

typedef struct {
    uint64_t first, count; /* Records are numbered from 0 as they are pushed. */
    const char **records;
    size_t room;
    pm_chunk *oldest, *newest, *spare;
} pm_queue;

pm_status pm_queue_push(pm_queue *queue, const void *bytes, size_t length, pm_error *err);

/* Drops the oldest record, which must exist. */
void pm_queue_pop(pm_queue *queue);

/* Valid until the record is popped. */
pm_reader pm_queue_get(const pm_queue *queue, uint64_t number);

void pm_queue_clear(pm_queue *queue);
void pm_queue_free(pm_queue *queue);

#endif
