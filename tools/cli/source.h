/* The options of every command that plans: --policy --seed --epsilon --gap --refine --branch. */
#ifndef PM_CLI_SOURCE_H
#define PM_CLI_SOURCE_H

#include "cli/command.h"
#include "policy/source.h"

/* No option has a fallback, so what was not given is NULL, -1 or NaN. */
typedef struct {
    const char *policy, *branch;
    int64_t seed, refine;
    double epsilon, gap;
} pm_source_settings;

/* For a pm_source_settings. */
extern const pm_option pm_source_options[];

/* For a command that takes one policy. */
pm_status pm_source_wishes(const pm_source_settings *settings, pm_wishes *wishes, pm_error *err);

/* Opens a source under those wishes, and prints its market's warnings. The caller owns the plan. */
pm_plan *pm_source_open_given(const char *path, const pm_source_settings *settings,
                              const pm_work *work, pm_error *err);

typedef struct {
    const pm_policy *policies[PM_POLICIES_MAX];
    size_t count;
} pm_policy_list;

/* For a command that compares `--policy a,b`, or `--policy all`. The list is empty if the option
 * was not given, and the wishes name no policy. */
pm_status pm_source_wishes_each(const pm_source_settings *settings, pm_wishes *wishes,
                                pm_policy_list *list, pm_error *err);

pm_policy_list pm_policy_list_all(void);

/* Reads the value of --branch. NULL means PM_BRANCH_AUTO. */
pm_status pm_branch_parse(const char *text, pm_branch *branch, pm_error *err);

#endif
