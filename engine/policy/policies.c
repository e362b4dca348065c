#include "policy/lookahead.h"

extern const pm_policy pm_dumping_policy, pm_top_policy, pm_myopic_policy;

const pm_policy *const pm_policies[] = {
    &pm_dumping_policy, &pm_top_policy, &pm_myopic_policy, &pm_lookahead_policy, NULL,
};
