#include "policy/archive.h"

#include <sys/mman.h>

#include "common/memory.h"

enum {
    SLICE_BYTES = 256 << 10, /* Small enough to be hashed while it is still in the cache. */
    HUGE_PAGE_BYTES = 2 << 20,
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
    *in = (pm_loader){.stream = stream, .bytes = bytes, .left = length};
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

/* Faulting in small pages costs more than reading the file, so a large array asks for huge ones. */
static void *allocate_array(size_t length) {
    if (length < 2 * HUGE_PAGE_BYTES) return malloc(length + 1);
    void *array;
    if (posix_memalign(&array, HUGE_PAGE_BYTES, length) != 0) return NULL;
    (void)madvise(array, length, MADV_HUGEPAGE);
    return array;
}

void *pm_load_array(pm_loader *in, uint64_t count, size_t size, pm_error *err) {
    if (count > in->left / size) {
        (void)fail_cut_short(err);
        return NULL;
    }
    void *array = allocate_array(count * size);
    pm_status status = array ? pm_load_bytes(in, array, count * size, err) : pm_fail_memory(err);
    if (status == PM_OK) return array;
    free(array);
    return NULL;
}

bool pm_all_within(const double *values, size_t count, double least, double most) {
    size_t within = 0;
    for (size_t i = 0; i < count; i++) within += (values[i] >= least) & (values[i] <= most);
    return within == count;
}

bool pm_all_rise_within(const uint32_t *values, size_t count, uint32_t least, uint32_t end) {
    uint32_t falls = 0;
    for (size_t i = 1; i < count; i++) falls |= values[i] <= values[i - 1];
    return count == 0 || (!falls && values[0] >= least && values[count - 1] < end);
}
