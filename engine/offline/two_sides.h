/* Puts LP-BIP to the solver that online plans use, which is the fastest way to within a gap. */
#ifndef PM_OFFLINE_TWO_SIDES_H
#define PM_OFFLINE_TWO_SIDES_H

#include "offline/relaxation.h"

/* As pm_relaxation_solve, for a bipartite crowd. */
pm_status pm_two_sides_solve(const pm_crowd *crowd, double gap, const pm_work *work,
                             pm_relaxation *relaxation, pm_error *err);

#endif
