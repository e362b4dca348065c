/* Gives exchanges their turn, one at a time and in order. An exchange that finds nobody ahead of it
 * is served on the thread that brought it. The others, and bulk, wait for the inbox's own thread,
 * so that the transport's threads are free to go on reading, and to refuse what is too much. */
#ifndef PM_SERVICE_INBOX_H
#define PM_SERVICE_INBOX_H

#include "service/exchange.h"

/* Serves one exchange, and adds to `done` whatever is ready to be finished. */
typedef void pm_inbox_serve(void *context, pm_exchange *exchange, pm_exchanges *done);

/* Finishes those. It may run while the next exchange is served. */
typedef void pm_inbox_finish(void *context, pm_exchanges *done);

typedef struct pm_inbox pm_inbox;

pm_inbox *pm_inbox_create(pm_inbox_serve *serve, pm_inbox_finish *finish, void *context,
                          pm_error *err);

/* Nothing may be waiting. Accepts NULL. */
void pm_inbox_destroy(pm_inbox *inbox);

void pm_inbox_add(pm_inbox *inbox, pm_exchange *exchange);

#endif
