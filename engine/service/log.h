/* Where a service says what an operator should know. No line names a user or a visit. */
#ifndef PM_SERVICE_LOG_H
#define PM_SERVICE_LOG_H

#include "common/fail.h"

/* A zeroed pm_log is silent. */
typedef struct {
    /* Gets one printable line, without its end. Any thread may call it. */
    void (*write)(void *context, const char *line);
    void *context;
} pm_log;

void pm_log_printf(const pm_log *log, const char *format, ...) PM_PRINTF(2, 3);

#endif
