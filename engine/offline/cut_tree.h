/* A Gomory-Hu tree, by Gusfield's method: the least cut between any two nodes is the lightest
 * edge on the tree's path between them, and removing that edge splits the nodes as the cut does.
 *
 *     0 --5-- 1 --2-- 2         node     0    1    2    3
 *              \      |         parent   -    0    1    2
 *               1     6         cut      -    5    3    7
 *                '--- 3
 *
 * Only cuts below a given value are told apart. Nodes that none of those separates are merged, so
 * each flow has more places to end and soon stays near its source. */
#ifndef PM_OFFLINE_CUT_TREE_H
#define PM_OFFLINE_CUT_TREE_H

#include "base/work.h"
#include "offline/graph.h"

/* The graph's people are the nodes, and `capacity` is per pair, at least 0. Fills `parent` and
 * `cut` for each node; the root is node 0, and its parent PM_NONE. A node that no cut below
 * `enough` parts from its parent is a leaf, and its `cut` is at least `enough`. */
pm_status pm_cut_tree_build(const pm_graph *graph, const double *capacity, double enough,
                            const pm_work *work, uint32_t *parent, double *cut, pm_error *err);

#endif
