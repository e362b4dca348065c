/* The service: markets behind sockets.
 *
 *   nng's threads   replier --> dispatcher --> publisher        http
 *   the committer                   '--> journal, recording
 *   the loop        the clock, reloads, stopping
 *   a thread each   reading and planning sources
 *
 * It catches no signal, and the process should ignore SIGPIPE. */
#ifndef PM_SERVICE_SERVICE_H
#define PM_SERVICE_SERVICE_H

#include "bus/bus.h"
#include "policy/source.h"
#include "service/access.h"
#include "service/log.h"

/* The service borrows the strings and the array. */
typedef struct {
    const char *const *sources; /* One market each; at least one. */
    size_t source_count;
    pm_wishes wishes;
    pm_work work; /* For the first plans. Later ones use only its thread count. */

    const char *listen, *publish; /* Port 0 picks a free port. All five may be NULL. */
    const char *http;
    const char *state, *record;
    pm_access access;
    pm_bus_config bus; /* Used if it has URLs, and then there must be a state. */

    pm_core_config core; /* Its times and limits, but `history`, for each market. */
    uint64_t keep;       /* Decisions of each market kept for `events`. With a state, 0 is all. */
    size_t queued_max, connections_max;
    pm_log log;
} pm_service_config;

/* With their real ports. They last as long as the service. */
typedef struct {
    const char *listen, *publish, *http;
} pm_service_addresses;

typedef struct pm_service pm_service;

/* Plans, recovers and listens, or returns NULL with *err set. It answers from now on, but its
 * clock and reloads wait for pm_service_run. */
pm_service *pm_service_create(const pm_service_config *config, pm_error *err);

pm_service_addresses pm_service_get_addresses(const pm_service *service);

/* Serves until pm_service_stop, answers what it has taken, and closes its sockets.
 * Fails only if the recording ended early, or the bus shut it out. Call it once. */
pm_status pm_service_run(pm_service *service, pm_error *err);

/* Any thread may call these two, until pm_service_destroy. They return at once. */
void pm_service_stop(pm_service *service);
void pm_service_reload(pm_service *service);

/* After pm_service_run: whether a source is still being read. Not every step of that can be
 * cancelled, and a process that is ending anyway loses nothing if it does not wait. */
bool pm_service_is_reading(const pm_service *service);

/* Waits for such a read. Accepts NULL. */
void pm_service_destroy(pm_service *service);

#endif
