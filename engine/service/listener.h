/* Accepts a bounded number of connections at one address, for one protocol. */
#ifndef PM_SERVICE_LISTENER_H
#define PM_SERVICE_LISTENER_H

#include "service/access.h"
#include "service/connection.h"

typedef struct {
    pm_connections connections;
    size_t open_max;
    nng_stream_listener *socket;
    nng_aio *acceptor;
    bool is_pausing; /* After a failed accept, as when no file can be opened. */
    atomic_bool is_closing;
} pm_listener;

/* Listens, and fills the endpoint's `bound`. Any connection beyond `open_max` is closed at once.
 * The listener must not move. Call pm_listener_close afterwards, whatever the result. */
pm_status pm_listener_open(pm_listener *listener, pm_endpoint *endpoint,
                           const pm_protocol *protocol, void *owner, size_t open_max,
                           pm_error *err);

/* Gives what is being written a moment to leave, then closes all. The protocol is not called once
 * this returns. */
void pm_listener_close(pm_listener *listener);

#endif
