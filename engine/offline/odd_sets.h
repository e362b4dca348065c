/* Finds the odd sets of people who are expected to make more matches than they can.
 *
 * Let y be the chance that each pair is matched, summing to at most 1 at each person. A set W of
 * an odd number of people holds at most (|W| - 1) / 2 matches. Join each person to one extra node
 * by what their sum lacks of 1; then W is overfull exactly if the cut around it is below 1.
 *
 *          a                    y = 0.4 on each pair: 1.2 matches among three people
 *         / \ `.
 *        b - c -- extra         0.2 from each person: the cut is 0.6
 *         `-----'
 *
 * The least cut around an odd set is one of a Gomory-Hu tree's (Padberg and Rao), so the search is
 * exact: if it finds nothing, no set is overfull by more than PM_ODD_SET_TOLERANCE. */
#ifndef PM_OFFLINE_ODD_SETS_H
#define PM_OFFLINE_ODD_SETS_H

#include "base/work.h"
#include "offline/graph.h"

#define PM_ODD_SET_TOLERANCE 1e-9

typedef pm_status pm_odd_set_reader(void *context, const uint32_t *people, uint32_t size,
                                    pm_error *err);

/* Calls `read_set` on overfull sets, at least one if there is any. `y` is per pair. */
pm_status pm_odd_sets_find(const pm_graph *graph, const double *y, const pm_work *work,
                           pm_odd_set_reader *read_set, void *context, pm_error *err);

#endif
