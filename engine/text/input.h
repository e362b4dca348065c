/* The bytes of a file or pipe, unpacked if they are gzipped. Private to this folder. */
#ifndef PM_TEXT_INPUT_H
#define PM_TEXT_INPUT_H

#include <stdbool.h>
#include <stdint.h>
#include <zlib.h>

#include "common/fail.h"

enum { PM_CHUNK_BYTES = 1 << 16 };

typedef struct {
    int descriptor;
    uint64_t size;  /* Of a regular file; otherwise 0. */
    uint64_t taken; /* Bytes read from the descriptor. */
    uint64_t given, given_max;
    bool gzipped, within_member;
    z_stream stream; /* Its next_in and avail_in mark what is left of `chunk`, gzipped or not. */
    unsigned char chunk[PM_CHUNK_BYTES];
} pm_input;

/* `input` starts zeroed, and must be closed whatever the result. "-" is standard input. */
pm_status pm_input_open(pm_input *input, const char *path, pm_error *err);
void pm_input_close(pm_input *input);

pm_status pm_input_limit(pm_input *input, uint64_t bytes_max, pm_error *err);

/* Waits for at least one byte. *length is 0 at the end. */
pm_status pm_input_read(pm_input *input, char *out, size_t room, size_t *length, pm_error *err);

#endif
