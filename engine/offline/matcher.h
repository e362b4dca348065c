/* Maximum-weight matching in any graph, by Edmonds' primal-dual method.
 *
 * Each person has a price, and each blossom (blossoms.h) too. No pair weighs more than the prices
 * of its two people and of the blossoms that hold both, and a matched pair weighs exactly that. So
 * the matching is the heaviest once no unmatched person has a price above 0.
 *
 * One search settles one such person. It grows a tree from them, as Dijkstra's algorithm does,
 * while the prices of its outer nodes fall with time and those of its inner nodes rise:
 *
 *     root ----- inner ===== outer ----- inner ===== outer . . . . . someone unmatched
 *      -1         +1          -1          +1          -1
 *
 * It ends when it reaches someone unmatched, or an outer price reaches 0, and flips the path from
 * the root. A search costs only what it reaches, and a bipartite graph never has a blossom. */
#ifndef PM_OFFLINE_MATCHER_H
#define PM_OFFLINE_MATCHER_H

#include "base/work.h"
#include "offline/graph.h"

/* Working memory, for one thread. */
typedef struct pm_matcher pm_matcher;

/* Borrows the graph. */
pm_matcher *pm_matcher_create(const pm_graph *graph, pm_error *err);
void pm_matcher_destroy(pm_matcher *matcher);

/* Puts in `pairs` the heaviest matching under `weight`, which is per pair, finite, and 0 for a
 * pair to leave out. Weights are compared exactly after rounding up to 2^-56 of the largest, so no
 * pair that could be added is left out, however light. */
pm_status pm_matcher_solve(pm_matcher *matcher, const double *weight, const pm_work *work,
                           uint32_t *pairs, uint32_t *count, pm_error *err);

/* The arcs that the last solve looked at: a measure of its time that is the same on any machine. */
uint64_t pm_matcher_effort(const pm_matcher *matcher);

#endif
