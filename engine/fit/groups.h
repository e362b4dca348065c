/* Who meets whom. If nearly all ratings run between two sides, each connected part of the history
 * gives two groups that face each other. Otherwise everyone is in one group, which faces itself.
 *
 *   ann - bob - cy - dan    eve - flo        person  ann bob cy dan eve flo
 *                                            group   0   1   0  1   2   3
 *
 * Parts stay apart, since nothing tells whether eve is on ann's side or on bob's. */
#ifndef PM_FIT_GROUPS_H
#define PM_FIT_GROUPS_H

#include "fit/history.h"

typedef struct {
    uint32_t *of; /* Per person. */
    uint32_t count;
    uint32_t largest; /* A group of the part that has the most people. */
    bool two_sided;
} pm_groups;

/* The caller frees `of`, whatever the result. */
pm_status pm_groups_find(pm_groups *groups, const pm_history *history, pm_error *err);

static inline uint32_t pm_groups_facing(const pm_groups *groups, uint32_t group) {
    return group ^ groups->two_sided;
}

#endif
