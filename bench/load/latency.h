/* A histogram of durations, exact to within 1%. A zeroed pm_latencies is empty.
 * Each power of two is split into 64 equal buckets. */
#ifndef PM_LOAD_LATENCY_H
#define PM_LOAD_LATENCY_H

#include <stdint.h>

enum {
    PM_LATENCY_SPLIT_BITS = 6,
    PM_LATENCY_BUCKETS = (65 - PM_LATENCY_SPLIT_BITS) << PM_LATENCY_SPLIT_BITS
};

typedef struct {
    uint64_t count, longest_ns;
    uint64_t buckets[PM_LATENCY_BUCKETS];
} pm_latencies;

void pm_latencies_add(pm_latencies *latencies, uint64_t duration_ns, uint64_t times);
void pm_latencies_merge(pm_latencies *latencies, const pm_latencies *more);

/* The duration that the given share of samples does not exceed; NaN if there are none. */
double pm_latencies_quantile_us(const pm_latencies *latencies, double share);

#endif
