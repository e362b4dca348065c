/* Bounds a socket's connections, and what each of them may keep waiting.
 *
 *   connections   up to `served`  the next `spare`                        any more
 *                 served          told `busy` until a place is free       closed at once
 *
 * Any thread may call these functions. */
#ifndef PM_SERVICE_CONNECTIONS_H
#define PM_SERVICE_CONNECTIONS_H

#include <nng/nng.h>

#include "common/fail.h"

typedef struct {
    size_t served, spare;
    size_t queued; /* The cost of one connection's messages that may wait for their replies. */
} pm_connection_limits;

typedef struct pm_connections pm_connections;

/* Watches a socket that does not listen yet. Close the socket before destroying the result. */
pm_connections *pm_connections_create(nng_socket socket, pm_connection_limits limits,
                                      pm_error *err);

/* Accepts NULL. */
void pm_connections_destroy(pm_connections *connections);

/* How many are served. */
size_t pm_connections_count(const pm_connections *connections);

/* Each message goes through these three, in order. The first returns NULL, or why the message is
 * to be refused as `busy`. The second closes a connection that has stopped reading. */
const char *pm_connections_received(pm_connections *connections, nng_pipe pipe, size_t cost);
void pm_connections_answered(pm_connections *connections, nng_pipe pipe, size_t cost,
                             size_t reply_bytes);
void pm_connections_sent(pm_connections *connections, nng_pipe pipe, size_t reply_bytes);

#endif
