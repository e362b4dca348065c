#include "service/connection.h"

#include <uv.h>

#include "client/stream.h"
#include "common/memory.h"

enum {
    READ_BYTES = 64 << 10,
    FIRST_WORDS_MS = 10000,
    LOAD_BYTES_MAX = 64 << 20,    /* Half-sent messages and unread replies, of one connection. */
    SHARED_BYTES_MAX = 512 << 20, /* A laden connection may grow to an equal share of this. */
};

static uint64_t now_ms(void) {
    return uv_hrtime() / 1000000;
}

static void cool(pm_buffer *idle) {
    if (idle->room > PM_WARM_BYTES) pm_buffer_free(idle);
    pm_buffer_clear(idle);
}

static void destroy(pm_connection *connection) {
    pm_connections *all = connection->all;
    pthread_mutex_lock(&all->lock);
    LIST_REMOVE(connection, link);
    pthread_mutex_unlock(&all->lock);
    if (all->protocol->end) all->protocol->end(connection);
    /* Freeing would wait for the callback that this may be running in. */
    if (connection->reader) nng_aio_reap(connection->reader);
    if (connection->writer) nng_aio_reap(connection->writer);
    nng_aio_free(connection->direct);
    nng_stream_free(connection->stream);
    pm_buffer_free(&connection->in);
    pm_buffer_free(&connection->writing);
    pm_buffer_free(&connection->next);
    pthread_mutex_destroy(&connection->lock);
    all->laden -= connection->is_laden;
    free(connection);
    all->open--;
}

void pm_connection_let_go(pm_connection *connection) {
    bool is_over = connection->is_closed && !connection->is_reading && !connection->is_writing &&
                   !connection->owed;
    pthread_mutex_unlock(&connection->lock);
    if (is_over) destroy(connection);
}

void pm_connection_hang_up(pm_connection *connection) {
    if (!connection->is_closed) nng_stream_close(connection->stream);
    connection->is_closed = true;
}

void pm_connection_allow(pm_connection *connection, uint64_t ms) {
    connection->deadline_ms = ms ? now_ms() + ms : 0;
}

static void weigh(pm_connection *connection) {
    pm_connections *all = connection->all;
    size_t load = connection->untaken + connection->writing.length + connection->next.length;
    bool is_laden = load > PM_WARM_BYTES;
    if (is_laden && !connection->is_laden) all->laden++;
    if (!is_laden && connection->is_laden) all->laden--;
    connection->is_laden = is_laden;
    if (is_laden && (load > LOAD_BYTES_MAX || load > SHARED_BYTES_MAX / all->laden))
        pm_connection_hang_up(connection);
}

static void read_more(pm_connection *connection) {
    pm_buffer *in = &connection->in;
    nng_duration timeout_ms = NNG_DURATION_INFINITE;
    if (connection->deadline_ms) {
        timeout_ms = (nng_duration)((int64_t)connection->deadline_ms - (int64_t)now_ms());
        if (timeout_ms <= 0) pm_connection_hang_up(connection);
    }
    if (in->length == 0) cool(in);
    if (!pm_buffer_reserve(in, in->room ? READ_BYTES / 2 : READ_BYTES))
        pm_connection_hang_up(connection);
    connection->untaken = in->length;
    weigh(connection);
    if (!(connection->is_reading = !connection->is_closed && !connection->is_finishing)) return;
    (void)nng_aio_set_iov(connection->reader, 1,
                          &(nng_iov){in->data + in->length, in->room - in->length});
    nng_aio_set_timeout(connection->reader, timeout_ms);
    nng_stream_recv(connection->stream, connection->reader);
}

static void take_next(pm_connection *connection) {
    const pm_protocol *protocol = connection->all->protocol;
    if (protocol->refill) protocol->refill(connection);
    if (connection->next.failed) pm_connection_hang_up(connection);
    pm_buffer done = connection->writing;
    cool(&done);
    connection->writing = connection->next;
    connection->next = done;
    connection->written = 0;
}

