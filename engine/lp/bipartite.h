/* Bipartite graphs, and their maximum-weight matchings.
 *
 *   left 0 --- right 0      first  0     2  3       Pairs are grouped by their left node.
 *          \                pair   0  1  2
 *   left 1 --- right 1      right  0  1  1                                                    */
#ifndef PM_LP_BIPARTITE_H
#define PM_LP_BIPARTITE_H

#include <stdint.h>

#include "base/work.h"

typedef struct {
    uint32_t left_count, right_count;
    const uint32_t *first; /* Per left node, and one more. */
    const uint32_t *right; /* Per pair. */
} pm_bipartite;

/* Sets `uses`, how often each pair is in a matching of the greatest total `worth`. A node is
 * matched at most as often as `units` says, which lists the left nodes and then the right; NULL
 * means once each. A pair whose worth is not above 0 is never used. Exact, by shortest paths. */
pm_status pm_bipartite_match(const pm_bipartite *graph, const double *worth, const uint32_t *units,
                             const pm_work *work, uint32_t *uses, pm_error *err);

#endif
