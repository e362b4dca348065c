#include "text/input.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/memory.h"

enum {
    GZIP_FIRST_BYTE = 0x1F, /* A control character, so no text starts with it. */
    GZIP_WINDOW = 16 + MAX_WBITS,
    /* Real tables shrink to a tenth or so. Small files may shrink all they like. */
    GZIP_RATIO_MAX = 200,
    GZIP_FREE_BYTES = 32 << 20,
};

pm_status pm_input_open(pm_input *input, const char *path, pm_error *err) {
    struct stat file;
    input->given_max = UINT64_MAX;
    input->descriptor = strcmp(path, "-") == 0 ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                               : open(path, O_RDONLY | O_CLOEXEC);
    if (input->descriptor < 0 || fstat(input->descriptor, &file) != 0)
        return pm_fail_errno(err, "cannot read %s", path);
    if (S_ISDIR(file.st_mode))
        return pm_fail(err, PM_BAD_INPUT, "%s is a folder; expected a file", path);
    if (S_ISREG(file.st_mode)) input->size = (uint64_t)file.st_size;
    return PM_OK;
}

void pm_input_close(pm_input *input) {
    if (input->gzipped) (void)inflateEnd(&input->stream);
    if (input->descriptor >= 0) (void)close(input->descriptor);
}

static pm_status check_size(const pm_input *input, pm_error *err) {
    if (PM_MAX(input->size, input->given) > input->given_max)
        return pm_fail(err, PM_TOO_LARGE, "the file is larger than the limit of %" PRIu64 " bytes",
                       input->given_max);
    if (input->given > GZIP_FREE_BYTES && input->given / GZIP_RATIO_MAX > input->taken)
        return pm_fail(err, PM_TOO_LARGE,
                       "the file unpacks to over %d times its size, which is the limit",
                       GZIP_RATIO_MAX);
    return PM_OK;
}

pm_status pm_input_limit(pm_input *input, uint64_t bytes_max, pm_error *err) {
    input->given_max = bytes_max;
    return check_size(input, err);
}

/* Leaves avail_in at 0 only at the end of the input. */
static pm_status fill_chunk(pm_input *input, pm_error *err) {
    if (input->stream.avail_in) return PM_OK;
    ssize_t length = read(input->descriptor, input->chunk, sizeof input->chunk);
    if (length < 0 && errno == EINTR) return pm_fail(err, PM_CANCELLED, "interrupted");
    if (length < 0) return pm_fail_errno(err, "cannot read");
    if (length > 0 && input->taken == 0 && input->chunk[0] == GZIP_FIRST_BYTE) {
        if (inflateInit2(&input->stream, GZIP_WINDOW) != Z_OK) return pm_fail_memory(err);
        input->gzipped = true;
    }
    input->stream.next_in = input->chunk;
    input->stream.avail_in = (uInt)length;
    input->taken += (uint64_t)length;
    return PM_OK;
}

static void copy_chunk(z_stream *stream) {
    uInt length = PM_MIN(stream->avail_in, stream->avail_out);
    memcpy(stream->next_out, stream->next_in, length);
    stream->next_in += length;
    stream->avail_in -= length;
    stream->avail_out -= length;
}

/* A gzip file is one or more members, end to end. */
static pm_status inflate_chunk(pm_input *input, pm_error *err) {
    int result = inflate(&input->stream, Z_NO_FLUSH);
    input->within_member = result != Z_STREAM_END;
    if (result == Z_STREAM_END) result = inflateReset(&input->stream);
    if (result == Z_MEM_ERROR) return pm_fail_memory(err);
    if (result != Z_OK) return pm_fail(err, PM_BAD_INPUT, "the gzip data is damaged");
    return PM_OK;
}

pm_status pm_input_read(pm_input *input, char *out, size_t room, size_t *length, pm_error *err) {
    z_stream *stream = &input->stream;
    uInt wanted = (uInt)PM_MIN(room, PM_CHUNK_BYTES);
    stream->next_out = (unsigned char *)out;
    stream->avail_out = wanted;
    while (stream->avail_out == wanted) {
        PM_TRY(fill_chunk(input, err));
        if (!stream->avail_in && input->within_member)
            return pm_fail(err, PM_BAD_INPUT, "the gzip data is cut short");
        if (!stream->avail_in) break;
        if (input->gzipped)
            PM_TRY(inflate_chunk(input, err));
        else
            copy_chunk(stream);
    }
    *length = wanted - stream->avail_out;
    input->given += *length;
    return check_size(input, err);
}
