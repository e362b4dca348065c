#include "service/recording.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/memory.h"

enum { PRIVATE_MODE = 0600 };

/* How pm_record_start begins its line, in every format. */
static const char opening[] = "{\"recording\":";

struct pm_recording {
    const char *path;
    const pm_log *log;
    int file;
    off_t whole_bytes;
    pm_error failure;
    atomic_bool has_failed; /* Set after `failure`. */
};

static pm_status check_opening(const pm_recording *recording, pm_error *err) {
    char head[sizeof opening - 1];
    ssize_t length = pread(recording->file, head, sizeof head, 0);
    if (length < 0) return pm_fail_errno(err, "cannot read %s", recording->path);
    if (memcmp(head, opening, (size_t)length) == 0) return PM_OK;
    return pm_fail(err, PM_BAD_INPUT, "%s exists and is not a recording", recording->path);
}

static pm_status find_last_line_end(pm_recording *recording, off_t size, pm_error *err) {
    char block[4096];
    for (off_t end = size, start; end > 0 && !recording->whole_bytes; end = start) {
        start = PM_MAX(end - (off_t)sizeof block, 0);
        if (pread(recording->file, block, (size_t)(end - start), start) != end - start)
            return pm_fail_errno(err, "cannot read %s", recording->path);
        const char *found = memrchr(block, '\n', (size_t)(end - start));
        if (found) recording->whole_bytes = start + (found - block) + 1;
    }
    return PM_OK;
}

static pm_status take_over(pm_recording *recording, pm_error *err) {
    const char *path = recording->path;
    struct stat about;
    if (recording->file < 0 || fstat(recording->file, &about) != 0)
        return pm_fail_errno(err, "cannot open %s", path);
    if (!S_ISREG(about.st_mode))
        return pm_fail(err, PM_BAD_INPUT, "cannot record to %s: it is not a regular file", path);
    PM_TRY(check_opening(recording, err));
    if (flock(recording->file, LOCK_EX | LOCK_NB) != 0)
        return errno == EWOULDBLOCK ? pm_fail(err, PM_IO, "%s is in use by another process", path)
                                    : pm_fail_errno(err, "cannot lock %s", path);
    if (fchmod(recording->file, PRIVATE_MODE) != 0)
        return pm_fail_errno(err, "cannot make %s private", path);
    PM_TRY(find_last_line_end(recording, about.st_size, err));
    if (recording->whole_bytes == about.st_size) return PM_OK;
    if (ftruncate(recording->file, recording->whole_bytes) != 0)
        return pm_fail_errno(err, "cannot write %s", path);
    pm_log_printf(recording->log, "%s: dropped a last line that was cut short", path);
    return PM_OK;
}

pm_recording *pm_recording_open(const char *path, const pm_log *log, pm_error *err) {
    pm_recording *recording = pm_calloc(1, sizeof *recording, err);
    if (!recording) return NULL;
    recording->path = path;
    recording->log = log;
    recording->file = open(path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, PRIVATE_MODE);
    if (take_over(recording, err) == PM_OK) return recording;
    pm_recording_close(recording);
    return NULL;
}

void pm_recording_close(pm_recording *recording) {
    if (!recording) return;
    if (recording->file >= 0) (void)close(recording->file);
    free(recording);
}

static pm_status write_lines(pm_recording *recording, const pm_buffer *lines, pm_error *err) {
    PM_TRY(pm_buffer_check(lines, err));
    for (size_t done = 0; done < lines->length;) {
        ssize_t written = write(recording->file, lines->data + done, lines->length - done);
        if (written < 0 && errno != EINTR)
            return pm_fail_errno(err, "cannot write %s", recording->path);
        if (written > 0) done += (size_t)written;
    }
    recording->whole_bytes += (off_t)lines->length;
    return PM_OK;
}

void pm_recording_append(pm_recording *recording, const pm_buffer *lines) {
    if (recording->has_failed || write_lines(recording, lines, &recording->failure) == PM_OK)
        return;
    bool is_whole = ftruncate(recording->file, recording->whole_bytes) == 0;
    pm_error_prefix(&recording->failure, "the recording ended early%s",
                    is_whole ? "" : ", in the middle of a line");
    recording->has_failed = true;
    pm_log_printf(recording->log, "%s", recording->failure.message);
}

pm_status pm_recording_check(const pm_recording *recording, pm_error *err) {
    if (!recording || !recording->has_failed) return PM_OK;
    *err = recording->failure;
    return err->status;
}
