/* `demo --bus`: two services on a private NATS server, and a day of visits that outlasts one. */
#ifndef PM_CLI_TAKEOVER_H
#define PM_CLI_TAKEOVER_H

#include "policy/policy.h"

pm_status pm_takeover_show(const pm_policy *policy, pm_error *err);

#endif
