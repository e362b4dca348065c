#include "service/publisher.h"

#include <nng/protocol/pubsub0/pub.h>
#include <stdatomic.h>
#include <uv.h>

#include "common/memory.h"
#include "wire/encode.h"

enum {
    QUEUE_MESSAGES = 8192, /* The most that nng allows. */
    RECEIVE_BYTES_MAX = 1, /* Subscribers have nothing to say, and 0 would mean no limit. */
    LINGER_MS = 100,       /* nng cannot tell when its queues are empty. */
};

struct pm_publisher {
    nng_socket socket;
    size_t subscribers_max;
    atomic_size_t subscribers;
    pm_buffer message;
};

/* nng reports the end of every pipe that it announced, even of one that is refused here. */
static void on_pipe(nng_pipe pipe, nng_pipe_ev event, void *context) {
    pm_publisher *publisher = context;
    if (event == NNG_PIPE_EV_REM_POST)
        publisher->subscribers--;
    else if (++publisher->subscribers > publisher->subscribers_max)
        (void)nng_pipe_close(pipe);
}

static pm_status start(pm_publisher *publisher, pm_endpoint *endpoint, pm_error *err) {
    int result = nng_pub0_open(&publisher->socket);
    if (result == 0)
        result = nng_socket_set_int(publisher->socket, NNG_OPT_SENDBUF, QUEUE_MESSAGES);
    if (result == 0)
        result = nng_socket_set_size(publisher->socket, NNG_OPT_RECVMAXSZ, RECEIVE_BYTES_MAX);
    if (result == 0)
        result = nng_pipe_notify(publisher->socket, NNG_PIPE_EV_ADD_PRE, on_pipe, publisher);
    if (result == 0)
        result = nng_pipe_notify(publisher->socket, NNG_PIPE_EV_REM_POST, on_pipe, publisher);
    PM_TRY(pm_nng_check(result, "cannot open the socket for decisions", err));
    return pm_endpoint_listen(endpoint, publisher->socket, err);
}

pm_publisher *pm_publisher_create(pm_endpoint *endpoint, size_t subscribers_max, pm_error *err) {
    pm_publisher *publisher = pm_calloc(1, sizeof *publisher, err);
    if (!publisher) return NULL;
    publisher->subscribers_max = subscribers_max;
    if (start(publisher, endpoint, err) == PM_OK) return publisher;
    pm_publisher_destroy(publisher);
    return NULL;
}

void pm_publisher_destroy(pm_publisher *publisher) {
    if (!publisher) return;
    if (publisher->subscribers) uv_sleep(LINGER_MS);
    (void)nng_close(publisher->socket);
    pm_buffer_free(&publisher->message);
    free(publisher);
}

void pm_publisher_send(pm_publisher *publisher, const pm_outbox *outbox) {
    pm_buffer *message = &publisher->message;
    for (size_t i = 0; i < outbox->count; i++) {
        const pm_bulletin *bulletin = &outbox->bulletins[i];
        if (bulletin->count == 0) continue;
        pm_buffer_clear(message);
        pm_encode_published(message, bulletin->market, bulletin->count);
        pm_buffer_append(message, outbox->bytes.data + bulletin->start, bulletin->length);
        if (!message->failed) (void)nng_send(publisher->socket, message->data, message->length, 0);
    }
}

size_t pm_publisher_subscribers(const pm_publisher *publisher) {
    return publisher->subscribers;
}
