/* Signals for a service, taken by a thread of their own. SIGHUP reloads. SIGTERM and SIGINT stop
 * the service, or end the process at once, with status 0, while there is none to stop: what it has
 * stored survives that as it would a crash, and planning need not be waited for. */
#ifndef PM_CLI_SIGNALS_H
#define PM_CLI_SIGNALS_H

#include "service/service.h"

/* Call it once, before any other thread is started. */
pm_status pm_signals_watch(pm_error *err);

/* Sends signals to the service from now on, and a SIGHUP that came before. */
void pm_signals_attach(pm_service *service);

/* Lets go of the service. The process is about to end, so signals are ignored from now on. */
void pm_signals_detach(void);

#endif
