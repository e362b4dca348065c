/* Bytes that grow at the end. A zeroed pm_buffer is empty and ready.
 *
 * Appending never reports an error. A failed allocation sets `failed`, which stays set, so a
 * writer appends all it has and calls pm_buffer_check once. */
#ifndef PM_COMMON_BUFFER_H
#define PM_COMMON_BUFFER_H

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#include "common/fail.h"

typedef struct {
    char *data;
    size_t length, room;
    bool failed;
} pm_buffer;

bool pm_buffer_grow(pm_buffer *buffer, size_t more);

/* Makes room for `more` bytes after `length`; false if it cannot. */
static inline bool pm_buffer_reserve(pm_buffer *buffer, size_t more) {
    return more <= buffer->room - buffer->length || pm_buffer_grow(buffer, more);
}

static inline void pm_buffer_append(pm_buffer *buffer, const void *bytes, size_t length) {
    if (length == 0 || !pm_buffer_reserve(buffer, length)) return;
    memcpy(buffer->data + buffer->length, bytes, length);
    buffer->length += length;
}

static inline void pm_buffer_puts(pm_buffer *buffer, const char *text) {
    pm_buffer_append(buffer, text, strlen(text));
}

/* Leaves a NUL after the text, which `length` does not count. */
void pm_buffer_printf(pm_buffer *buffer, const char *format, ...) PM_PRINTF(2, 3);

static inline pm_status pm_buffer_check(const pm_buffer *buffer, pm_error *err) {
    return buffer->failed ? pm_fail_memory(err) : PM_OK;
}

/* Empties the buffer and keeps its memory. */
static inline void pm_buffer_clear(pm_buffer *buffer) {
    buffer->length = 0;
    buffer->failed = false;
}

/* Releases the memory and leaves the buffer empty and ready. */
void pm_buffer_free(pm_buffer *buffer);

#endif
