/* The nng transport for requests: a REP socket whose messages become exchanges.
 *
 * A REP context holds its message until the reply is sent, so contexts are made as they are
 * needed and a few are always receiving. Nothing waits for a context: the dispatcher bounds the
 * messages that are taken, and `connections` bounds the replies that nobody reads. */
#ifndef PM_SERVICE_REPLIER_H
#define PM_SERVICE_REPLIER_H

#include "service/access.h"
#include "service/connections.h"
#include "service/dispatcher.h"

typedef struct pm_replier pm_replier;

/* Listens, and submits messages to the dispatcher from nng's threads. */
pm_replier *pm_replier_create(pm_endpoint *endpoint, pm_connection_limits limits,
                              pm_dispatcher *dispatcher, pm_error *err);

/* Takes no more messages. Their senders send them again, to the service that comes next. */
void pm_replier_stop(pm_replier *replier);

/* Gives the last replies a moment to leave, then closes. The dispatcher must have finished every
 * exchange. Accepts NULL. */
void pm_replier_destroy(pm_replier *replier);

size_t pm_replier_connections(const pm_replier *replier);

#endif
