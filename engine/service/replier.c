#include "service/replier.h"

#include <nng/protocol/reqrep0/rep.h>
#include <pthread.h>
#include <stdatomic.h>
#include <uv.h>

#include "common/memory.h"
#include "probematch/message.h"

enum {
    RECEIVERS = 8,
    RECEIVE_BYTES_MAX = 4 * PM_MESSAGE_MAX, /* Up to here a long message is refused in words. */
    SEND_TIMEOUT_MS = 30000,
    LINGER_MS = 1000,
    WARM_SLOTS = 64,       /* So many idle slots keep a reply's memory, */
    WARM_BYTES = 64 << 10, /* if it is no more than this. */
};

/*   IDLE --> RECEIVING --> TAKEN --> SENDING --> RECEIVING or IDLE */
typedef enum { IDLE, RECEIVING, TAKEN, SENDING, STATES } slot_state;

typedef struct slot {
    pm_exchange exchange; /* First, so that `finish` finds the slot. */
    pm_replier *replier;
    slot_state state;
    nng_ctx context;
    nng_aio *aio;
    nng_msg *message; /* The request, whose memory then carries the reply. */
    nng_pipe pipe;
    SLIST_ENTRY(slot) in_all, in_idle;
} slot;

struct pm_replier {
    nng_socket socket;
    pm_dispatcher *dispatcher;
    pm_connections *connections;

    pthread_mutex_t lock; /* Guards the rest, and each slot's state. */
    bool is_stopped;
    size_t count[STATES];
    SLIST_HEAD(, slot) all, idle;
};

static void set_state(slot *s, slot_state state) {
    s->replier->count[s->state]--;
    s->replier->count[s->state = state]++;
}

static void receive(slot *s) {
    nng_aio_set_timeout(s->aio, NNG_DURATION_INFINITE);
    nng_ctx_recv(s->context, s->aio);
}

static void recycle(slot *s) {
    pm_replier *replier = s->replier;
    pthread_mutex_lock(&replier->lock);
    if (s->exchange.reply.room > WARM_BYTES || replier->count[IDLE] > WARM_SLOTS)
        pm_buffer_free(&s->exchange.reply);
    bool is_needed = !replier->is_stopped && replier->count[RECEIVING] < RECEIVERS;
    set_state(s, is_needed ? RECEIVING : IDLE);
    if (!is_needed) SLIST_INSERT_HEAD(&replier->idle, s, in_idle);
    pthread_mutex_unlock(&replier->lock);
    if (is_needed) receive(s);
}

/* Closing the connection makes the client send its request again. */
static void abandon(slot *s) {
    nng_msg_free(s->message);
    (void)nng_pipe_close(s->pipe);
}

static void send_reply(pm_exchange *exchange) {
    slot *s = (slot *)exchange;
    nng_msg_clear(s->message);
    if (exchange->reply.failed ||
        nng_msg_append(s->message, exchange->reply.data, exchange->reply.length) != 0) {
        abandon(s);
        recycle(s);
        return;
    }
    pm_connections_answered(s->replier->connections, s->pipe, exchange->cost,
                            exchange->reply.length);
    nng_aio_set_msg(s->aio, s->message);
    nng_aio_set_timeout(s->aio, SEND_TIMEOUT_MS);
    pthread_mutex_lock(&s->replier->lock);
    set_state(s, SENDING);
    pthread_mutex_unlock(&s->replier->lock);
    nng_ctx_send(s->context, s->aio);
}

static void on_done(void *context);

static slot *make_slot(pm_replier *replier) {
    slot *s = calloc(1, sizeof *s);
    if (!s) return NULL;
    if (nng_aio_alloc(&s->aio, on_done, s) != 0 ||
        nng_ctx_open(&s->context, replier->socket) != 0) {
        nng_aio_free(s->aio);
        free(s);
        return NULL;
    }
    s->replier = replier;
    s->exchange.finish = send_reply;
    SLIST_INSERT_HEAD(&replier->all, s, in_all);
    replier->count[IDLE]++;
    return s;
}

/* A slot for the caller to receive with, or NULL if memory is short. Needs the lock. */
static slot *enlist(pm_replier *replier) {
    slot *s = SLIST_FIRST(&replier->idle);
    if (s)
        SLIST_REMOVE_HEAD(&replier->idle, in_idle);
    else if (!(s = make_slot(replier)))
        return NULL;
    set_state(s, RECEIVING);
    return s;
}

