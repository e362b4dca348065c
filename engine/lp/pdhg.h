/* The first-order method: primal-dual hybrid gradient steps (Chambolle and Pock), reflected and
 * drawn towards their starting point (Halpern). Each call is one restart. */
#ifndef PM_LP_PDHG_H
#define PM_LP_PDHG_H

#include "lp/working_set.h"

/* The pace is the balance between the columns' steps and the rows'. */
#define PM_PDHG_FIRST_PACE 3.0

/* Moves the set's probes and prices towards an optimum of the LP on its columns, and adjusts *pace
 * for the next run. */
pm_status pm_pdhg_run(pm_working_set *set, size_t steps, double *pace, const pm_work *work,
                      pm_error *err);

#endif
