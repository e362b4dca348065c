/* The REP side of nanomsg's protocol: it accepts connections, whose messages become exchanges.
 *
 *   a body        hop:4 ... id:4  message     an id's top bit is set; a reply repeats the route
 *
 *   connections   up to the limit   64 more                             any more
 *                 served            told `busy` until a place is free   closed at once */
#ifndef PM_SERVICE_REPLIER_H
#define PM_SERVICE_REPLIER_H

#include "service/access.h"
#include "service/dispatcher.h"

typedef struct pm_replier pm_replier;

/* Listens, and submits messages to the dispatcher from nng's threads. `queued_max` bounds the cost
 * of one connection's messages that wait for their replies. */
pm_replier *pm_replier_create(pm_endpoint *endpoint, size_t connections_max, size_t queued_max,
                              pm_dispatcher *dispatcher, pm_error *err);

/* Takes no more messages. Their senders send them again, to the service that comes next. */
void pm_replier_stop(pm_replier *replier);

/* Gives the last replies a moment to leave, then closes. Drain the dispatcher first. Accepts NULL.
 */
void pm_replier_destroy(pm_replier *replier);

size_t pm_replier_connections(const pm_replier *replier);

#endif
