/* A k-d tree per group, over people's traits. Each node knows the range of every trait below it,
 * which bounds how well anyone there can suit a given person.
 *
 *                 [0, 5)                 place    0    1    2    3    4
 *                /      \                person   cy   ann  gus  eve  ivy
 *           [0, 2)      [2, 5)           traits   copies, in this order
 */
#ifndef PM_FIT_TREE_H
#define PM_FIT_TREE_H

#include "fit/model.h"

typedef struct {
    uint32_t first, end; /* Places. */
    uint32_t children;   /* The first of two neighbouring nodes; 0 in a leaf. */
} pm_tree_node;

typedef struct {
    size_t width;
    uint32_t *person;    /* Per place. */
    pm_trait *traits;    /* Per place, both rows. */
    pm_tree_node *nodes; /* Node g is the root of group g. */
    pm_trait *ranges;    /* Per node: both rows at their lowest, then at their highest. */
    size_t node_count, node_room;
} pm_tree;

/* The caller frees the zeroed tree, whatever the result. */
pm_status pm_tree_build(pm_tree *tree, const pm_model *model, pm_error *err);
void pm_tree_free(pm_tree *tree);

static inline pm_trait *pm_tree_traits(const pm_tree *tree, size_t place) {
    return tree->traits + place * PM_ROLES * tree->width;
}

/* No one below the node has a higher mutual chance with the person whose rows are `own`. */
float pm_tree_bound(const pm_tree *tree, uint32_t node, const pm_trait *own);

#endif
