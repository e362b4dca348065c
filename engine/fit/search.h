/* Finds a person's best matches in the group that they face, without scoring all of it.
 *
 * It opens the tree's most promising node first, and ends when no node can beat what it has. That
 * is exact. With many factors the bounds are loose, so it also ends after a budget of scores. */
#ifndef PM_FIT_SEARCH_H
#define PM_FIT_SEARCH_H

#include "base/heap.h"
#include "fit/tree.h"

/* One thread's scratch space. Set the first four fields and zero the rest. */
typedef struct {
    const pm_model *model;
    const pm_history *history;
    const pm_tree *tree;
    uint32_t degree;

    pm_heap best;  /* People by chance. After a search it is no heap, but sorted, best first. */
    size_t scores; /* People scored, over all searches. */

    const pm_trait *own;                             /* Both rows of the person who searches... */
    pm_block_column block[PM_ROLES * PM_TRAITS_MAX]; /* ...and the same in every lane. */
    bool *seen;
    pm_heap frontier; /* Nodes by their bounds, negated. */
    size_t frontier_room;
} pm_search;

/* Finds up to `degree` people who share no rating with `person`, in either direction. An
 * `exhaustive` search has no budget. */
pm_status pm_search_run(pm_search *search, uint32_t person, bool exhaustive, pm_error *err);

void pm_search_free(pm_search *search);

#endif
