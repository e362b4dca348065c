/* What long commands share: a progress line, and stopping cleanly on Ctrl-C. */
#ifndef PM_CLI_TERMINAL_H
#define PM_CLI_TERMINAL_H

#include <stdint.h>

#include "base/work.h"
#include "cli/command.h"

/* --threads, for a struct that is one int64_t. */
extern const pm_option pm_threads_options[];

/* From now on SIGINT and SIGTERM only ask to stop, and a second one ends the process. A blocking
 * read that they interrupt fails with EINTR. */
void pm_terminal_catch_signals(void);

/* The signal that asked to stop, or 0. */
int pm_terminal_stop_signal(void);

/* Work that a signal cancels, and that shows progress if it lasts over a second and standard
 * error is a terminal. It catches signals. `threads` below 1 means every core. */
pm_work pm_terminal_work(int64_t threads);

/* Erases the progress line, if there is one. Call it before printing. */
void pm_terminal_clear(void);

#endif
