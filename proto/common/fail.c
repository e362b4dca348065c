#include "common/fail.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "common/utf8.h"

static void describe(pm_error *err, const char *cause, const char *format, va_list arguments) {
    char text[sizeof err->message]; /* Apart, because an argument may be the old message. */
    int length = vsnprintf(text, sizeof text, format, arguments);
    if (length < 0) text[length = 0] = '\0';
    if (*cause && (size_t)length < sizeof text)
        (void)snprintf(text + length, sizeof text - (size_t)length, ": %s", cause);
    pm_utf8_make_printable(text);
    memcpy(err->message, text, strlen(text) + 1);
}

void pm_error_set(pm_error *err, pm_status status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    describe(err, "", format, arguments);
    va_end(arguments);
    err->status = status;
}

void pm_error_set_errno(pm_error *err, const char *format, ...) {
    const char *cause = strerror(errno);
    va_list arguments;
    va_start(arguments, format);
    describe(err, cause, format, arguments);
    va_end(arguments);
    err->status = PM_IO;
}

pm_status pm_error_prefix(pm_error *err, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    describe(err, err->message, format, arguments);
    va_end(arguments);
    return err->status;
}
