/* A binary heap with the least key on top, in memory that the caller provides and sizes. */
#ifndef PM_BASE_HEAP_H
#define PM_BASE_HEAP_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    double key;
    uint32_t id;
} pm_heap_item;

typedef struct {
    pm_heap_item *items;
    size_t count;
} pm_heap;

static inline void pm_heap_push(pm_heap *heap, pm_heap_item item) {
    size_t at = heap->count++;
    for (; at > 0 && item.key < heap->items[(at - 1) / 2].key; at = (at - 1) / 2)
        heap->items[at] = heap->items[(at - 1) / 2];
    heap->items[at] = item;
}

static inline void pm_heap_replace_top(pm_heap *heap, pm_heap_item item) {
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < heap->count; at = child) {
        child += child + 1 < heap->count && heap->items[child + 1].key < heap->items[child].key;
        if (item.key <= heap->items[child].key) break;
        heap->items[at] = heap->items[child];
    }
    heap->items[at] = item;
}

/* The heap must not be empty. */
static inline pm_heap_item pm_heap_pop(pm_heap *heap) {
    pm_heap_item top = heap->items[0];
    pm_heap_replace_top(heap, heap->items[--heap->count]);
    return top;
}

#endif
