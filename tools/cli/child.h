/* Another run of this same executable, such as `serve`, as a child process.
 *
 * Its standard output and error come back as lines. It is in a process group of its own, so Ctrl-C
 * reaches only the parent, which then stops it in good order; and it cannot outlive the parent. */
#ifndef PM_CLI_CHILD_H
#define PM_CLI_CHILD_H

#include <stddef.h>
#include <sys/types.h>

#include "common/fail.h"

/* A zeroed pm_child is not running. */
typedef struct {
    pid_t pid;
    int output;
    char line[1024]; /* The last that it wrote, cut to fit. */
} pm_child;

/* Starts it in `folder`. `arguments` begins with the program's name and ends with NULL. Call it
 * from the main thread. */
pm_status pm_child_start(pm_child *child, const char *folder, const char *const *arguments,
                         pm_error *err);

/* The same for another program, by its absolute path. */
pm_status pm_child_start_program(pm_child *child, const char *program, const char *folder,
                                 const char *const *arguments, pm_error *err);

/* Reads on to the next line that has `words`, and points *rest at what follows them in
 * child->line. It fails if the child ends or falls silent first, or on Ctrl-C. */
pm_status pm_child_expect(pm_child *child, const char *words, const char **rest, pm_error *err);

typedef struct {
    char listen[64], publish[64];
} pm_child_addresses;

/* Waits until a child that runs `serve` is ready, and tells where. */
pm_status pm_child_await_serving(pm_child *child, pm_child_addresses *at, pm_error *err);

/* Sends SIGTERM and waits; the child must exit with 0. */
pm_status pm_child_stop(pm_child *child, pm_error *err);

/* Sends SIGKILL and waits. Does nothing if the child is not running. */
void pm_child_kill(pm_child *child);

#endif
