/* Solves a packing program exactly, on GLPK. An optimum uses few of the columns, so GLPK is given
 * only those that the program's x uses, and then those that would gain at its prices, until none
 * would. Each solve goes on from the last basis, also after new rows. */
#ifndef PM_OFFLINE_SIFTING_H
#define PM_OFFLINE_SIFTING_H

#include "offline/packing.h"

/* As a pm_simplex, it belongs to one thread. */
typedef struct pm_sifting pm_sifting;

/* Borrows the program. */
pm_sifting *pm_sifting_create(pm_packing *lp, pm_error *err);
void pm_sifting_destroy(pm_sifting *sifting);

/* Sets the program's x and prices to an optimum. The columns must be indexed. */
pm_status pm_sifting_solve(pm_sifting *sifting, const pm_work *work, pm_error *err);

#endif
