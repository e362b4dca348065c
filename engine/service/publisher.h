/* The PUB side of nanomsg's protocol. It never waits: subscribers read one backlog, each at its own
 * pace. One that falls behind loses the oldest messages, sees the gap in `seq`, and asks for
 * `events`.
 *
 *   dropped | older ............ | newer ........ |     when newer is full, it becomes older
 *        ^ stalled      ^ slow                    ^ keeping up */
#ifndef PM_SERVICE_PUBLISHER_H
#define PM_SERVICE_PUBLISHER_H

#include "service/access.h"
#include "service/outbox.h"

typedef struct pm_publisher pm_publisher;

pm_publisher *pm_publisher_create(pm_endpoint *endpoint, size_t subscribers_max, pm_error *err);

/* Gives the last messages a moment to leave, then closes. Accepts NULL. */
void pm_publisher_destroy(pm_publisher *publisher);

/* From one thread at a time. */
void pm_publisher_send(pm_publisher *publisher, const pm_outbox *outbox);

/* From any thread. */
size_t pm_publisher_subscribers(const pm_publisher *publisher);

#endif
