/* The best list for one visit: of the offers that it could be shown, the at most `patience` that
 * give the highest expected gain when they are probed in turn until one says yes.
 *
 *   offer  0    1    2    3        patience 2:  list 2, 0
 *   p      0.6  0.5  0.2  0.9      value = 0.2 * 5 + (1 - 0.2) * 0.6 * 2 = 1.96
 *   gain   2    1    5    1
 *
 * A list falls in gain, and among equal gains rises in p. Nothing here allocates, and every
 * processor gives the same results to the bit. */
#ifndef PM_LP_BEST_LIST_H
#define PM_LP_BEST_LIST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint32_t count;
    double *p, *gain; /* Per offer. */
    uint32_t *pair;   /* Per offer; for the caller's use. */

    uint32_t length;
    uint32_t *list; /* Offers, in the order to probe them. */

    bool vectorised; /* Whether to use AVX2. It may be turned off, but not on. */

    /* The method's own. */
    double *residual, *spare;
    double due_share, due_pivot; /* The update that the last offer taken has yet to make. */
} pm_offers;

/* The bytes that `room` offers need. */
size_t pm_offers_size(uint32_t room);

/* No offers yet, in borrowed memory that is aligned as by malloc. Set `count` to 0 to reuse it. */
pm_offers pm_offers_in(void *memory, uint32_t room);

/* Keeps the offer only if its gain is above 0. At most `room` may be added, kept or not. */
static inline void pm_offers_add(pm_offers *offers, uint32_t pair, double p, double gain) {
    uint32_t at = offers->count;
    offers->pair[at] = pair;
    offers->p[at] = p;
    offers->gain[at] = gain;
    offers->count = at + (gain > 0); /* A branch here would be as hard to predict as a coin. */
}

/* Fills `list` and `length`, and returns the list's value. Takes time count * length. */
double pm_best_list(pm_offers *offers, uint32_t patience);

/* The `pair` at the head of a best list, or PM_NONE if there are no offers. */
uint32_t pm_best_head(pm_offers *offers, uint32_t patience);

/* After pm_best_list: for each place on the list, how much less the list would be worth with
 * the best stand-in instead of that offer. Every p must be at most PM_LOSS_P_MAX. */
#define PM_LOSS_P_MAX (1 - 1e-6)
void pm_best_list_losses(pm_offers *offers, double *losses);

#endif
