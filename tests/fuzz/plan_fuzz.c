/* Any bytes as a plan, with a checksum that fits: they are refused with a message, or make a plan
 * that is safe to serve and is written back unchanged. */
#include "../plan/forgery.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *bytes = malloc(size + !size);
    if (!bytes) abort();
    if (size) memcpy(bytes, data, size);
    reseal(bytes, size);

    pm_error err = {0};
    pm_plan *plan = pm_plan_decode(bytes, size, &err);
    if (plan ? !plan_is_sound(plan, bytes, size) : err.status != PM_BAD_INPUT) abort();
    pm_plan_destroy(plan);
    free(bytes);
    return 0;
}
