/* Memory for an array that is about to be filled. Faulting in small pages costs more than filling
 * them, so a large array asks for huge ones. */
#ifndef PM_BASE_HUGE_H
#define PM_BASE_HUGE_H

#include <stdlib.h>
#include <sys/mman.h>

enum { PM_HUGE_PAGE_BYTES = 2 << 20 };

/* Like malloc, but NULL only on failure. At most half of the memory is spare. */
static inline void *pm_malloc_huge(size_t length) {
    if (length < PM_HUGE_PAGE_BYTES / 2) return malloc(length + 1);
    size_t room = (length + PM_HUGE_PAGE_BYTES - 1) / PM_HUGE_PAGE_BYTES * PM_HUGE_PAGE_BYTES;
    void *array = aligned_alloc(PM_HUGE_PAGE_BYTES, room);
    if (array) (void)madvise(array, room, MADV_HUGEPAGE);
    return array;
}

#endif