static void submit(slot *s) {
    s->pipe = nng_msg_get_pipe(s->message);
    s->exchange.request = nng_msg_body(s->message);
    s->exchange.request_length = nng_msg_len(s->message);
    s->exchange.cost = pm_exchange_cost(s->exchange.request, s->exchange.request_length);
    s->exchange.busy = pm_connections_received(s->replier->connections, s->pipe, s->exchange.cost);
    pm_dispatcher_submit(s->replier->dispatcher, &s->exchange);
}

static void on_done(void *context) {
    slot *s = context;
    pm_replier *replier = s->replier;
    bool succeeded = nng_aio_result(s->aio) == 0;

    pthread_mutex_lock(&replier->lock);
    bool was_sending = s->state == SENDING;
    bool takes = !was_sending && succeeded && !replier->is_stopped;
    if (takes) set_state(s, TAKEN);
    slot *relief = takes && replier->count[RECEIVING] < RECEIVERS / 2 ? enlist(replier) : NULL;
    pthread_mutex_unlock(&replier->lock);

    if (relief) receive(relief);
    if (takes) {
        s->message = nng_aio_get_msg(s->aio);
        submit(s);
        return;
    }
    if (was_sending) {
        pm_connections_sent(replier->connections, s->pipe, s->exchange.reply.length);
        if (!succeeded) abandon(s);
    } else if (succeeded) {
        nng_msg_free(nng_aio_get_msg(s->aio));
    }
    recycle(s);
}

static pm_status start(pm_replier *replier, pm_endpoint *endpoint, pm_connection_limits limits,
                       pm_error *err) {
    int result = nng_rep0_open(&replier->socket);
    if (result == 0)
        result = nng_socket_set_size(replier->socket, NNG_OPT_RECVMAXSZ, RECEIVE_BYTES_MAX);
    PM_TRY(pm_nng_check(result, "cannot open the socket for requests", err));
    replier->connections = pm_connections_create(replier->socket, limits, err);
    if (!replier->connections) return err->status;
    PM_TRY(pm_endpoint_listen(endpoint, replier->socket, err));

    pthread_mutex_lock(&replier->lock);
    slot *first = enlist(replier);
    pthread_mutex_unlock(&replier->lock);
    if (!first) return pm_fail_memory(err);
    receive(first);
    return PM_OK;
}

pm_replier *pm_replier_create(pm_endpoint *endpoint, pm_connection_limits limits,
                              pm_dispatcher *dispatcher, pm_error *err) {
    pm_replier *replier = pm_calloc(1, sizeof *replier, err);
    if (!replier) return NULL;
    replier->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    replier->dispatcher = dispatcher;
    if (start(replier, endpoint, limits, err) == PM_OK) return replier;
    pm_replier_destroy(replier);
    return NULL;
}

void pm_replier_stop(pm_replier *replier) {
    pthread_mutex_lock(&replier->lock);
    replier->is_stopped = true;
    pthread_mutex_unlock(&replier->lock);
}

static size_t count_in(pm_replier *replier, slot_state state) {
    pthread_mutex_lock(&replier->lock);
    size_t count = replier->count[state];
    pthread_mutex_unlock(&replier->lock);
    return count;
}

void pm_replier_destroy(pm_replier *replier) {
    if (!replier) return;
    pm_replier_stop(replier);
    while (count_in(replier, TAKEN)) uv_sleep(1); /* Late ones, which are being refused. */
    for (int ms = 0; ms < LINGER_MS && count_in(replier, SENDING); ms++) uv_sleep(1);

    slot *s;
    SLIST_FOREACH(s, &replier->all, in_all) nng_aio_stop(s->aio);
    (void)nng_close(replier->socket);
    (void)count_in(replier, IDLE); /* The lock orders the callbacks' writes before the frees. */
    while ((s = SLIST_FIRST(&replier->all))) {
        SLIST_REMOVE_HEAD(&replier->all, in_all);
        nng_aio_free(s->aio);
        pm_buffer_free(&s->exchange.reply);
        free(s);
    }
    pm_connections_destroy(replier->connections);
    pthread_mutex_destroy(&replier->lock);
    free(replier);
}

size_t pm_replier_connections(const pm_replier *replier) {
    return pm_connections_count(replier->connections);
}
