/* A k-d tree per group, over people's traits. A node that is no leaf has four children, and knows
 * the range of every trait in each, which bounds how well anyone there can suit a given person.
 *
 *                  [0, 90)                       place    0    1    2    3  | 4    ...
 *           /      /      \       \              person   cy   ann  gus  eve | ivy
 *     [0, 21) [21, 44) [44, 70) [70, 90)         blocks   0                  | 1
 */
#ifndef PM_FIT_TREE_H
#define PM_FIT_TREE_H

#include "fit/block.h"

enum { PM_LEAF_PEOPLE_MAX = 64 };

typedef struct {
    uint32_t first, end; /* Places. A child may be empty. */
    uint32_t children;   /* The first of PM_LANES neighbouring nodes; 0 in a leaf. */
    bool is_uniform;     /* It is no root, and everyone in it has the same traits. */
} pm_tree_node;

typedef struct {
    size_t width;
    uint32_t *person;        /* Per place. People who are alike have places close together. */
    pm_block_column *blocks; /* The traits of PM_LANES places each. */
    pm_tree_node *nodes;     /* Node g is the root of group g. */
    pm_block_column *ranges; /* Per set of children: a block of lows, then one of highs. */
    size_t root_count, node_count, node_room;
} pm_tree;

/* The caller frees the zeroed tree, whatever the result. */
pm_status pm_tree_build(pm_tree *tree, const pm_model *model, pm_error *err);
void pm_tree_free(pm_tree *tree);

/* The block that holds a place, in the lane place % PM_LANES. */
static inline pm_block_column *pm_tree_block(const pm_tree *tree, size_t place) {
    return tree->blocks + place / PM_LANES * PM_ROLES * tree->width;
}

/* Per child of a node: no one there has a higher mutual chance with `own`. */
pm_lanes pm_tree_bounds(const pm_tree *tree, pm_tree_node node, const pm_block_column *own);

#endif
