#include "service/replier.h"

#include <uv.h>

#include "common/memory.h"
#include "service/caller.h"

enum { SPARE_CONNECTIONS = 64, LINGER_MS = 1000, PAUSE_MS = 100 };

struct pm_replier {
    pm_callers callers;
    nng_stream_listener *listener;
    nng_aio *acceptor;
    bool is_pausing; /* After a failed accept, as when no file can be opened. */
};

static void on_accept(void *context) {
    pm_replier *replier = context;
    pm_callers *callers = &replier->callers;
    bool has_failed = nng_aio_result(replier->acceptor) != 0;
    if (!has_failed && !replier->is_pausing) {
        nng_stream *stream = nng_aio_get_output(replier->acceptor, 0);
        if (callers->open < callers->served_max + SPARE_CONNECTIONS)
            pm_callers_add(callers, stream);
        else
            nng_stream_free(stream);
    }
    if (callers->is_stopped) return;
    if ((replier->is_pausing = has_failed))
        nng_sleep_aio(PAUSE_MS, replier->acceptor);
    else
        nng_stream_listener_accept(replier->listener, replier->acceptor);
}

static pm_status start(pm_replier *replier, pm_endpoint *endpoint, pm_error *err) {
    bool has_port = !replier->callers.is_ipc;
    int port = 0, result = nng_aio_alloc(&replier->acceptor, on_accept, replier);
    if (result == 0) result = nng_stream_listener_alloc_url(&replier->listener, endpoint->url);
    nng_stream_listener *listener = replier->listener;
    if (result == 0 && endpoint->tls)
        result = nng_stream_listener_set_ptr(listener, NNG_OPT_TLS_CONFIG, endpoint->tls);
    if (result == 0 && has_port)
        result = nng_stream_listener_set_bool(listener, NNG_OPT_TCP_NODELAY, true);
    if (result == 0) result = nng_stream_listener_listen(listener);
    if (result == 0 && has_port)
        result = nng_stream_listener_get_int(listener, NNG_OPT_TCP_BOUND_PORT, &port);
    PM_TRY(pm_endpoint_conclude(endpoint, result, port, err));
    nng_stream_listener_accept(listener, replier->acceptor);
    return PM_OK;
}

pm_replier *pm_replier_create(pm_endpoint *endpoint, size_t connections_max, size_t queued_max,
                              pm_dispatcher *dispatcher, pm_error *err) {
    pm_replier *replier = pm_calloc(1, sizeof *replier, err);
    if (!replier) return NULL;
    replier->callers = (pm_callers){dispatcher, pm_endpoint_is_ipc(endpoint), connections_max,
                                    queued_max, .lock = PTHREAD_MUTEX_INITIALIZER};
    if (start(replier, endpoint, err) == PM_OK) return replier;
    pm_replier_destroy(replier);
    return NULL;
}

void pm_replier_stop(pm_replier *replier) {
    replier->callers.is_stopped = true;
}

void pm_replier_destroy(pm_replier *replier) {
    if (!replier) return;
    pm_replier_stop(replier);
    if (replier->acceptor) nng_aio_stop(replier->acceptor);
    if (replier->listener) nng_stream_listener_close(replier->listener);
    for (int ms = 0; ms < LINGER_MS && pm_callers_are_writing(&replier->callers); ms++) uv_sleep(1);
    pm_callers_close(&replier->callers);
    while (replier->callers.open) uv_sleep(1);
    nng_stream_listener_free(replier->listener);
    nng_aio_free(replier->acceptor);
    pthread_mutex_destroy(&replier->callers.lock);
    free(replier);
}

size_t pm_replier_connections(const pm_replier *replier) {
    return replier->callers.served;
}
