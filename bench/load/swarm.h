/* Simulated users on a service. They arrive by the market's rates, answer by each probe's p after
 * thinking, and have the service begin a new round after each horizon. Every reply is checked
 * against the promises about capacity and patience. */
#ifndef PM_LOAD_SWARM_H
#define PM_LOAD_SWARM_H

#include "load/audit.h"
#include "load/driver.h"
#include "probematch/client.h"

/* The most users' requests in a message, which leaves room for those that begin rounds. */
enum { PM_SWARM_BATCH_MAX = PM_BATCH_MAX / 4 };

typedef struct {
    const pm_market *market;
    const char *market_name; /* As the service knows it; may be NULL. */
    pm_client_options client;
    size_t connections, batch;
    double think_s;
    uint64_t seed;
} pm_swarm_config;

typedef struct {
    uint64_t probes, matches, rounds, errors;
    uint64_t ends[PM_REASON_HELD_BACK + 1];

    pm_error first_refusal;
} pm_mix;

typedef struct pm_swarm pm_swarm;

/* Connects, and begins a new round. Borrows what the config points to. */
pm_swarm *pm_swarm_create(const pm_swarm_config *config, pm_error *err);

/* Accepts NULL. */
void pm_swarm_destroy(pm_swarm *swarm);

/* The visits that were open before the swarm came. */
uint64_t pm_swarm_visits_found(const pm_swarm *swarm);

/* Sends for a time, at `rate` requests a second or, if that is 0, as fast as replies come. */
pm_status pm_swarm_run(pm_swarm *swarm, double duration_s, double rate, const pm_work *work,
                       pm_drive_result *result, pm_error *err);

/* Has everyone who is still thinking leave, so that the service is left with no holds. */
pm_status pm_swarm_disperse(pm_swarm *swarm, pm_error *err);

/* What the replies were, and what the checks found, over all runs. */
pm_mix pm_swarm_mix(const pm_swarm *swarm);
pm_audit_result pm_swarm_audit(const pm_swarm *swarm);

#endif
