/* For commands that drive a service with a source of their own. */
#ifndef PM_CLI_SERVED_H
#define PM_CLI_SERVED_H

#include "cli/connect.h"
#include "policy/source.h"

/* The source under the policy that costs nothing to plan, for when only its market is wanted. */
pm_plan *pm_served_source(const char *path, pm_wishes wishes, const pm_work *work, pm_error *err);

/* Finds what to call the market in requests. If *name is NULL it becomes `guess`; or it stays NULL,
 * if the service has one market and knows it by another name. */
pm_status pm_served_market(const pm_connect_settings *settings, const char *guess,
                           const char **name, pm_error *err);

#endif
