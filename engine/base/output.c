#include "base/output.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/memory.h"

enum { DRAFT_NAMES_TRIED = 100 };

/* Returns a descriptor, or -1 with errno set. */
static int create_draft(pm_output *output, mode_t mode) {
    for (int attempt = 0; attempt < DRAFT_NAMES_TRIED; attempt++) {
        char *name;
        if (asprintf(&name, "%s.%ld-%d.part", output->path, (long)getpid(), attempt) < 0) break;
        int descriptor = open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
        if (descriptor >= 0) {
            output->draft_path = name;
            return descriptor;
        }
        free(name);
        if (errno != EEXIST) break;
    }
    return -1;
}

/* The descriptor of standard output or error if it leads to this file, else -1. */
static int standard_stream_to(const struct stat *file) {
    struct stat stream;
    for (int descriptor = STDOUT_FILENO; descriptor <= STDERR_FILENO; descriptor++)
        if (fstat(descriptor, &stream) == 0 && stream.st_dev == file->st_dev &&
            stream.st_ino == file->st_ino)
            return descriptor;
    return -1;
}

pm_status pm_output_open(pm_output *output, const char *path, pm_error *err) {
    *output = (pm_output){0};
    struct stat old;
    bool exists = stat(path, &old) == 0;
    int standard = exists ? standard_stream_to(&old) : -1;
    bool direct = standard >= 0 || (exists && !S_ISREG(old.st_mode));
    /* Through a symbolic link, it is the target that gets replaced. */
    if (exists && !direct) output->path = realpath(path, NULL);
    if (!output->path && !(output->path = pm_strdup(path, err))) return PM_NO_MEMORY;

    int descriptor = standard >= 0 ? fcntl(standard, F_DUPFD_CLOEXEC, 0)
                     : direct      ? open(path, O_WRONLY | O_CLOEXEC)
                                   : create_draft(output, exists ? old.st_mode & 0777 : 0666);
    if (descriptor >= 0 && (output->stream = fdopen(descriptor, "w"))) return PM_OK;
    pm_status status = pm_fail_errno(err, "cannot write %s", path);
    if (descriptor >= 0) (void)close(descriptor);
    (void)pm_output_finish(output, status, err);
    return status;
}

pm_status pm_output_finish(pm_output *output, pm_status status, pm_error *err) {
    if (output->stream) {
        bool written = status == PM_OK && fflush(output->stream) == 0 && !ferror(output->stream) &&
                       (!output->draft_path || fsync(fileno(output->stream)) == 0);
        if (!written && status == PM_OK)
            status = pm_fail_errno(err, "cannot write %s", output->path);
        if (fclose(output->stream) != 0 && status == PM_OK)
            status = pm_fail_errno(err, "cannot write %s", output->path);
    }
    if (output->draft_path) {
        if (status == PM_OK && rename(output->draft_path, output->path) != 0)
            status = pm_fail_errno(err, "cannot write %s", output->path);
        if (status != PM_OK) (void)unlink(output->draft_path);
    }
    free(output->path);
    free(output->draft_path);
    *output = (pm_output){0};
    return status;
}

pm_status pm_output_save(const char *path, const pm_buffer *contents, pm_error *err) {
    pm_output output;
    PM_TRY(pm_buffer_check(contents, err));
    PM_TRY(pm_output_open(&output, path, err));
    if (contents->length) (void)fwrite(contents->data, 1, contents->length, output.stream);
    return pm_output_finish(&output, PM_OK, err);
}
