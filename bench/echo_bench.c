/* echo_bench CONNECTIONS SECONDS RATE drives a bare nng echo in another process, the way `load`
 * drives a service, and prints JSON. It is what bench/throughput.py measures the service against.
 * Both get the same driver and the client's own transport, so that only the servers differ. */
#include <nng/nng.h>
#include <nng/protocol/reqrep0/rep.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/transport.h"
#include "common/memory.h"
#include "load/driver.h"

enum { CONNECTIONS_MAX = 256, MESSAGE_BYTES = 64, TIMEOUT_MS = 10000 };

typedef struct {
    nng_aio *aio;
    nng_ctx context;
    bool is_sending;
} echoer;

static void require(int problem, const char *what) {
    if (!problem) return;
    fprintf(stderr, "echo_bench: %s: %s\n", what, nng_strerror(problem));
    exit(1);
}

static void echo(void *argument) {
    echoer *self = argument;
    self->is_sending = !self->is_sending && nng_aio_result(self->aio) == 0;
    (self->is_sending ? nng_ctx_send : nng_ctx_recv)(self->context, self->aio);
}

/* Tells its port through the pipe, and echoes until it is killed. */
_Noreturn static void serve(int pipe_end) {
    static echoer echoers[CONNECTIONS_MAX];
    nng_socket socket;
    nng_listener listener;
    int port;
    require(prctl(PR_SET_PDEATHSIG, SIGKILL) ? NNG_EINTERNAL : 0, "prctl");
    require(nng_rep0_open(&socket), "open");
    for (echoer *each = echoers; each < echoers + CONNECTIONS_MAX; each++) {
        require(nng_ctx_open(&each->context, socket), "context");
        require(nng_aio_alloc(&each->aio, echo, each), "aio");
        nng_ctx_recv(each->context, each->aio);
    }
    require(nng_listen(socket, "tcp://127.0.0.1:0", &listener, 0), "listen");
    require(nng_listener_get_int(listener, NNG_OPT_TCP_BOUND_PORT, &port), "port");
    require(write(pipe_end, &port, sizeof port) == sizeof port ? 0 : NNG_ECLOSED, "pipe");
    for (;;) pause();
}

static pm_status round_trip(void *context, size_t connection, size_t *requests, pm_error *err) {
    static const char bytes[MESSAGE_BYTES];
    void *line = ((void **)context)[connection];
    pm_delivery reply;
    *requests = 1;
    PM_TRY(pm_nng_transport.line_send(line, bytes, sizeof bytes, err));
    PM_TRY(pm_nng_transport.line_receive(line, TIMEOUT_MS, &reply, err));
    return reply.length == sizeof bytes ? PM_OK : pm_fail(err, PM_IO, "no echo came");
}

/* The first round trip connects, and so is left out of the measurement. */
static pm_status drive_lines(const pm_drive *drive, const pm_client_options *options,
                             pm_error *err) {
    static pm_drive_result result;
    void **lines = drive->context;
    for (size_t i = 0; i < drive->connections; i++) {
        if (!(lines[i] = pm_nng_transport.line_open(options, err))) return err->status;
        PM_TRY(round_trip(lines, i, &(size_t){0}, err));
    }
    PM_TRY(pm_drive_run(drive, &(pm_work){0}, &result, err));
    printf("{\"requests_per_second\": %.1f, \"p99_us\": %.1f}\n",
           (double)result.requests / result.seconds,
           pm_latencies_quantile_us(&result.latencies, 0.99));
    return PM_OK;
}

static pm_status measure(pm_drive drive, int port, pm_error *err) {
    void *lines[CONNECTIONS_MAX] = {0};
    char url[32];
    (void)snprintf(url, sizeof url, "tcp://127.0.0.1:%d", port);
    pm_client_options options = {.url = url};
    drive.context = lines;
    pm_status status = drive_lines(&drive, &options, err);
    for (size_t i = 0; i < drive.connections && lines[i]; i++)
        pm_nng_transport.line_close(lines[i]);
    return status;
}

int main(int count, char **arguments) {
    size_t connections = count == 4 ? strtoul(arguments[1], NULL, 10) : 0;
    if (connections < 1 || connections > CONNECTIONS_MAX) {
        fputs("Usage: echo_bench CONNECTIONS SECONDS RATE\n", stderr);
        return 2;
    }
    int ends[2], port;
    require(pipe(ends) ? NNG_ENOFILES : 0, "pipe");
    pid_t server = fork();
    require(server < 0 ? NNG_ENOMEM : 0, "fork");
    if (server == 0) serve(ends[1]);
    (void)close(ends[1]);
    require(read(ends[0], &port, sizeof port) == sizeof port ? 0 : NNG_ECLOSED, "server");

    pm_error err;
    pm_drive drive = {connections, strtod(arguments[2], NULL), strtod(arguments[3], NULL), 1,
                      .round_trip = round_trip};
    pm_status status = measure(drive, port, &err);
    if (status != PM_OK) fprintf(stderr, "echo_bench: %s\n", err.message);
    (void)kill(server, SIGKILL);
    (void)waitpid(server, NULL, 0);
    return status != PM_OK;
}