/* What is to be written next, while no write is under way. */
static nng_iov unwritten(pm_connection *connection) {
    if (connection->written == connection->writing.length) take_next(connection);
    size_t left = connection->is_closed ? 0 : connection->writing.length - connection->written;
    return (nng_iov){left ? connection->writing.data + connection->written : NULL, left};
}

void pm_connection_flush(pm_connection *connection) {
    nng_iov bytes = connection->is_writing ? (nng_iov){0} : unwritten(connection);
    if (bytes.iov_len && connection->direct) {
        connection->written += pm_stream_write_now(connection->stream, connection->direct, bytes);
        bytes = unwritten(connection);
    }
    weigh(connection);
    if (connection->is_writing) return;
    if (!bytes.iov_len && connection->is_finishing) pm_connection_hang_up(connection);
    if (!(connection->is_writing = bytes.iov_len && !connection->is_closed)) return;
    (void)nng_aio_set_iov(connection->writer, 1, &bytes);
    nng_aio_set_timeout(connection->writer, connection->all->protocol->write_timeout_ms);
    nng_stream_send(connection->stream, connection->writer);
}

static void on_written(void *context) {
    pm_connection *connection = context;
    pthread_mutex_lock(&connection->lock);
    connection->is_writing = false;
    if (nng_aio_result(connection->writer) == 0)
        connection->written += nng_aio_count(connection->writer);
    else
        pm_connection_hang_up(connection);
    pm_connection_flush(connection);
    pm_connection_let_go(connection);
}

static void on_read(void *context) {
    pm_connection *connection = context;
    pthread_mutex_lock(&connection->lock);
    bool goes_on = !connection->is_closed && nng_aio_result(connection->reader) == 0;
    pthread_mutex_unlock(&connection->lock);
    if (goes_on) {
        size_t count = nng_aio_count(connection->reader);
        connection->in.length += count;
        goes_on = connection->all->protocol->take(connection, count);
    }
    pthread_mutex_lock(&connection->lock);
    if (!goes_on) pm_connection_hang_up(connection);
    read_more(connection);
    pm_connection_let_go(connection);
}

void pm_connections_add(pm_connections *all, nng_stream *stream) {
    pm_connection *connection = calloc(1, all->protocol->size);
    if (!connection) {
        nng_stream_free(stream);
        return;
    }
    *connection = (pm_connection){all, .stream = stream, .lock = PTHREAD_MUTEX_INITIALIZER};
    all->open++;
    pthread_mutex_lock(&all->lock);
    LIST_INSERT_HEAD(&all->list, connection, link);
    pthread_mutex_lock(&connection->lock);
    pthread_mutex_unlock(&all->lock);

    if (nng_aio_alloc(&connection->reader, on_read, connection) != 0 ||
        nng_aio_alloc(&connection->writer, on_written, connection) != 0 ||
        (!all->has_tls && nng_aio_alloc(&connection->direct, NULL, NULL) != 0))
        pm_connection_hang_up(connection);
    pm_connection_allow(connection, FIRST_WORDS_MS);
    if (all->protocol->begin) all->protocol->begin(connection);
    pm_connection_flush(connection);
    read_more(connection);
    pm_connection_let_go(connection);
}

/* An open connection is always reading or writing, so if `act` hangs up, the end of that lets go.
 * Returns whether any is writing or owed afterwards. */
static bool visit_each(pm_connections *all, void (*act)(pm_connection *)) {
    bool is_writing = false;
    pthread_mutex_lock(&all->lock);
    for (pm_connection *each = LIST_FIRST(&all->list); each; each = LIST_NEXT(each, link)) {
        pthread_mutex_lock(&each->lock);
        if (act && !each->is_closed) act(each);
        is_writing |= each->is_writing || each->owed;
        pthread_mutex_unlock(&each->lock);
    }
    pthread_mutex_unlock(&all->lock);
    return is_writing;
}

void pm_connections_flush(pm_connections *all) {
    (void)visit_each(all, pm_connection_flush);
}

bool pm_connections_are_writing(pm_connections *all) {
    return visit_each(all, NULL);
}

void pm_connections_close(pm_connections *all) {
    (void)visit_each(all, pm_connection_hang_up);
}
