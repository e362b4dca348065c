/* The best list by the textbook method, a sort and a dynamic programme (Brubach, Grammel, Ma and
 * Srinivasan, arXiv 1907.03963). It is what best_list.h is checked and timed against. */
#ifndef PM_LP_PLAIN_LIST_H
#define PM_LP_PLAIN_LIST_H

#include "lp/best_list.h"

/* The bytes of scratch memory for `count` offers. */
size_t pm_plain_list_size(uint32_t count, uint32_t patience);

/* As pm_best_list, though it may choose another of several lists of the same value. */
double pm_plain_list(pm_offers *offers, uint32_t patience, void *scratch);

#endif
