/* Raising and passing on errors. `err` is never NULL. */
#ifndef PM_COMMON_FAIL_H
#define PM_COMMON_FAIL_H

#include "probematch/error.h"

#define PM_PRINTF(format_at, arguments_at) __attribute__((format(printf, format_at, arguments_at)))

/* Returns from the calling function if `call` fails. */
#define PM_TRY(call)                                                                               \
    do {                                                                                           \
        pm_status tried_ = (call);                                                                 \
        if (tried_ != PM_OK) return tried_;                                                        \
    } while (0)

/* Fills *err and evaluates to `code`. A macro, so that compilers see which status comes back. */
#define pm_fail(err, code, ...) (pm_error_set((err), (code), __VA_ARGS__), (code))

/* The same with PM_IO, and ": " and errno's text after the message. */
#define pm_fail_errno(err, ...) (pm_error_set_errno((err), __VA_ARGS__), PM_IO)

#define pm_fail_memory(err) pm_fail((err), PM_NO_MEMORY, "out of memory")

/* The message is made one line of valid UTF-8, whatever the arguments held. */
void pm_error_set(pm_error *err, pm_status status, const char *format, ...) PM_PRINTF(3, 4);
void pm_error_set_errno(pm_error *err, const char *format, ...) PM_PRINTF(2, 3);

/* Puts a place, such as "trace.csv:7", and ": " before the message. Returns err->status. */
pm_status pm_error_prefix(pm_error *err, const char *format, ...) PM_PRINTF(2, 3);

#endif
