#include "sim/people.h"

#include <math.h>
#include <xxhash.h>

/* By name, since a candidate's number changes when a market is reloaded. */
static uint64_t seed_for(pm_name candidate, uint64_t seed) {
    return XXH3_64bits_withSeed(candidate.text, candidate.length, seed);
}

bool pm_answer_coin(uint64_t seed, uint64_t run, uint64_t arrival, pm_name candidate, double p) {
    pm_random random = pm_random_stream(seed_for(candidate, seed), PM_FOR_ANSWERS, run, arrival);
    return pm_random_coin(&random, p);
}

double pm_true_chance(uint64_t seed, uint64_t run, uint32_t type, pm_name candidate, double p,
                      double noise) {
    if (noise == 0) return p;
    pm_random random = pm_random_stream(seed_for(candidate, seed), PM_FOR_NOISE, run, type);
    return p / (p + (1 - p) * exp(-noise * pm_random_normal(&random)));
}
