/* The exact finish: the simplex method on a working set, and on whatever its prices then call for.
 */
#ifndef PM_LP_VERTEX_H
#define PM_LP_VERTEX_H

#include "lp/working_set.h"

/* Leaves the set at an optimal vertex of the whole LP, with its prices, and sets the *bound that
 * they prove. The nearer the set is to an optimum, the less there is to do. */
pm_status pm_vertex_find(pm_working_set *set, const pm_work *work, double *bound, pm_error *err);

#endif
