#include "load/latency.h"

#include <math.h>

#include "common/memory.h"

enum { SPLIT = 1 << PM_LATENCY_SPLIT_BITS };

void pm_latencies_add(pm_latencies *latencies, uint64_t duration_ns, uint64_t times) {
    if (!times) return;
    int shift = 63 - __builtin_clzll(duration_ns | SPLIT) - PM_LATENCY_SPLIT_BITS;
    latencies->buckets[(uint64_t)shift * SPLIT + (duration_ns >> shift)] += times;
    latencies->count += times;
    latencies->longest_ns = PM_MAX(latencies->longest_ns, duration_ns);
}

void pm_latencies_merge(pm_latencies *latencies, const pm_latencies *more) {
    for (int i = 0; i < PM_LATENCY_BUCKETS; i++) latencies->buckets[i] += more->buckets[i];
    latencies->count += more->count;
    latencies->longest_ns = PM_MAX(latencies->longest_ns, more->longest_ns);
}

double pm_latencies_quantile_us(const pm_latencies *latencies, double share) {
    double rank = PM_MAX(1, ceil(share * (double)latencies->count)), seen = 0;
    for (int i = 0; i < PM_LATENCY_BUCKETS; i++) {
        if ((seen += (double)latencies->buckets[i]) < rank) continue;
        int shift = PM_MAX(i / SPLIT - 1, 0);
        double middle_ns = ldexp(i - shift * SPLIT + 0.5, shift);
        return PM_MIN(middle_ns, (double)latencies->longest_ns) / 1000;
    }
    return NAN;
}
