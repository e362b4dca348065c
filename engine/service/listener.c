#include "service/listener.h"

#include <uv.h>

enum { LINGER_MS = 1000, TLS_LINGER_MS = 100, PAUSE_MS = 100 };

static void on_accept(void *context) {
    pm_listener *listener = context;
    bool has_failed = nng_aio_result(listener->acceptor) != 0;
    if (!has_failed && !listener->is_pausing) {
        nng_stream *stream = nng_aio_get_output(listener->acceptor, 0);
        if (listener->connections.open < listener->open_max)
            pm_connections_add(&listener->connections, stream);
        else
            nng_stream_free(stream);
    }
    if (listener->is_closing) return;
    if ((listener->is_pausing = has_failed))
        nng_sleep_aio(PAUSE_MS, listener->acceptor);
    else
        nng_stream_listener_accept(listener->socket, listener->acceptor);
}

/* Without keep-alives, a peer whose machine has gone would hold its place for ever. */
static int listen_on_port(nng_stream_listener *socket, nng_tls_config *tls, int *port) {
    int result = tls ? nng_stream_listener_set_ptr(socket, NNG_OPT_TLS_CONFIG, tls) : 0;
    if (result == 0) result = nng_stream_listener_set_bool(socket, NNG_OPT_TCP_NODELAY, true);
    if (result == 0) result = nng_stream_listener_set_bool(socket, NNG_OPT_TCP_KEEPALIVE, true);
    if (result == 0) result = nng_stream_listener_listen(socket);
    return result == 0 ? nng_stream_listener_get_int(socket, NNG_OPT_TCP_BOUND_PORT, port) : result;
}

pm_status pm_listener_open(pm_listener *listener, pm_endpoint *endpoint,
                           const pm_protocol *protocol, void *owner, size_t open_max,
                           pm_error *err) {
    bool is_ipc = pm_endpoint_is_ipc(endpoint);
    *listener = (pm_listener){
        {protocol, owner, is_ipc, endpoint->tls != NULL, .lock = PTHREAD_MUTEX_INITIALIZER},
        .open_max = open_max};
    int port = 0, result = nng_aio_alloc(&listener->acceptor, on_accept, listener);
    if (result == 0) result = nng_stream_listener_alloc_url(&listener->socket, endpoint->url);
    if (result == 0)
        result = is_ipc ? nng_stream_listener_listen(listener->socket)
                        : listen_on_port(listener->socket, endpoint->tls, &port);
    PM_TRY(pm_endpoint_conclude(endpoint, result, port, err));
    nng_stream_listener_accept(listener->socket, listener->acceptor);
    return PM_OK;
}

void pm_listener_close(pm_listener *listener) {
    pm_connections *all = &listener->connections;
    listener->is_closing = true;
    if (listener->acceptor) nng_aio_stop(listener->acceptor);
    if (listener->socket) nng_stream_listener_close(listener->socket);
    for (int ms = 0; ms < LINGER_MS && pm_connections_are_writing(all); ms++) uv_sleep(1);
    if (all->has_tls && all->open) uv_sleep(TLS_LINGER_MS); /* It buffers what it calls written. */
    pm_connections_close(all);
    while (all->open) uv_sleep(1);
    nng_stream_listener_free(listener->socket);
    nng_aio_free(listener->acceptor);
    pthread_mutex_destroy(&all->lock);
}
