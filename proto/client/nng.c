/* The nng transport: a line speaks REQ and a feed speaks SUB, framed as docs/protocol.md shows.
 *
 * It uses nng's streams, not its sockets: in nng 1.5, closing a socket while a message is half
 * received can hang for ever. An errand runs on nng's threads while the caller waits, or does not:
 *
 *   DIALLING -> WRITING the greeting -> READING the peer's -> WRITING a request -> READING -> IDLE
 *      ^----- PAUSING <----- any failure
 *
 * While all goes well on a plain connection, the caller writes and reads by itself instead. */
#include <endian.h>
#include <pthread.h>
#include <time.h>

#include "client/dial.h"
#include "client/stream.h"
#include "client/transport.h"
#include "common/memory.h"

enum { GREETING_BYTES = 8, LENGTH_BYTES = 8, ID_BYTES = 4, READ_BYTES = 1 << 16, PAUSE_MS = 50 };

typedef enum { IDLE, DIALLING, WRITING, READING, PAUSING } activity;

typedef struct {
    const pm_client_options *options;
    const char *url;
    pm_peer peer;
    size_t prefix; /* Only ipc:// has a byte, 1, before each length. */
    nng_stream_dialer *dialer;
    nng_aio *aio;
    nng_aio *direct;  /* For the caller's own writes and reads; NULL with TLS. */
    bool was_reached; /* By the request that was last abandoned. */

    pthread_mutex_t mutex; /* Guards what follows, which while IDLE is the caller's alone. */
    pthread_cond_t idled;
    activity doing;
    bool wants_message, stopping, greeted;
    nng_stream *stream;
    uint32_t connection;
    pm_buffer outbox, inbox; /* The outbox has the greeting, then any request. */
    size_t written, taken;
} endpoint;

static void disconnect(endpoint *end) {
    if (end->stream) nng_stream_close(end->stream);
    nng_stream_free(end->stream);
    end->stream = NULL;
    end->greeted = false;
    end->written = end->taken = 0;
    pm_buffer_clear(&end->inbox);
}

/* The inbox's next message, if all of it has come. */
static pm_delivery peek(const endpoint *end) {
    size_t head = end->prefix + LENGTH_BYTES, left = end->inbox.length - end->taken;
    if (!end->greeted || left < head) return (pm_delivery){0};
    const char *body = end->inbox.data + end->taken + head;
    uint64_t length;
    memcpy(&length, body - LENGTH_BYTES, LENGTH_BYTES);
    length = be64toh(length);
    return (pm_delivery){length <= left - head, body, length, end->connection};
}

static activity pause_after_failure(endpoint *end) {
    disconnect(end);
    nng_sleep_aio(PAUSE_MS, end->aio);
    return PAUSING;
}

static activity write_some(endpoint *end, size_t limit) {
    nng_aio_set_iov(end->aio, 1, &(nng_iov){end->outbox.data + end->written, limit - end->written});
    nng_stream_send(end->stream, end->aio);
    return WRITING;
}

/* Its length is 0 if memory is short. */
static nng_iov make_room(endpoint *end) {
    pm_buffer *inbox = &end->inbox;
    inbox->length -= end->taken;
    if (end->taken) memmove(inbox->data, inbox->data + end->taken, inbox->length);
    end->taken = 0;
    if (!pm_buffer_reserve(inbox, READ_BYTES)) return (nng_iov){0};
    return (nng_iov){inbox->data + inbox->length, inbox->room - inbox->length};
}

static activity read_some(endpoint *end) {
    nng_iov room = make_room(end);
    if (!room.iov_len) return pause_after_failure(end);
    nng_aio_set_iov(end->aio, 1, &room);
    nng_stream_recv(end->stream, end->aio);
    return READING;
}

/* Starts whatever the errand needs next. */
static activity proceed(endpoint *end) {
    if (!end->stream) {
        nng_stream_dialer_dial(end->dialer, end->aio);
        return DIALLING;
    }
    if (!end->greeted) {
        const char expected[GREETING_BYTES] = {0, 'S', 'P', 0, 0, (char)end->peer};
        if (end->written < GREETING_BYTES) return write_some(end, GREETING_BYTES);
        if (end->inbox.length < GREETING_BYTES) return read_some(end);
        if (memcmp(end->inbox.data, expected, GREETING_BYTES) != 0) return pause_after_failure(end);
        end->greeted = true;
        end->taken = GREETING_BYTES;
        end->connection++;
    }
    if (end->written < end->outbox.length) return write_some(end, end->outbox.length);
    return end->wants_message && !peek(end).arrived ? read_some(end) : IDLE;
}

