/* The pieces of the paper's analysis that its online and offline algorithms share. */
#ifndef PM_POLICY_CHANCES_H
#define PM_POLICY_CHANCES_H

#include <math.h>

#include "base/random.h"

/* When a pair with success chance p takes its turn, for `unit` uniform in [0, 1). The law is
 * P[clock <= y] = (1 - exp(-p y)) / p, so likely pairs tend to come late. */
static inline double pm_clock(double p, double unit) {
    /* Below this the clock is `unit` to the last digit, and p * unit might underflow. */
    return p < 1e-17 ? unit : -log1p(-p * unit) / p;
}

/* The least chance that nothing has blocked a pair when its clock rings, if its rivals' p * x sum
 * to at most `load`. The paper's h(p) has load 1, and its g(p) load 2. */
static inline double pm_safe_chance(double p, double load) {
    return -expm1(-(load + p) * pm_clock(p, 1)) / (load + p);
}

/* One step of dependent rounding: some values can move together by `up` one way, or by `down` the
 * other, before one of them is whole. Returns up or -down, so that the mean move is 0. */
static inline double pm_rounding_move(double up, double down, pm_random *random) {
    return pm_random_unit(random) * (up + down) < down ? up : -down;
}

#endif
