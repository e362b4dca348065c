/* An accepted stream, read and written on nng's threads, so that no peer makes anyone wait.
 *
 *   stream --> in --take--> a protocol --> next --> writing --> stream
 *
 * The service speaks its protocols itself because nng 1.5.2's sockets can hang when they close in
 * the middle of a message, and neither they nor its HTTP server bound their connections. */
#ifndef PM_SERVICE_CONNECTION_H
#define PM_SERVICE_CONNECTION_H

#include <nng/nng.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/queue.h>

#include "common/buffer.h"

enum { PM_WARM_BYTES = 256 << 10 }; /* An idle buffer keeps so much memory. */

typedef struct pm_connection pm_connection;

/* `take` and `end` run without the connection's lock, the others with it. Only `take` is needed. */
typedef struct {
    size_t size; /* Of a struct that begins with its pm_connection. The rest starts as zeros. */
    nng_duration write_timeout_ms;
    void (*begin)(pm_connection *connection);
    /* Removes what it can use from `in`, whose last `count` bytes are new. False hangs up. */
    bool (*take)(pm_connection *connection, size_t count);
    void (*refill)(pm_connection *connection); /* All is written; it may add to `next`. */
    void (*end)(pm_connection *connection);
} pm_protocol;

/* The connections of one listener. */
typedef struct {
    const pm_protocol *protocol;
    void *owner;
    bool is_ipc, has_tls;
    atomic_size_t open, laden;
    pthread_mutex_t lock; /* Guards the list, and is taken before a connection's. */
    LIST_HEAD(, pm_connection) list;
} pm_connections;

struct pm_connection {
    pm_connections *all;
    LIST_ENTRY(pm_connection) link;
    nng_stream *stream;
    nng_aio *reader, *writer;
    nng_aio *direct; /* For writes that need not wait; NULL with TLS. */

    pm_buffer in;         /* These two belong to `take`. */
    uint64_t deadline_ms; /* For the peer's next bytes; 0 is none. */

    pthread_mutex_t lock; /* Guards the rest. Nothing is begun on a stream that is closed. */
    bool is_closed, is_reading, is_writing;
    bool is_finishing; /* A protocol sets it to hang up once all is written. */
    size_t owed;       /* A protocol's measure of replies to come. It keeps the connection alive. */
    pm_buffer writing, next;
    size_t written, untaken;
    bool is_laden; /* More than PM_WARM_BYTES wait in it. */
};

/* Takes the stream, and serves it until either side closes it. A new peer has 10 seconds, unless
 * the protocol moves the deadline. */
void pm_connections_add(pm_connections *all, nng_stream *stream);

/* Lets each connection that is not writing refill. */
void pm_connections_flush(pm_connections *all);

/* Whether anything has yet to be written. */
bool pm_connections_are_writing(pm_connections *all);

/* Hangs up on all of them. Each leaves `open` once it is owed nothing. */
void pm_connections_close(pm_connections *all);

/* For `take`: gives the peer so long from now, or with 0 for ever. */
void pm_connection_allow(pm_connection *connection, uint64_t ms);

/* These three need the lock. Flushing hangs up if too much waits in the connection. Letting go
 * unlocks, and destroys a closed connection that has nothing left to do. */
void pm_connection_flush(pm_connection *connection);
void pm_connection_hang_up(pm_connection *connection);
void pm_connection_let_go(pm_connection *connection);

#endif
