#include "cli/terminal.h"

#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>
#include <uv.h>

#define QUIET_NS 1000000000u
#define REDRAW_NS 100000000u

const pm_option pm_threads_options[] = {
    {"threads", PM_INTEGER, 0, "N",
     "Threads to use (default: every core); results do not depend on it", .least = 1, .most = 1024},
    {0},
};

/* A process has one terminal and one set of signal handlers. */
static atomic_int stop_signal;
static struct {
    bool is_terminal, drawn;
    uint64_t started_ns, next_draw_ns;
} line;

static void note_signal(int number) {
    stop_signal = number;
}

void pm_terminal_catch_signals(void) {
    struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESETHAND};
    (void)sigaction(SIGINT, &action, NULL);
    (void)sigaction(SIGTERM, &action, NULL);
}

int pm_terminal_stop_signal(void) {
    return stop_signal;
}

static bool show_progress(void *context, const char *stage, double done) {
    (void)context;
    uint64_t now_ns = line.is_terminal ? uv_hrtime() : 0;
    if (now_ns >= line.next_draw_ns) {
        fprintf(stderr, "\r\033[K%.0f s  %s", (double)(now_ns - line.started_ns) / 1e9, stage);
        if (done >= 0) fprintf(stderr, "  %.0f%%", 100 * done);
        line.drawn = true;
        line.next_draw_ns = now_ns + REDRAW_NS;
    }
    return !stop_signal;
}

pm_work pm_terminal_work(int64_t threads) {
    pm_terminal_catch_signals();
    line.is_terminal = isatty(STDERR_FILENO);
    line.started_ns = uv_hrtime();
    line.next_draw_ns = line.started_ns + QUIET_NS;
    return (pm_work){.threads = threads > 0 ? (unsigned)threads : 0, .on_progress = show_progress};
}

void pm_terminal_clear(void) {
    if (line.drawn) fputs("\r\033[K", stderr);
    line.drawn = false;
}
