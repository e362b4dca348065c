/* The nng transport: a line is a REQ socket, and a feed is a SUB socket.
 *
 * REQ sends its message again after a reconnection. A receive that times out would forget that
 * message, so the receive stays pending on nng's threads and the caller waits on a condition. */
#include <nng/nng.h>
#include <nng/protocol/pubsub0/sub.h>
#include <nng/protocol/reqrep0/req.h>
#include <pthread.h>
#include <time.h>

#include "client/dial.h"
#include "client/transport.h"
#include "common/memory.h"

enum { FEED_QUEUE = 1024 }; /* Messages. Past it they are dropped, and fetched with `events`. */

typedef struct {
    const pm_client_options *options;
    const char *url;
    nng_socket socket;
    nng_aio *sending, *receiving; /* Only a line has these. */
    nng_msg *delivered;

    pthread_mutex_t mutex; /* Guards what nng's threads write, below. */
    pthread_cond_t changed;
    bool connected, finished;
    nng_pipe pipe;
    int result;
    nng_msg *reply;
} endpoint;

static void on_connection(nng_pipe pipe, nng_pipe_ev event, void *context) {
    endpoint *end = context;
    pthread_mutex_lock(&end->mutex);
    if (event == NNG_PIPE_EV_ADD_POST) end->pipe = pipe;
    if (end->pipe.id == pipe.id) end->connected = event == NNG_PIPE_EV_ADD_POST;
    pthread_cond_signal(&end->changed);
    pthread_mutex_unlock(&end->mutex);
}

/* Waits for one of the endpoint's flags, and returns it. */
static bool await(endpoint *end, const bool *flag, int wait_ms) {
    int64_t deadline_ms = pm_transport_now_ms() + wait_ms;
    struct timespec deadline = {deadline_ms / 1000, deadline_ms % 1000 * 1000000};
    pthread_mutex_lock(&end->mutex);
    for (int late = 0; !*flag && !late;)
        late = pthread_cond_timedwait(&end->changed, &end->mutex, &deadline);
    bool raised = *flag;
    pthread_mutex_unlock(&end->mutex);
    return raised;
}

static endpoint *endpoint_create(const pm_client_options *options, const char *url, pm_error *err) {
    endpoint *end = pm_calloc(1, sizeof *end, err);
    if (!end) return NULL;
    *end = (endpoint){.options = options, .url = url, .mutex = PTHREAD_MUTEX_INITIALIZER};
    pthread_condattr_t steady;
    pthread_condattr_init(&steady);
    pthread_condattr_setclock(&steady, CLOCK_MONOTONIC);
    pthread_cond_init(&end->changed, &steady);
    pthread_condattr_destroy(&steady);
    return end;
}

static void endpoint_close(void *handle) {
    endpoint *end = handle;
    nng_aio_stop(end->sending); /* First, because its callback starts the other. */
    nng_aio_stop(end->receiving);
    nng_close(end->socket);
    nng_aio_free(end->sending);
    nng_aio_free(end->receiving);
    nng_msg_free(end->reply);
    nng_msg_free(end->delivered);
    pthread_cond_destroy(&end->changed);
    pthread_mutex_destroy(&end->mutex);
    free(end);
}

/* Returns the endpoint, dialling; or closes it, if setting it up gave a `result` other than 0. */
static endpoint *endpoint_start(endpoint *end, int result, pm_error *err) {
    if (!result) result = nng_pipe_notify(end->socket, NNG_PIPE_EV_ADD_POST, on_connection, end);
    if (!result) result = nng_pipe_notify(end->socket, NNG_PIPE_EV_REM_POST, on_connection, end);
    if (pm_nng_check(result, end->url, err) == PM_OK &&
        pm_dial(end->socket, end->url, end->options, err) == PM_OK)
        return end;
    endpoint_close(end);
    return NULL;
}

static pm_delivery deliver(endpoint *end, nng_msg *message) {
    nng_msg_free(end->delivered);
    end->delivered = message;
    return (pm_delivery){true, nng_msg_body(message), nng_msg_len(message),
                         nng_msg_get_pipe(message).id};
}

static void finish(endpoint *end, int result, nng_msg *reply) {
    pthread_mutex_lock(&end->mutex);
    end->finished = true;
    end->result = result;
    end->reply = reply;
    pthread_mutex_unlock(&end->mutex);
    pthread_cond_signal(&end->changed);
}

static void on_sent(void *context) {
    endpoint *end = context;
    int result = nng_aio_result(end->sending);
    if (result == 0) {
        nng_recv_aio(end->socket, end->receiving);
        return;
    }
    nng_msg_free(nng_aio_get_msg(end->sending));
    finish(end, result, NULL);
}

