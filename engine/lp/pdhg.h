/* The first-order method: primal-dual hybrid gradient steps (Chambolle and Pock), reflected and
 * drawn towards their starting point (Halpern). Each call is one restart. */
#ifndef PM_LP_PDHG_H
#define PM_LP_PDHG_H

#include "lp/working_set.h"

/* Moves the set's probes and prices towards an optimum of the LP on its columns. */
pm_status pm_pdhg_run(pm_working_set *set, size_t steps, const pm_work *work, pm_error *err);

#endif
