/* Four people's traits side by side, so that vector instructions can judge them all at once.
 *
 *                lane      ann   bob   cy   dan
 *   column 0    mean      -0.9   0.2   1.1  0.3      A block has one column for each trait
 *               variance   0.1   0.3   0.1  0.2      of both rows, in the model's order.
 *   column 1    mean       0.4  -0.7   0.0  0.8
 */
#ifndef PM_FIT_BLOCK_H
#define PM_FIT_BLOCK_H

#include "fit/model.h"

enum { PM_LANES = 4 };

typedef float pm_lanes __attribute__((vector_size(PM_LANES * sizeof(float))));

typedef struct {
    pm_lanes mean, variance;
} pm_block_column;

/* Copies both rows of a person into a lane, and back. */
void pm_block_set(pm_block_column *block, size_t width, size_t lane, const pm_trait *rows);
void pm_block_get(const pm_block_column *block, size_t width, size_t lane, pm_trait *rows);

/* Lane by lane, a little more than pm_mutual_chance, in a small part of its time. */
pm_lanes pm_block_bound(const pm_block_column *own, const pm_block_column *other, size_t width);

/* The same for anyone whose means and variances all lie between `low` and `high`. */
pm_lanes pm_block_bound_range(const pm_block_column *own, const pm_block_column *low,
                              const pm_block_column *high, size_t width);

#endif