static void on_received(void *context) {
    endpoint *end = context;
    int result = nng_aio_result(end->receiving);
    finish(end, result, result == 0 ? nng_aio_get_msg(end->receiving) : NULL);
}

static void *line_open(const pm_client_options *options, pm_error *err) {
    endpoint *end = endpoint_create(options, options->url, err);
    if (!end) return NULL;
    int result = nng_req0_open(&end->socket);
    if (!result) result = nng_aio_alloc(&end->sending, on_sent, end);
    if (!result) result = nng_aio_alloc(&end->receiving, on_received, end);
    return endpoint_start(end, result, err);
}

static pm_status line_send(void *line, const void *bytes, size_t length, pm_error *err) {
    endpoint *end = line;
    nng_msg *message;
    PM_TRY(pm_nng_check(nng_msg_alloc(&message, length), end->url, err));
    if (length) memcpy(nng_msg_body(message), bytes, length);
    end->finished = false;
    nng_aio_set_msg(end->sending, message);
    nng_send_aio(end->socket, end->sending);
    return PM_OK;
}

static pm_status line_receive(void *line, int wait_ms, pm_delivery *reply, pm_error *err) {
    endpoint *end = line;
    *reply = (pm_delivery){0};
    if (!await(end, &end->finished, wait_ms)) return PM_OK;
    nng_aio_wait(end->sending); /* The callbacks must have returned before the next message. */
    nng_aio_wait(end->receiving);
    PM_TRY(pm_nng_check(end->result, end->url, err));
    *reply = deliver(end, end->reply);
    end->reply = NULL;
    return PM_OK;
}

static void line_abandon(void *line) {
    endpoint *end = line;
    nng_aio_cancel(end->sending);
    nng_aio_wait(end->sending);
    nng_aio_cancel(end->receiving);
    nng_aio_wait(end->receiving);
    nng_msg_free(end->reply);
    end->reply = NULL;
}

static void line_give_up(void *line, pm_error *err) {
    endpoint *end = line;
    pthread_mutex_lock(&end->mutex);
    bool connected = end->connected;
    nng_pipe pipe = end->pipe;
    pthread_mutex_unlock(&end->mutex);
    if (!connected) {
        pm_dial_explain(end->url, end->options, PM_PEER_REPLIER, err);
        return;
    }
    (void)nng_pipe_close(pipe); /* TCP would take many minutes to notice a host that is gone. */
    pm_error_set(err, PM_UNAVAILABLE, "the service at %s did not answer within %g s", end->url,
                 end->options->timeout_ms / 1000.0);
}

static void *feed_open(const pm_client_options *options, const char *url, pm_error *err) {
    endpoint *end = endpoint_create(options, url, err);
    if (!end) return NULL;
    int result = nng_sub0_open(&end->socket);
    if (!result) result = nng_socket_set(end->socket, NNG_OPT_SUB_SUBSCRIBE, "", 0);
    if (!result) result = nng_socket_set_int(end->socket, NNG_OPT_RECVBUF, FEED_QUEUE);
    return endpoint_start(end, result, err);
}

static bool feed_await_connection(void *feed, int wait_ms) {
    endpoint *end = feed;
    return await(end, &end->connected, wait_ms);
}

static pm_status feed_receive(void *feed, int wait_ms, pm_delivery *delivery, pm_error *err) {
    endpoint *end = feed;
    nng_msg *message;
    *delivery = (pm_delivery){0};
    int result = nng_socket_set_ms(end->socket, NNG_OPT_RECVTIMEO, wait_ms);
    if (!result) result = nng_recvmsg(end->socket, &message, 0);
    if (!result) *delivery = deliver(end, message);
    return result == NNG_ETIMEDOUT ? PM_OK : pm_nng_check(result, end->url, err);
}

static void feed_explain(void *feed, pm_error *err) {
    endpoint *end = feed;
    pm_dial_explain(end->url, end->options, PM_PEER_PUBLISHER, err);
}

const pm_transport pm_nng_transport = {
    .schemes = "tcp://, tcp4://, tcp6://, tls+tcp://, tls+tcp4://, tls+tcp6://, ipc://",
    .line_open = line_open,
    .line_send = line_send,
    .line_receive = line_receive,
    .line_abandon = line_abandon,
    .line_give_up = line_give_up,
    .line_close = endpoint_close,
    .feed_url = pm_url_next_port,
    .feed_open = feed_open,
    .feed_await_connection = feed_await_connection,
    .feed_receive = feed_receive,
    .feed_explain = feed_explain,
    .feed_close = endpoint_close,
};
