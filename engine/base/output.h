/* A file that appears whole or not at all: it is written beside its path, then renamed.
 * A path that is not a regular file, such as a pipe, is written directly. So is the file behind
 * standard output or error, since replacing it would lose whatever else is written there. */
#ifndef PM_BASE_OUTPUT_H
#define PM_BASE_OUTPUT_H

#include <stdio.h>

#include "common/buffer.h"

typedef struct {
    FILE *stream; /* Write here. pm_output_finish notices any write that failed. */
    char *path, *draft_path;
} pm_output;

pm_status pm_output_open(pm_output *output, const char *path, pm_error *err);

/* Ends the output. If `status` is PM_OK the file is synced and put in place; otherwise it is
 * dropped and `status` comes back, so one call serves both paths. Accepts a zeroed output. */
pm_status pm_output_finish(pm_output *output, pm_status status, pm_error *err);

/* Writes a whole file from a buffer. */
pm_status pm_output_save(const char *path, const pm_buffer *contents, pm_error *err);

#endif
