/* The pieces of the paper's analysis that its online and offline algorithms share. */
#ifndef PM_POLICY_CHANCES_H
#define PM_POLICY_CHANCES_H

#include <math.h>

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

#endif
