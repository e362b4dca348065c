/* What every demo shares: a scratch folder with a planned market, visitors who answer by coin, and
 * a way of printing steps. */
#ifndef PM_CLI_DEMO_H
#define PM_CLI_DEMO_H

#include <limits.h>

#include "policy/source.h"
#include "probematch/client.h"
#include "sim/people.h"

/* In the folder. */
#define PM_DEMO_MARKET "town"
#define PM_DEMO_PLAN "town.plan"

typedef struct {
    char folder[PATH_MAX - NAME_MAX];
    pm_work work;
    pm_plan *plan;
    pm_arrivals arrivals;
    int step;
} pm_demo;

typedef struct {
    char text[PATH_MAX];
} pm_demo_path;

/* Makes the folder, then generates and plans the market, as the first two steps. From here on no
 * ordinary signal ends the process. Call pm_demo_close afterwards, whatever the result. */
pm_status pm_demo_open(pm_demo *demo, const pm_policy *policy, pm_error *err);

/* Removes the folder and all that is in it. Stop whatever writes there first. */
void pm_demo_close(pm_demo *demo);

pm_demo_path pm_demo_file(const pm_demo *demo, const char *name);

/* Prints the heading of the next step, and the command that does the same by hand, if any.
 * `arguments` is as for pm_child_start. */
void pm_demo_step(pm_demo *demo, const char *title, const char *const *arguments);

/* Prints a line of the step. */
void pm_demo_say(const char *format, ...) PM_PRINTF(1, 2);

/* The type of the round's arrival with that number, and what they answer to a probe. */
pm_name pm_demo_type(const pm_demo *demo, uint64_t arrival);
bool pm_demo_accepts(const pm_demo *demo, uint64_t arrival, const pm_decision *probe);

/* Takes decisions 1 to `count` from the subscription, and says so. */
pm_status pm_demo_hear(pm_subscription *subscription, uint64_t count, pm_error *err);

#endif
