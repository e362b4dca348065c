/* A source is a plan file, or a market folder that is planned on the spot. */
#ifndef PM_POLICY_SOURCE_H
#define PM_POLICY_SOURCE_H

#include "policy/plan.h"

/* The planning options that someone asked for. The rest are those that a plan file keeps, or else
 * the defaults. A zeroed pm_wishes asks for nothing. */
typedef struct {
    pm_plan_options options; /* Its policy is asked for unless it is NULL. */
    bool has_seed, has_epsilon, has_gap, has_refine, has_branch;
} pm_wishes;

/* `options`, with what was asked for in their place. */
pm_plan_options pm_wishes_apply(const pm_wishes *wishes, pm_plan_options options);

/* The source's plan, or NULL with *err set. A plan file's market is planned again only if the
 * wishes differ from what the file keeps. It blocks, and may run on any thread. */
pm_plan *pm_source_open(const char *path, const pm_wishes *wishes, const pm_work *work,
                        pm_error *err);

/* The same for each of `count` different policies, which replace the one in `wishes`. The source
 * is read once, and the plans share its market. After a failure every plan is NULL. */
pm_status pm_source_open_each(const char *path, const pm_wishes *wishes,
                              const pm_policy *const *policies, size_t count, const pm_work *work,
                              pm_plan **plans, pm_error *err);

#endif