static void on_done(void *context) {
    endpoint *end = context;
    pthread_mutex_lock(&end->mutex);
    bool done = nng_aio_result(end->aio) == 0;
    if (done && end->doing == DIALLING) end->stream = nng_aio_get_output(end->aio, 0);
    if (done && end->doing == WRITING) end->written += nng_aio_count(end->aio);
    if (done && end->doing == READING) end->inbox.length += nng_aio_count(end->aio);
    end->doing = end->stopping ? IDLE : done ? proceed(end) : pause_after_failure(end);
    if (end->doing == IDLE) pthread_cond_signal(&end->idled);
    pthread_mutex_unlock(&end->mutex);
}

/* Starts the errand unless it is running or done, waits, and returns whether it is done. */
static bool run_errand(endpoint *end, bool wants_message, int wait_ms) {
    int64_t deadline_ms = pm_transport_now_ms() + wait_ms;
    struct timespec deadline = {deadline_ms / 1000, deadline_ms % 1000 * 1000000};
    pthread_mutex_lock(&end->mutex);
    end->wants_message = wants_message;
    if (end->doing == IDLE) end->doing = proceed(end);
    for (bool late = wait_ms == 0; end->doing != IDLE && !late;)
        late = pthread_cond_timedwait(&end->idled, &end->mutex, &deadline) != 0;
    bool done = end->doing == IDLE;
    pthread_mutex_unlock(&end->mutex);
    return done;
}

static bool is_direct(endpoint *end) {
    pthread_mutex_lock(&end->mutex);
    bool is_ready = end->direct && end->doing == IDLE && end->greeted;
    pthread_mutex_unlock(&end->mutex);
    return is_ready;
}

/* Reads until a message is whole, or an errand must take over. Returns what is left of the wait. */
static int read_directly(endpoint *end, int wait_ms) {
    if (!is_direct(end) || end->written < end->outbox.length) return wait_ms;
    int64_t deadline_ms = pm_transport_now_ms() + wait_ms;
    for (size_t count = 1; count && wait_ms && !peek(end).arrived;) {
        nng_iov room = make_room(end);
        count = room.iov_len ? pm_stream_read_within(end->stream, end->direct, room, wait_ms) : 0;
        end->inbox.length += count;
        int64_t left_ms = deadline_ms - pm_transport_now_ms();
        wait_ms = (int)PM_MAX(left_ms, 0);
    }
    return wait_ms;
}

/* Ends the errand and the connection. Returns whether the service had been reached. */
static bool hang_up(endpoint *end) {
    pthread_mutex_lock(&end->mutex);
    end->stopping = true;
    pthread_mutex_unlock(&end->mutex);
    nng_aio_cancel(end->aio);
    pthread_mutex_lock(&end->mutex);
    while (end->doing != IDLE) pthread_cond_wait(&end->idled, &end->mutex);
    bool reached = end->greeted;
    end->stopping = false;
    disconnect(end);
    pthread_mutex_unlock(&end->mutex);
    return reached;
}

static void endpoint_close(void *handle) {
    endpoint *end = handle;
    if (end->aio) hang_up(end);
    nng_aio_free(end->aio);
    nng_aio_free(end->direct);
    nng_stream_dialer_free(end->dialer);
    pm_buffer_free(&end->outbox);
    pm_buffer_free(&end->inbox);
    pthread_cond_destroy(&end->idled);
    pthread_mutex_destroy(&end->mutex);
    free(end);
}

