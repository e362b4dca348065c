#include "service/log.h"

#include <stdarg.h>
#include <stdio.h>

#include "common/utf8.h"

void pm_log_printf(const pm_log *log, const char *format, ...) {
    if (!log->write) return;
    char line[1024];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    if (length < 0) return;
    pm_utf8_make_printable(line);
    log->write(log->context, line);
}
