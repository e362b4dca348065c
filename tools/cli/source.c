#include "cli/source.h"

#include <math.h>

#include "cli/warnings.h"

#define FIELD(name) offsetof(pm_source_settings, name)

const pm_option pm_source_options[] = {
    {"policy", PM_TEXT, FIELD(policy), "NAME",
     .help = "How to choose probes: dumping (default), lookahead, myopic or top"},
    {"seed", PM_INTEGER, FIELD(seed), "N", "Names the random numbers (default: 1)", .least = 0,
     .most = 0x1p53 - 1},
    {"epsilon", PM_REAL, FIELD(epsilon), "E",
     "The error allowed in dumping's estimated chances (default: 0.01)", .least = PM_EPSILON_LEAST,
     .most = PM_EPSILON_MOST},
    {"gap", PM_REAL, FIELD(gap), "G",
     "The share by which the LP may fall short of its bound (default: 0 up to 50,000 pairs, "
     "then 0.001). On a larger market, 0 can take very long",
     .least = 0, .most = PM_GAP_MOST},
    {"refine", PM_INTEGER, FIELD(refine), "N",
     "Passes of simulation that improve lookahead's prices (default: 8)", .least = 0,
     .most = PM_REFINE_MOST},
    {"branch", PM_TEXT, FIELD(branch), "NAME",
     .help = "Forces a branch of dumping: rounding, matching or auto (default)"},
    {0},
};

pm_status pm_branch_parse(const char *text, pm_branch *branch, pm_error *err) {
    for (*branch = PM_BRANCH_AUTO; *branch <= PM_BRANCH_MATCHING; ++*branch)
        if (!text || strcmp(text, pm_branch_name(*branch)) == 0) return PM_OK;
    return pm_fail(err, PM_BAD_USAGE, "--branch is \"%s\"; expected rounding, matching or auto",
                   text);
}

pm_policy_list pm_policy_list_all(void) {
    pm_policy_list list = {0};
    for (; pm_policies[list.count]; list.count++)
        list.policies[list.count] = pm_policies[list.count];
    return list;
}

static pm_status add_policy(pm_policy_list *list, pm_name name, pm_error *err) {
    const pm_policy *policy = pm_policy_find(name, err);
    if (!policy) return PM_BAD_USAGE;
    for (size_t i = 0; i < list->count; i++)
        if (list->policies[i] == policy)
            return pm_fail(err, PM_BAD_USAGE, "--policy names %s twice", policy->name);
    list->policies[list->count++] = policy;
    return PM_OK;
}

static pm_status parse_policies(const char *text, pm_policy_list *list, pm_error *err) {
    if (strcmp(text, "all") == 0) {
        *list = pm_policy_list_all();
        return PM_OK;
    }
    for (const char *end;; text = end + 1) {
        text += strspn(text, " ");
        end = strchrnul(text, ',');
        PM_TRY(add_policy(list, (pm_name){text, (size_t)(end - text)}, err));
        if (!*end) return PM_OK;
    }
}

pm_status pm_source_wishes_each(const pm_source_settings *settings, pm_wishes *wishes,
                                pm_policy_list *list, pm_error *err) {
    *list = (pm_policy_list){0};
    *wishes = (pm_wishes){
        .options = {.seed = (uint64_t)settings->seed,
                    .epsilon = settings->epsilon,
                    .gap = settings->gap,
                    .refine = (uint32_t)settings->refine},
        .has_seed = settings->seed >= 0,
        .has_epsilon = !isnan(settings->epsilon),
        .has_gap = !isnan(settings->gap),
        .has_refine = settings->refine >= 0,
        .has_branch = settings->branch != NULL,
    };
    PM_TRY(pm_branch_parse(settings->branch, &wishes->options.branch, err));
    return settings->policy ? parse_policies(settings->policy, list, err) : PM_OK;
}

pm_status pm_source_wishes(const pm_source_settings *settings, pm_wishes *wishes, pm_error *err) {
    pm_policy_list list;
    PM_TRY(pm_source_wishes_each(settings, wishes, &list, err));
    if (list.count > 1)
        return pm_fail(err, PM_BAD_USAGE, "--policy is \"%s\"; this command takes one policy",
                       settings->policy);
    wishes->options.policy = list.policies[0];
    return PM_OK;
}

pm_plan *pm_source_open_given(const char *path, const pm_source_settings *settings,
                              const pm_work *work, pm_error *err) {
    pm_wishes wishes;
    if (pm_source_wishes(settings, &wishes, err) != PM_OK) return NULL;
    pm_plan *plan = pm_source_open(path, &wishes, work, err);
    if (plan) pm_warnings_print(&plan->market->warnings);
    return plan;
}
