#include "common/memory.h"

#include <stdint.h>
#include <string.h>

void *pm_calloc(size_t count, size_t size, pm_error *err) {
    void *memory = calloc(count ? count : 1, size ? size : 1);
    if (!memory) (void)pm_fail_memory(err);
    return memory;
}

char *pm_strdup(const char *text, pm_error *err) {
    char *copy = strdup(text);
    if (!copy) (void)pm_fail_memory(err);
    return copy;
}

pm_status pm_grow(void *array_address, size_t *room, size_t count, size_t size, pm_error *err) {
    if (count > SIZE_MAX / 2 / size) return pm_fail_memory(err);
    size_t wanted = PM_MAX(PM_MAX(count, 8), *room * 2);
    void *array;
    memcpy(&array, array_address, sizeof array);
    if (!(array = realloc(array, wanted * size))) return pm_fail_memory(err);
    memcpy(array_address, &array, sizeof array);
    *room = wanted;
    return PM_OK;
}