static endpoint *endpoint_open(const pm_client_options *options, const char *url, pm_peer peer,
                               pm_error *err) {
    endpoint *end = pm_calloc(1, sizeof *end, err);
    if (!end) return NULL;
    *end = (endpoint){options, url, peer, .prefix = strncmp(url, "ipc:", 4) == 0,
                      .mutex = PTHREAD_MUTEX_INITIALIZER};
    pthread_condattr_t steady;
    pthread_condattr_init(&steady);
    pthread_condattr_setclock(&steady, CLOCK_MONOTONIC);
    pthread_cond_init(&end->idled, &steady);
    pthread_condattr_destroy(&steady);

    const char greeting[GREETING_BYTES] = {0, 'S', 'P', 0, 0, (char)(peer ^ 1)};
    pm_buffer_append(&end->outbox, greeting, sizeof greeting);
    if (pm_buffer_check(&end->outbox, err) == PM_OK &&
        pm_dialer_open(&end->dialer, url, options, err) == PM_OK &&
        pm_nng_check(nng_aio_alloc(&end->aio, on_done, end), url, err) == PM_OK &&
        (strncmp(url, "tls+", 4) == 0 ||
         pm_nng_check(nng_aio_alloc(&end->direct, NULL, NULL), url, err) == PM_OK))
        return end;
    endpoint_close(end);
    return NULL;
}

static pm_status feed_receive(void *feed, int wait_ms, pm_delivery *message, pm_error *err) {
    endpoint *end = feed;
    (void)err;
    *message = run_errand(end, true, read_directly(end, wait_ms)) ? peek(end) : (pm_delivery){0};
    if (message->arrived) end->taken += end->prefix + LENGTH_BYTES + message->length;
    return PM_OK;
}

static void *feed_open(const pm_client_options *options, const char *url, pm_error *err) {
    return endpoint_open(options, url, PM_PEER_PUBLISHER, err);
}

static bool feed_await_connection(void *feed, int wait_ms) {
    return run_errand(feed, false, wait_ms);
}

static void feed_explain(void *feed, pm_error *err) {
    endpoint *end = feed;
    pm_dial_explain(end->url, end->options, end->peer, err);
}

static void *line_open(const pm_client_options *options, pm_error *err) {
    return endpoint_open(options, options->url, PM_PEER_REPLIER, err);
}

/* One request id will do, since a connection that misses a reply is closed. */
static pm_status line_send(void *line, const void *bytes, size_t length, pm_error *err) {
    endpoint *end = line;
    uint64_t framed = htobe64(ID_BYTES + length);
    end->outbox.length = GREETING_BYTES;
    end->outbox.failed = false;
    end->written = end->greeted ? GREETING_BYTES : 0;
    pm_buffer_append(&end->outbox, "\x01", end->prefix);
    pm_buffer_append(&end->outbox, &framed, LENGTH_BYTES);
    pm_buffer_append(&end->outbox, "\x80\0\0\x01", ID_BYTES);
    pm_buffer_append(&end->outbox, bytes, length);
    PM_TRY(pm_buffer_check(&end->outbox, err));
    if (is_direct(end)) {
        nng_iov request = {end->outbox.data + end->written, end->outbox.length - end->written};
        end->written += pm_stream_write_now(end->stream, end->direct, request);
    }
    if (end->written < end->outbox.length) (void)run_errand(end, true, 0);
    return PM_OK;
}

static pm_status line_receive(void *line, int wait_ms, pm_delivery *reply, pm_error *err) {
    PM_TRY(feed_receive(line, wait_ms, reply, err));
    if (!reply->arrived) return PM_OK;
    size_t id_bytes = PM_MIN(reply->length, ID_BYTES);
    reply->bytes = (const char *)reply->bytes + id_bytes;
    reply->length -= id_bytes;
    return PM_OK;
}

static void line_abandon(void *line) {
    endpoint *end = line;
    end->was_reached = hang_up(end);
}

static void line_give_up(void *line, pm_error *err) {
    endpoint *end = line;
    if (end->was_reached)
        pm_error_set(err, PM_UNAVAILABLE, "the service at %s did not answer within %g s", end->url,
                     end->options->timeout_ms / 1000.0);
    else
        pm_dial_explain(end->url, end->options, end->peer, err);
}

const pm_transport pm_nng_transport = {
    .schemes = "tcp://, tcp4://, tcp6://, tls+tcp://, tls+tcp4://, tls+tcp6://, ipc://",
    .line_open = line_open,
    .line_send = line_send,
    .line_receive = line_receive,
    .line_abandon = line_abandon,
    .line_give_up = line_give_up,
    .line_close = endpoint_close,
    .feed_url = pm_url_usual_feed,
    .feed_open = feed_open,
    .feed_await_connection = feed_await_connection,
    .feed_receive = feed_receive,
    .feed_explain = feed_explain,
    .feed_close = endpoint_close,
};
