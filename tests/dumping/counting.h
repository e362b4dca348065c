#ifndef PM_DUMPING_COUNTING_H
#define PM_DUMPING_COUNTING_H

#include <math.h>

/* How far the share of `draws` in which an event happened may stray from its chance: 4.5 standard
 * errors. The tests are seeded, so they pass always or never. */
static inline double sampling_slack(double chance, double draws) {
    return 4.5 * sqrt(chance * (1 - chance) / draws) + 1e-12;
}

#endif
