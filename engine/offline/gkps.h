/* Dependent rounding on a bipartite graph (Gandhi, Khuller, Parthasarathy and Srinivasan): it
 * chooses pairs so that
 *
 *   1. pair e is chosen with chance x[e];
 *   2. a person's number of chosen pairs is the sum of their x, rounded down or up;
 *   3. the pairs of one person are negatively correlated.
 *
 * A step takes a cycle or a maximal path and, on a coin, moves its pairs alternately up and down.
 * A person sees at most one pair rise and one fall, by the same amount, which gives all three.
 *
 * The steps clear one binary digit of x at a time, from the lowest. Only pairs that have the digit
 * move, and by just that digit, so a step settles every pair it walks and the time is linear:
 *
 *        a ------- b ------- c ------- d
 *   x      0.011     0.101     0.001          in binary
 *   heads  0.100     0.100     0.010
 *   tails  0.010     0.110     0.000
 *
 * x is first cut off after 32 digits. */
#ifndef PM_OFFLINE_GKPS_H
#define PM_OFFLINE_GKPS_H

#include "base/random.h"
#include "offline/graph.h"

/* Working memory, for one thread. */
typedef struct pm_gkps pm_gkps;

/* Borrows the graph. */
pm_gkps *pm_gkps_create(const pm_graph *graph, pm_error *err);
void pm_gkps_destroy(pm_gkps *gkps);

/* Rounds x, which is per pair and in [0, 1], over the `count` pairs listed in `pairs`. They must
 * close no odd cycle. Keeps the chosen ones in `pairs`, in order, and returns how many they are. */
uint32_t pm_gkps_round(pm_gkps *gkps, const double *x, uint32_t *pairs, uint32_t count,
                       pm_random *random);

#endif
