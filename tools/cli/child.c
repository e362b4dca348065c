#include "cli/child.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>
#include <uv.h>

#include "cli/terminal.h"

enum { LOOK_MS = 100, SILENCE_MS = 60000 };

/* Other threads may hold locks at the fork, so this makes system calls only. */
_Noreturn static void become_child(const char *program, const char *folder,
                                   const char *const *arguments, int output, pid_t parent) {
    static const char complaint[] = "it could not be started\n";
    if (setpgid(0, 0) == 0 && prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent &&
        dup2(output, STDOUT_FILENO) >= 0 && dup2(output, STDERR_FILENO) >= 0 && chdir(folder) == 0)
        execv(program, (char *const *)arguments);
    _exit(write(output, complaint, sizeof complaint - 1) < 0 ? 126 : 127);
}

pm_status pm_child_start(pm_child *child, const char *folder, const char *const *arguments,
                         pm_error *err) {
    char program[PATH_MAX];
    int problem = uv_exepath(program, &(size_t){sizeof program});
    if (problem) return pm_fail(err, PM_IO, "cannot find this program: %s", uv_strerror(problem));
    return pm_child_start_program(child, program, folder, arguments, err);
}

pm_status pm_child_start_program(pm_child *child, const char *program, const char *folder,
                                 const char *const *arguments, pm_error *err) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) return pm_fail_errno(err, "cannot make a pipe");

    pid_t parent = getpid(), pid = fork();
    if (pid == 0) become_child(program, folder, arguments, ends[1], parent);
    pm_status status = pid < 0 ? pm_fail_errno(err, "cannot start a process") : PM_OK;
    (void)close(ends[1]);
    if (status == PM_OK)
        *child = (pm_child){pid, .output = ends[0]};
    else
        (void)close(ends[0]);
    return status;
}

static pm_status await_output(const pm_child *child, pm_error *err) {
    for (int waited_ms = 0; waited_ms < SILENCE_MS; waited_ms += LOOK_MS) {
        if (pm_terminal_stop_signal()) return pm_fail(err, PM_CANCELLED, "interrupted");
        if (poll(&(struct pollfd){child->output, .events = POLLIN}, 1, LOOK_MS) > 0) return PM_OK;
    }
    return pm_fail(err, PM_UNAVAILABLE, "the service has said nothing for %d seconds",
                   SILENCE_MS / 1000);
}

/* At the end of the output, the line before stays in place. A child says little, so this reads a
 * byte at a time and needs no buffer. */
static pm_status read_line(pm_child *child, bool *ended, pm_error *err) {
    for (size_t length = 0;;) {
        char byte;
        PM_TRY(await_output(child, err));
        *ended = read(child->output, &byte, 1) <= 0;
        if (*ended || byte == '\n') return PM_OK;
        if (length + 1 == sizeof child->line) continue;
        child->line[length++] = byte;
        child->line[length] = '\0';
    }
}

pm_status pm_child_expect(pm_child *child, const char *words, const char **rest, pm_error *err) {
    for (bool ended;;) {
        PM_TRY(read_line(child, &ended, err));
        if (ended) return pm_fail(err, PM_FAILED, "the service ended early: %s", child->line);
        const char *found = strstr(child->line, words);
        if (!found) continue;
        *rest = found + strlen(words);
        return PM_OK;
    }
}

static bool reap(pm_child *child) {
    int status = -1;
    while (waitpid(child->pid, &status, 0) < 0 && errno == EINTR) continue;
    (void)close(child->output);
    child->pid = 0;
    return status == 0;
}

pm_status pm_child_await_serving(pm_child *child, pm_child_addresses *at, pm_error *err) {
    const char *rest;
    PM_TRY(pm_child_expect(child, "requests on ", &rest, err));
    if (sscanf(rest, "%63[^;]; decisions on %63[^;]", at->listen, at->publish) == 2) return PM_OK;
    return pm_fail(err, PM_FAILED, "the service names no addresses: %s", child->line);
}

pm_status pm_child_stop(pm_child *child, pm_error *err) {
    (void)kill(child->pid, SIGTERM);
    for (bool ended = false; !ended;) PM_TRY(read_line(child, &ended, err));
    if (reap(child)) return PM_OK;
    return pm_fail(err, PM_FAILED, "the service did not stop cleanly: %s", child->line);
}

void pm_child_kill(pm_child *child) {
    if (!child->pid) return;
    (void)kill(child->pid, SIGKILL);
    (void)reap(child);
}
