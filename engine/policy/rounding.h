/* Dependent rounding of one type's probe shares (Srinivasan's, which is GKPS on a star). Each pair
 * is chosen with chance x, any two are negatively correlated, and the number chosen is the sum of
 * the x, rounded down or up.
 *
 * The pairs meet in order. One pair carries the fraction that is left so far, and meets the next.
 * If the two fill a unit, one is chosen; if not, one is dropped. The other carries on.
 *
 *   x         0.3   0.5   0.6   1     0.2
 *   fills     no    no    yes   yes   no      Only who carries is random,
 *   carried   0.3   0.8   0.4   0.4   0.6     and the last carrier is chosen with chance 0.6. */
#ifndef PM_POLICY_ROUNDING_H
#define PM_POLICY_ROUNDING_H

#include <stddef.h>

#include "base/random.h"

typedef struct {
    bool fills;
    double handover; /* The chance that the newcomer is the one to carry on. */
} pm_meeting;

/* A pair with x in (0, 1] meets the carrier of *carried, which starts at 0 and stays in [0, 1). */
static inline pm_meeting pm_rounding_meet(double *carried, double x) {
    double held = *carried;
    if (held + x < 1) {
        *carried = held + x;
        return (pm_meeting){false, x / *carried};
    }
    *carried = held > 1 - x ? held - (1 - x) : 0;
    return (pm_meeting){true, (1 - x) / ((1 - x) + (1 - held))};
}

/* Writes the indexes of the chosen to `chosen`, which has room for `count`; returns how many. */
uint32_t pm_rounding_draw(const double *x, uint32_t count, pm_random *random, uint32_t *chosen);

#endif
