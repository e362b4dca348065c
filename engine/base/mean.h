/* A running mean with its standard error (Welford). A zeroed pm_mean has seen nothing. */
#ifndef PM_BASE_MEAN_H
#define PM_BASE_MEAN_H

#include <math.h>

typedef struct {
    double count, value, squared_deviations;
} pm_mean;

static inline void pm_mean_add(pm_mean *mean, double sample) {
    double step = sample - mean->value;
    mean->value += step / ++mean->count;
    mean->squared_deviations += step * (sample - mean->value);
}

/* Adds the samples of `more`. */
static inline void pm_mean_merge(pm_mean *mean, const pm_mean *more) {
    if (more->count == 0) return;
    double step = more->value - mean->value, share = more->count / (mean->count + more->count);
    mean->squared_deviations += more->squared_deviations + step * step * mean->count * share;
    mean->value += step * share;
    mean->count += more->count;
}

/* NaN before the second sample. */
static inline double pm_mean_error(const pm_mean *mean) {
    if (mean->count < 2) return NAN;
    return sqrt(mean->squared_deviations / (mean->count - 1) / mean->count);
}

#endif
