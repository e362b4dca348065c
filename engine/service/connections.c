#include "service/connections.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/queue.h>

#include "common/memory.h"
#include "service/access.h"

enum {
    BUCKETS = 1024,
    UNREAD_BYTES_MAX = 64 << 20,
    REPLY_OVERHEAD_BYTES = 1024, /* About what nng and the replier keep beside a waiting reply. */
};

typedef struct connection {
    uint32_t id;
    bool is_served;
    size_t queued, unread_bytes;
    LIST_ENTRY(connection) link;
} connection;

struct pm_connections {
    pthread_mutex_t lock;
    pm_connection_limits limits;
    size_t open;
    atomic_size_t served;
    LIST_HEAD(, connection) buckets[BUCKETS]; /* nng numbers its pipes consecutively. */
};

static connection *find(const pm_connections *connections, nng_pipe pipe) {
    connection *found = LIST_FIRST(&connections->buckets[pipe.id % BUCKETS]);
    while (found && found->id != pipe.id) found = LIST_NEXT(found, link);
    return found;
}

static bool take_place(pm_connections *connections, connection *taker) {
    if (!taker->is_served && connections->served < connections->limits.served) {
        taker->is_served = true;
        connections->served++;
    }
    return taker->is_served;
}

static void on_open(nng_pipe pipe, nng_pipe_ev event, void *context) {
    (void)event;
    pm_connections *connections = context;
    connection *added = NULL;
    pthread_mutex_lock(&connections->lock);
    if (connections->open < connections->limits.served + connections->limits.spare &&
        (added = calloc(1, sizeof *added))) {
        added->id = pipe.id;
        LIST_INSERT_HEAD(&connections->buckets[pipe.id % BUCKETS], added, link);
        connections->open++;
        (void)take_place(connections, added);
    }
    pthread_mutex_unlock(&connections->lock);
    if (!added) (void)nng_pipe_close(pipe);
}

static void on_close(nng_pipe pipe, nng_pipe_ev event, void *context) {
    (void)event;
    pm_connections *connections = context;
    pthread_mutex_lock(&connections->lock);
    connection *closed = find(connections, pipe);
    if (closed) {
        LIST_REMOVE(closed, link);
        connections->open--;
        connections->served -= closed->is_served;
        free(closed);
    }
    pthread_mutex_unlock(&connections->lock);
}

pm_connections *pm_connections_create(nng_socket socket, pm_connection_limits limits,
                                      pm_error *err) {
    pm_connections *connections = pm_calloc(1, sizeof *connections, err);
    if (!connections) return NULL;
    connections->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    connections->limits = limits;
    int result = nng_pipe_notify(socket, NNG_PIPE_EV_ADD_PRE, on_open, connections);
    if (result == 0) result = nng_pipe_notify(socket, NNG_PIPE_EV_REM_POST, on_close, connections);
    if (pm_nng_check(result, "cannot watch connections", err) == PM_OK) return connections;
    pm_connections_destroy(connections);
    return NULL;
}

void pm_connections_destroy(pm_connections *connections) {
    if (!connections) return;
    pthread_mutex_destroy(&connections->lock);
    free(connections);
}

size_t pm_connections_count(const pm_connections *connections) {
    return connections->served;
}

const char *pm_connections_received(pm_connections *connections, nng_pipe pipe, size_t cost) {
    const char *objection = NULL;
    pthread_mutex_lock(&connections->lock);
    connection *asker = find(connections, pipe);
    if (asker) { /* It may have closed right after its last request, which still counts. */
        if (!take_place(connections, asker))
            objection = "too many connections are open";
        else if (asker->queued && asker->queued + cost > connections->limits.queued)
            objection = "too many requests of this connection are queued";
        asker->queued += cost;
    }
    pthread_mutex_unlock(&connections->lock);
    return objection;
}

void pm_connections_answered(pm_connections *connections, nng_pipe pipe, size_t cost,
                             size_t reply_bytes) {
    pthread_mutex_lock(&connections->lock);
    connection *reader = find(connections, pipe);
    bool has_stopped = reader && reader->unread_bytes > UNREAD_BYTES_MAX;
    if (reader) {
        reader->queued -= cost;
        reader->unread_bytes += reply_bytes + REPLY_OVERHEAD_BYTES;
    }
    pthread_mutex_unlock(&connections->lock);
    if (has_stopped) (void)nng_pipe_close(pipe);
}

void pm_connections_sent(pm_connections *connections, nng_pipe pipe, size_t reply_bytes) {
    pthread_mutex_lock(&connections->lock);
    connection *reader = find(connections, pipe);
    if (reader) reader->unread_bytes -= reply_bytes + REPLY_OVERHEAD_BYTES;
    pthread_mutex_unlock(&connections->lock);
}
