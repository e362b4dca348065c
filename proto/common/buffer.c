#include "common/buffer.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>

#include "common/memory.h"

bool pm_buffer_grow(pm_buffer *buffer, size_t more) {
    pm_error ignored;
    bool grown = more <= SIZE_MAX - buffer->length &&
                 PM_RESERVE(buffer->data, buffer->room, buffer->length + more, &ignored) == PM_OK;
    if (!grown) buffer->failed = true;
    return grown;
}

void pm_buffer_printf(pm_buffer *buffer, const char *format, ...) {
    for (size_t needed = 64; pm_buffer_reserve(buffer, needed);) {
        size_t spare = buffer->room - buffer->length;
        va_list arguments;
        va_start(arguments, format);
        int length = vsnprintf(buffer->data + buffer->length, spare, format, arguments);
        va_end(arguments);
        if (length < 0) break;
        if ((size_t)length < spare) {
            buffer->length += (size_t)length;
            return;
        }
        needed = (size_t)length + 1;
    }
    buffer->failed = true;
}

void pm_buffer_free(pm_buffer *buffer) {
    free(buffer->data);
    *buffer = (pm_buffer){0};
}
