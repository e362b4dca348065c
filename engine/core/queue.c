#include "core/queue.h"

#include "common/memory.h"

/* Chunks double from the first size to the full one, so that a quiet market stays small. */
enum { FIRST_CHUNK = 512, FULL_CHUNK = 64 << 10 };

typedef uint32_t record_length;

struct pm_chunk {
    pm_chunk *next;
    size_t size, used, records;
    char bytes[];
};

static pm_status double_records(pm_queue *queue, pm_error *err) {
    size_t room = PM_MAX(16, queue->room * 2);
    if (room > PM_QUEUE_SPAN) return pm_fail_memory(err);
    const char **records;
    PM_TRY(PM_ALLOCATE(records, room, err));
    for (uint64_t n = queue->first; n < queue->first + queue->count; n++)
        records[n & (room - 1)] = queue->records[n & (queue->room - 1)];
    free(queue->records);
    queue->records = records;
    queue->room = room;
    return PM_OK;
}

static pm_status add_chunk(pm_queue *queue, size_t needed, pm_error *err) {
    pm_chunk *chunk = queue->spare;
    size_t size = queue->newest ? PM_MIN(queue->newest->size * 2, FULL_CHUNK) : FIRST_CHUNK;
    if (chunk && needed <= chunk->size) {
        queue->spare = chunk->next;
        size = chunk->size;
    } else {
        size = PM_MAX(size, needed);
        if (!(chunk = malloc(sizeof *chunk + size))) return pm_fail_memory(err);
    }
    *chunk = (pm_chunk){.size = size};
    *(queue->newest ? &queue->newest->next : &queue->oldest) = chunk;
    queue->newest = chunk;
    return PM_OK;
}

static void retire_oldest(pm_queue *queue) {
    pm_chunk *chunk = queue->oldest;
    queue->oldest = chunk->next;
    if (chunk->size == FULL_CHUNK) {
        chunk->next = queue->spare;
        queue->spare = chunk;
    } else {
        free(chunk);
    }
}

pm_status pm_queue_push(pm_queue *queue, const void *bytes, size_t length, pm_error *err) {
    if (length > UINT32_MAX) return pm_fail_memory(err);
    record_length prefix = (record_length)length;
    size_t needed = sizeof prefix + length;
    if (queue->count == queue->room) PM_TRY(double_records(queue, err));
    if (!queue->newest || needed > queue->newest->size - queue->newest->used)
        PM_TRY(add_chunk(queue, needed, err));

    char *record = queue->newest->bytes + queue->newest->used;
    memcpy(record, &prefix, sizeof prefix);
    memcpy(record + sizeof prefix, bytes, length);
    queue->newest->used += needed;
    queue->newest->records++;
    queue->records[(queue->first + queue->count++) & (queue->room - 1)] = record;
    return PM_OK;
}

void pm_queue_pop(pm_queue *queue) {
    while (queue->oldest->records == 0) retire_oldest(queue);
    queue->oldest->records--;
    queue->first++;
    queue->count--;
}

pm_reader pm_queue_get(const pm_queue *queue, uint64_t number) {
    const char *record = queue->records[number & (queue->room - 1)];
    record_length length;
    memcpy(&length, record, sizeof length);
    return pm_reader_of(record + sizeof length, length);
}

void pm_queue_clear(pm_queue *queue) {
    while (queue->oldest) retire_oldest(queue);
    queue->newest = NULL;
    queue->first = queue->count = 0;
}

void pm_queue_free(pm_queue *queue) {
    pm_queue_clear(queue);
    for (pm_chunk *next; queue->spare; queue->spare = next) {
        next = queue->spare->next;
        free(queue->spare);
    }
    free(queue->records);
    *queue = (pm_queue){0};
}
