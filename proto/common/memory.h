/* Allocation that reports failure through a pm_error. Release everything with free(). */
#ifndef PM_COMMON_MEMORY_H
#define PM_COMMON_MEMORY_H

#include <stdlib.h>

#include "common/fail.h"

#define PM_COUNT(array) (sizeof(array) / sizeof *(array))
#define PM_MIN(a, b) ((a) < (b) ? (a) : (b))
#define PM_MAX(a, b) ((a) > (b) ? (a) : (b))

/* Zeroed memory, or NULL with *err set. A count of 0 succeeds. */
void *pm_calloc(size_t count, size_t size, pm_error *err);

char *pm_strdup(const char *text, pm_error *err);

/* Points `array` at `count` zeroed elements. Evaluates to a pm_status. */
#define PM_ALLOCATE(array, count, err)                                                             \
    (((array) = pm_calloc((count), sizeof *(array), (err))) ? PM_OK : PM_NO_MEMORY)

/* Grows `array`, which has room for the size_t `room` elements, to hold `count`. New elements are
 * not zeroed, and a failure leaves the array as it was. Evaluates to a pm_status. */
#define PM_RESERVE(array, room, count, err)                                                        \
    ((size_t)(count) <= (room) ? PM_OK                                                             \
                               : pm_grow(&(array), &(room), (count), sizeof *(array), (err)))

pm_status pm_grow(void *array_address, size_t *room, size_t count, size_t size, pm_error *err);

#endif
