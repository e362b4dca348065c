/* A policy decides whom a visit sees next. It keeps nothing between calls: all that it knows is
 * its plan and the situation, so any policy can take over a visit that another began. */
#ifndef PM_POLICY_POLICY_H
#define PM_POLICY_POLICY_H

#include "base/random.h"
#include "market/market.h"

typedef struct pm_plan pm_plan;

typedef struct {
    uint32_t type;
    uint32_t patience_left; /* At least 1. */
    /* Per candidate, the units neither matched nor held; 0 if this visit may not be shown them,
     * which includes everyone it has been shown. */
    const uint32_t *free_units;
    /* How far the round is, in arrivals: i + 1 at arrival i. It may pass the horizon. */
    double place;
    uint32_t last_probed; /* The candidate that the visit has just declined, or PM_NONE. */
    uint32_t copy;        /* Which of its type's copies the visit is; see `copies`. */
    pm_random random;     /* The visit's own stream, from its start at every call. */
} pm_situation;

typedef struct {
    const char *name;

    /* If not NULL: how many copies stand for the type, at least 1. An arrival draws one of them
     * uniformly, and only a copy's first arrival in a round is served. */
    uint32_t (*copies)(const pm_plan *plan, uint32_t type);

    /* The bytes of scratch memory that `choose` needs. */
    size_t (*scratch_size)(const pm_plan *plan);

    /* The pair to probe, whose candidate has a free unit, or PM_NONE to end the visit. Never
     * allocates. `scratch` is aligned as by malloc, and holds anything. */
    uint32_t (*choose)(const pm_plan *plan, const pm_situation *situation, void *scratch);
} pm_policy;

#endif
