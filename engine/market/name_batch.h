/* Copies of names that wait to be looked up together; see base/prefetch.h. */
#ifndef PM_MARKET_NAME_BATCH_H
#define PM_MARKET_NAME_BATCH_H

#include "base/prefetch.h"

/* A zeroed batch is empty. */
typedef struct {
    pm_name names[PM_PREFETCH_NAMES];
    char text[PM_PREFETCH_NAMES][PM_NAME_MAX];
    size_t count;
} pm_name_batch;

/* Returns whether the batch is full now. The name has at most PM_NAME_MAX bytes. */
static inline bool pm_name_batch_add(pm_name_batch *batch, pm_name name) {
    const char *copy = memcpy(batch->text[batch->count], name.text, name.length);
    batch->names[batch->count++] = (pm_name){copy, name.length};
    return batch->count == PM_PREFETCH_NAMES;
}

#endif
