/* One client's connection, on which the service is the REP side of nanomsg's protocol.
 *
 *   greeting, each way   00 'S' 'P' 00  00 30 00 00           REP answers with 31
 *   message, each way    [01] length:8  hop:4 ... id:4  body  01 only on ipc://; an id's top bit is
 * set
 *
 * The framing is done here, on an nng stream, because nng 1.5.2's REP socket deadlocks when a
 * client disconnects with requests in flight, and then never frees another connection. */
#ifndef PM_SERVICE_CALLER_H
#define PM_SERVICE_CALLER_H

#include <nng/nng.h>
#include <pthread.h>
#include <stdatomic.h>

#include "service/dispatcher.h"

typedef struct pm_caller pm_caller;

/* The connections of one listener. Its owner sets the first four fields and initialises the lock.
 */
typedef struct {
    pm_dispatcher *dispatcher;
    bool is_ipc;
    size_t served_max; /* Any more get `busy` until a place is free. */
    size_t queued_max; /* The cost of one connection's messages that may wait for their replies. */

    atomic_bool is_stopped; /* Messages are dropped from now on. */
    atomic_size_t open, served;
    pthread_mutex_t lock; /* Guards the list. */
    LIST_HEAD(, pm_caller) list;
} pm_callers;

/* Takes the stream, and serves it from nng's threads until either side closes it. */
void pm_callers_add(pm_callers *callers, nng_stream *stream);

/* Whether any reply has yet to be written. */
bool pm_callers_are_writing(pm_callers *callers);

/* Closes every connection. Each leaves `open` once its exchanges are finished. */
void pm_callers_close(pm_callers *callers);

#endif
