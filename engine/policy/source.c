#include "policy/source.h"

#include <sys/stat.h>

#include "market/read.h"
#include "policy/plan_file.h"

pm_plan_options pm_wishes_apply(const pm_wishes *wishes, pm_plan_options options) {
    if (wishes->options.policy) options.policy = wishes->options.policy;
    if (wishes->has_seed) options.seed = wishes->options.seed;
    if (wishes->has_epsilon) options.epsilon = wishes->options.epsilon;
    if (wishes->has_gap) options.gap = wishes->options.gap;
    if (wishes->has_refine) options.refine = wishes->options.refine;
    if (wishes->has_branch) options.branch = wishes->options.branch;
    return options;
}

static bool same_options(const pm_plan_options *a, const pm_plan_options *b) {
    return a->policy == b->policy && a->seed == b->seed && a->epsilon == b->epsilon &&
           a->gap == b->gap && a->refine == b->refine && a->branch == b->branch;
}

/* Returns a reference to the source's market. A plan file also gives *kept. */
static pm_market *read_source(const char *path, const pm_work *work, pm_plan **kept,
                              pm_error *err) {
    struct stat file;
    if (stat(path, &file) == 0 && S_ISDIR(file.st_mode)) return pm_market_read(path, work, err);
    *kept = pm_plan_read(path, err);
    return *kept ? pm_market_retain((*kept)->market) : NULL;
}

pm_status pm_source_open_each(const char *path, const pm_wishes *wishes,
                              const pm_policy *const *policies, size_t count, const pm_work *work,
                              pm_plan **plans, pm_error *err) {
    for (size_t i = 0; i < count; i++) plans[i] = NULL;
    pm_plan *kept = NULL;
    pm_market *market = read_source(path, work, &kept, err);
    if (!market) return err->status;

    const pm_plan_options base = kept ? kept->options : pm_plan_defaults();
    pm_status status = PM_OK;
    for (size_t i = 0; i < count && status == PM_OK; i++) {
        pm_plan_options options = pm_wishes_apply(wishes, base);
        if (policies[i]) options.policy = policies[i];
        if (kept && same_options(&options, &base)) {
            plans[i] = kept;
            kept = NULL;
        } else if (!(plans[i] = pm_plan_create(market, &options, work, err))) {
            status = err->status;
        }
    }
    for (size_t i = 0; i < count && status != PM_OK; i++) {
        pm_plan_destroy(plans[i]);
        plans[i] = NULL;
    }
    pm_plan_destroy(kept);
    pm_market_release(market);
    return status;
}

pm_plan *pm_source_open(const char *path, const pm_wishes *wishes, const pm_work *work,
                        pm_error *err) {
    pm_plan *plan;
    (void)pm_source_open_each(path, wishes, &wishes->options.policy, 1, work, &plan, err);
    return plan;
}
