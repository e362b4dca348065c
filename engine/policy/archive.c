#include "policy/archive.h"

#include "base/huge.h"
#include "common/memory.h"

/* Where xxHash has this header, it hashes with the widest vectors that the processor has. */
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h>
#endif

enum {
    SLICE_BYTES = 256 << 10, /* Small enough to be hashed and checked while it is in the cache. */
    LARGE_PLAN_BYTES = 100 << 20,
};

void pm_saver_start(pm_saver *out, FILE *stream, pm_buffer *buffer) {
    *out = (pm_saver){.stream = stream, .buffer = buffer};
    (void)XXH3_64bits_reset(&out->hash);
}

void pm_save_bytes(pm_saver *out, const void *bytes, size_t length) {
    if (length == 0) return;
    (void)XXH3_64bits_update(&out->hash, bytes, length);
    if (out->stream) (void)fwrite(bytes, 1, length, out->stream);
    if (out->buffer) pm_buffer_append(out->buffer, bytes, length);
}

void pm_loader_start(pm_loader *in, FILE *stream, const void *bytes, uint64_t length) {
    *in = (pm_loader){.stream = stream, .bytes = bytes, .length = length, .left = length};
    (void)XXH3_64bits_reset(&in->hash);
}

static pm_status fail_cut_short(pm_error *err) {
    return pm_fail(err, PM_BAD_INPUT, "the plan is damaged: it is cut short");
}

static pm_status load_slice(pm_loader *in, void *bytes, size_t length, pm_error *err) {
    if (!in->stream) {
        memcpy(bytes, in->bytes, length);
        in->bytes += length;
    } else if (fread(bytes, 1, length, in->stream) != length) {
        return ferror(in->stream) ? pm_fail_errno(err, "cannot read") : fail_cut_short(err);
    }
    in->left -= length;
    (void)XXH3_64bits_update(&in->hash, bytes, length);
    return PM_OK;
}

pm_status pm_load_bytes(pm_loader *in, void *bytes, size_t length, pm_error *err) {
    if (length > in->left) return fail_cut_short(err);
    for (size_t done = 0; done < length; done += SLICE_BYTES)
        PM_TRY(load_slice(in, (char *)bytes + done, PM_MIN(length - done, SLICE_BYTES), err));
    return PM_OK;
}

pm_status pm_load_skip(pm_loader *in, uint64_t length, pm_error *err) {
    char unused[BUFSIZ];
    for (uint64_t done = 0; done < length; done += sizeof unused)
        PM_TRY(pm_load_bytes(in, unused, PM_MIN(length - done, sizeof unused), err));
    return PM_OK;
}

static void *allocate_array(const pm_loader *in, uint64_t count, size_t size, pm_error *err) {
    if (count > in->left / size) {
        (void)fail_cut_short(err);
        return NULL;
    }
    size_t length = count * size;
    /* In a large plan, a huge page for each middling array too wastes little. */
    if (in->length >= LARGE_PLAN_BYTES && length >= SLICE_BYTES)
        length = PM_MAX(length, PM_HUGE_PAGE_BYTES);
    void *array = pm_malloc_huge(length);
    if (!array) (void)pm_fail_memory(err);
    return array;
}

void *pm_load_array(pm_loader *in, uint64_t count, size_t size, pm_error *err) {
    void *array = allocate_array(in, count, size, err);
    if (array && pm_load_bytes(in, array, count * size, err) == PM_OK) return array;
    free(array);
    return NULL;
}

pm_status pm_load_within(pm_loader *in, double **array, uint64_t count, double least, double most,
                         const char *what, pm_error *err) {
    if (!(*array = allocate_array(in, count, sizeof **array, err))) return pm_load_failure(err);
    for (size_t done = 0, slice; done < count; done += slice) {
        slice = PM_MIN(count - done, SLICE_BYTES / sizeof **array);
        PM_TRY(pm_load_bytes(in, *array + done, slice * sizeof **array, err));
        PM_TRY(pm_load_require(pm_all_within(*array + done, slice, least, most), what, err));
    }
    return PM_OK;
}

/* Counts two values at a time, which compilers do not do by themselves. True is -1 in a lane. */
bool pm_all_within(const double *values, size_t count, double least, double most) {
    typedef double duo __attribute__((vector_size(16)));
    typedef int64_t tally __attribute__((vector_size(16)));
    if (count % 2 && !(values[count - 1] >= least && values[count - 1] <= most)) return false;
    tally above = {0, 0}, below = {0, 0};
    for (size_t i = 0; i + 1 < count; i += 2) {
        duo two = {values[i], values[i + 1]};
        above -= (tally)(two >= least);
        below -= (tally)(two <= most);
    }
    return (size_t)(above[0] + above[1] + below[0] + below[1]) == count / 2 * 4;
}

bool pm_all_rise_within(const uint32_t *values, size_t count, uint32_t least, uint32_t end) {
    uint32_t falls = 0;
    for (size_t i = 1; i < count; i++) falls |= values[i] <= values[i - 1];
    return count == 0 || (!falls && values[0] >= least && values[count - 1] < end);
}
