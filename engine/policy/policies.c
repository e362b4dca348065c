#include "policy/policy.h"

extern const pm_policy pm_dumping_policy, pm_top_policy;

const pm_policy *const pm_policies[] = {&pm_dumping_policy, &pm_top_policy, NULL};
