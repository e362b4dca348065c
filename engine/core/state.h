/* Inside a core: its state, and the few steps that alter it. Deciding a request (handle.c) and
 * applying a stored change (apply.c) take the same steps, so they cannot drift apart. */
#ifndef PM_CORE_STATE_H
#define PM_CORE_STATE_H

#include "core/core.h"
#include "core/roster.h"
#include "core/ties.h"
#include "core/visits.h"

struct pm_core {
    const pm_plan *plan;
    pm_core_config config;

    pm_totals totals; /* But for open_visits, which `visits` counts. */
    uint64_t round_arrivals;
    int64_t round_started_ms; /* PM_NEVER until a change gives round 1 a start. */
    pm_names arrived_copies;  /* A type's name and a copy's number, for this round. */
    pm_roster roster;
    pm_visits visits;
    pm_ties shown, blocks;
    pm_queue history;    /* The latest decisions. */
    pm_buffer save_tail; /* Not empty during a save in parts: what follows the remembered. */

    /* Working memory, and what replies point to. */
    void *policy_scratch;
    pm_buffer spelled;
    pm_decision *events;
    size_t event_room;
    pm_error refusal;
};

/* Opens the visit of an `arrive`, whose type has that number. *repeated says whether its copy has
 * arrived in this round. */
pm_status pm_state_admit(pm_core *core, const pm_change *change, uint32_t type, pm_visit **admitted,
                         bool *repeated, pm_error *err);

/* Sets the visit's `type` and `shown` from its story. `shown` must have room for its probes. */
void pm_state_number(const pm_core *core, pm_visit *visit);

/* Frees the unit that the visit's probe holds. */
void pm_state_release(pm_core *core, const pm_visit *visit);

/* Carries out the change's decision on a visit that holds nothing. `candidate` is the decision's,
 * in the roster. */
pm_status pm_state_settle(pm_core *core, pm_visit *visit, const pm_change *change,
                          uint32_t candidate, pm_error *err);

/* Carries out a change that is not about a visit. */
pm_status pm_state_alter(pm_core *core, const pm_change *change, pm_error *err);

/* Tells on_change. */
void pm_state_announce(const pm_core *core, const pm_change *change);

/* Fills in the next decision of a visit that holds nothing, and the stake if it is a probe.
 * Returns the candidate to probe, or PM_NONE. `declined` is the one who has just said no. */
uint32_t pm_state_choose(pm_core *core, const pm_visit *visit, uint32_t declined,
                         pm_change *change);

/* How far the round is, in arrivals. */
double pm_state_place(const pm_core *core, int64_t now_ms);

#endif
