/* Shows what a reader of users' files had to warn of; see market/warnings.h. */
#ifndef PM_CLI_WARNINGS_H
#define PM_CLI_WARNINGS_H

#include "common/buffer.h"

/* To standard error. */
void pm_warnings_print(const pm_buffer *warnings);

#endif
