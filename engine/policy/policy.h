/* A policy decides whom a visit sees next. It keeps nothing between calls: all that it knows is
 * its plan and the situation, so any policy can take over a visit that another began. */
#ifndef PM_POLICY_POLICY_H
#define PM_POLICY_POLICY_H

#include "base/figure.h"
#include "base/random.h"
#include "base/work.h"
#include "market/market.h"
#include "policy/archive.h"

typedef struct pm_plan pm_plan;

typedef struct {
    uint32_t type;
    uint32_t patience_left; /* At least 1. */
    /* Per candidate, the units neither matched nor held; 0 if this visit may not be shown them,
     * which includes everyone it has been shown. */
    const uint32_t *free_units;
    /* Per candidate, the units not yet matched, whoever holds them or may be shown them. */
    const uint32_t *units_left;
    /* How far the round is, in arrivals: i + 1 at arrival i. It may pass the horizon. */
    double place;
    uint32_t last_probed;    /* The candidate that the visit has just declined, or PM_NONE. */
    uint32_t copy;           /* Which of its type's copies the visit is; see `copies`. */
    pm_random random;        /* The visit's own stream, from its start at every call. */
    uint32_t other_visits;   /* Open besides this one; each holds a unit. */
    double arrivals_overdue; /* How far the clock has put `place` ahead of the arrivals. */
} pm_situation;

enum { PM_POLICIES_MAX = 8, PM_POLICY_FIGURES_MAX = 12 };

/* What a plan says about one pair; NaN where a value does not apply. */
typedef struct {
    double x;     /* The share of the type's visits that the LP has probe the pair. */
    double beta;  /* The chance that a visit gets as far as the pair, once it is chosen. */
    double alpha; /* The dumping factor: the chance that it is then really probed. */
} pm_pair_values;

/* Only `name`, `scratch_size` and `choose` are required. */
typedef struct {
    const char *name;

    /* Computes plan->data from plan->market and plan->options, the same for any thread count, and
     * sets lp_value and lp_bound if it has them. `destroy` follows even a failure. */
    pm_status (*prepare)(pm_plan *plan, const pm_work *work, pm_error *err);

    /* Writes plan->data: equal plans must give equal bytes, so no padding and no pointers. */
    void (*save)(const pm_plan *plan, pm_saver *out);

    /* Reads what `save` wrote into plan->data; the rest of the plan is in place. It refuses
     * whatever the other functions could not safely use. `destroy` follows even a failure. */
    pm_status (*load)(pm_plan *plan, pm_loader *in, pm_error *err);

    /* Frees plan->data, which is not NULL but may be half built. */
    void (*destroy)(void *data);

    /* Writes the policy's own figures, at most PM_POLICY_FIGURES_MAX, and returns their number. */
    size_t (*figures)(const pm_plan *plan, pm_figure *figures);

    /* Sets those of the pair's values that apply. */
    void (*describe_pair)(const pm_plan *plan, uint32_t type, uint32_t pair,
                          pm_pair_values *values);

    /* If not NULL: how many copies stand for the type, at least 1. An arrival draws one of them
     * uniformly, and only a copy's first arrival in a round is served. */
    uint32_t (*copies)(const pm_plan *plan, uint32_t type);

    /* The bytes of scratch memory that `choose` needs. */
    size_t (*scratch_size)(const pm_plan *plan);

    /* The pair to probe, whose candidate has a free unit, or PM_NONE to end the visit. Never
     * allocates. `scratch` is aligned as by malloc, and holds anything. */
    uint32_t (*choose)(const pm_plan *plan, const pm_situation *situation, void *scratch);
} pm_policy;

/* Every policy, the default first, then NULL. */
extern const pm_policy *const pm_policies[];

/* The policy of that name, or NULL with a PM_BAD_USAGE that lists the names. */
const pm_policy *pm_policy_find(pm_name name, pm_error *err);

#endif
