/* Comes close to a packing program's optimum in time that is linear in its entries, by the
 * primal-dual hybrid gradient method with Halpern's anchor and restarts. lp/pdhg.h is the same
 * method for two rows per node; this one takes any rows, such as those of odd sets. */
#ifndef PM_OFFLINE_APPROACH_H
#define PM_OFFLINE_APPROACH_H

#include "offline/packing.h"

/* Goes on from the program's x and prices until x is feasible and within the share `gap` of their
 * bound, or `steps_max` steps have not sufficed; x is feasible then too. The columns must be
 * indexed. It uses one thread, and the same calls always give the same result. */
pm_status pm_packing_approach(pm_packing *lp, double gap, unsigned steps_max, const pm_work *work,
                              pm_error *err);

#endif
