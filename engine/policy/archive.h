/* The inside of a plan file: values and arrays as they lie in memory, hashed as they pass.
 * Arrays move straight between the file and their own memory, so a plan is never held twice. */
#ifndef PM_POLICY_ARCHIVE_H
#define PM_POLICY_ARCHIVE_H

#include <stdint.h>
#include <stdio.h>

#define XXH_STATIC_LINKING_ONLY
#include <xxhash.h>

#include "common/buffer.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "stored arrays are little-endian");

/* The stream or buffer itself remembers a write that failed. */
typedef struct {
    XXH3_state_t hash;
    FILE *stream;
    pm_buffer *buffer;
} pm_saver;

/* Bytes go to whichever of `stream` and `buffer` is not NULL. With neither they are only hashed. */
void pm_saver_start(pm_saver *out, FILE *stream, pm_buffer *buffer);

void pm_save_bytes(pm_saver *out, const void *bytes, size_t length);

#define PM_SAVE_VALUE(out, value) pm_save_bytes((out), &(value), sizeof(value))
#define PM_SAVE_ARRAY(out, array, count) pm_save_bytes((out), (array), (count) * sizeof *(array))

typedef struct {
    XXH3_state_t hash;
    FILE *stream;
    const char *bytes;
    uint64_t length, left;
} pm_loader;

/* Takes `length` bytes from `stream`, or from `bytes` if that is NULL. */
void pm_loader_start(pm_loader *in, FILE *stream, const void *bytes, uint64_t length);

pm_status pm_load_bytes(pm_loader *in, void *bytes, size_t length, pm_error *err);

/* Reads and hashes `length` bytes without keeping them. */
pm_status pm_load_skip(pm_loader *in, uint64_t length, pm_error *err);

#define PM_LOAD_VALUE(in, value, err) pm_load_bytes((in), &(value), sizeof(value), (err))

/* Points `array` at `count` new elements from the input. The caller frees them. A
 * count that the input cannot hold is refused before anything is allocated. */
#define PM_LOAD_ARRAY(in, array, count, err)                                                       \
    (((array) = pm_load_array((in), (count), sizeof *(array), (err))) ? PM_OK                      \
                                                                      : pm_load_failure(err))

void *pm_load_array(pm_loader *in, uint64_t count, size_t size, pm_error *err);

static inline pm_status pm_load_failure(const pm_error *err) {
    return err->status == PM_OK ? PM_FAILED : err->status;
}

/* Refuses the input unless `valid`. `what` is a noun, such as "a price". */
static inline pm_status pm_load_require(bool valid, const char *what, pm_error *err) {
    return valid ? PM_OK : pm_fail(err, PM_BAD_INPUT, "the plan is damaged: %s is not valid", what);
}

/* Loads an array of doubles, and refuses it as `what` unless all lie in [least, most]. That is
 * faster than checking afterwards. The caller frees *array, whatever the result. */
pm_status pm_load_within(pm_loader *in, double **array, uint64_t count, double least, double most,
                         const char *what, pm_error *err);

/* Whether every value lies in [least, most], which NaN does not. */
bool pm_all_within(const double *values, size_t count, double least, double most);

/* Whether the values rise strictly, from at least `least` to below `end`. */
bool pm_all_rise_within(const uint32_t *values, size_t count, uint32_t least, uint32_t end);

#endif
