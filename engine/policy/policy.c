#include "policy/policy.h"

#include <stdio.h>

const pm_policy *pm_policy_find(pm_name name, pm_error *err) {
    char known[128] = "";
    for (const pm_policy *const *policy = pm_policies; *policy; policy++) {
        if (pm_name_equal(name, pm_name_of((*policy)->name))) return *policy;
        const char *separator = policy == pm_policies ? "" : policy[1] ? ", " : " or ";
        size_t used = strlen(known);
        (void)snprintf(known + used, sizeof known - used, "%s%s", separator, (*policy)->name);
    }
    pm_error_set(err, PM_BAD_USAGE, "unknown policy \"%.*s\"; expected %s", PM_NAME_ARGS(name),
                 known);
    return NULL;
}
