/* How msgpack messages travel. A transport is one file, and one entry in transport.c's list.
 *
 *   a line   carries one request message at a time, and brings back its reply
 *   a feed   brings published messages, in order, perhaps with some missing
 *
 * Both connect in the background and reconnect by themselves. A call blocks only for its wait_ms,
 * or briefly to find a failure's cause. The options and the URL outlive whatever is opened with
 * them. */
#ifndef PM_CLIENT_TRANSPORT_H
#define PM_CLIENT_TRANSPORT_H

#include "common/buffer.h"
#include "probematch/client.h"

/* A message, valid until the next one is asked for. */
typedef struct {
    bool arrived;
    const void *bytes;
    size_t length;
    uint32_t connection; /* Differs after a reconnection. */
} pm_delivery;

typedef struct {
    const char *schemes; /* For messages, and to choose by: "tcp://, ipc://". */

    void *(*line_open)(const pm_client_options *options, pm_error *err);
    pm_status (*line_send)(void *line, const void *bytes, size_t length, pm_error *err);
    pm_status (*line_receive)(void *line, int wait_ms, pm_delivery *reply, pm_error *err);
    /* Forgets the message that is out, so that it is not sent again. */
    void (*line_abandon)(void *line);
    /* After a timeout: says in *err why, and replaces a connection that may be dead. */
    void (*line_give_up)(void *line, pm_error *err);
    void (*line_close)(void *line);

    /* Appends the URL, and a NUL, where the service at `url` publishes by default. */
    pm_status (*feed_url)(const char *url, pm_buffer *out, pm_error *err);
    void *(*feed_open)(const pm_client_options *options, const char *url, pm_error *err);
    bool (*feed_await_connection)(void *feed, int wait_ms);
    pm_status (*feed_receive)(void *feed, int wait_ms, pm_delivery *message, pm_error *err);
    /* Says in *err why it is not connected. */
    void (*feed_explain)(void *feed, pm_error *err);
    void (*feed_close)(void *feed);
} pm_transport;

extern const pm_transport pm_nng_transport, pm_nats_transport;

/* The transport for the URL's scheme, or NULL with *err set. */
const pm_transport *pm_transport_for(const char *url, pm_error *err);

/* Milliseconds on a clock that never goes back. */
int64_t pm_transport_now_ms(void);

/* How long to wait next: until the deadline, but only so long that should_stop is asked often. */
int pm_transport_slice_ms(int64_t deadline_ms);

/* PM_CANCELLED if the options' should_stop says so. */
pm_status pm_transport_check_stop(const pm_client_options *options, pm_error *err);

#endif
