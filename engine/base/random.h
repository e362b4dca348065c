/* Counter-based random numbers (Philox). A stream is named by a seed, a purpose and two numbers,
 * such as the round and the arrival. The same name gives the same stream on any thread and in any
 * order, so nothing random is ever shared or stored. */
#ifndef PM_BASE_RANDOM_H
#define PM_BASE_RANDOM_H

#include <stdbool.h>
#include <stdint.h>

/* Recordings depend on these numbers: add to the end only. */
typedef enum {
    PM_FOR_COPY = 1,
    PM_FOR_VISIT,
    PM_FOR_BETA,
    PM_FOR_PRICES,
    PM_FOR_ARRIVALS,
    PM_FOR_ANSWERS,
    PM_FOR_NOISE,
    PM_FOR_RUNS,
    PM_FOR_GENERATE,
    PM_FOR_FIT,
    PM_FOR_OFFLINE,
    PM_FOR_LOAD,
    PM_FOR_TESTS,
} pm_purpose;

typedef struct {
    uint64_t key[2], counter[3], block[4];
    unsigned left;
} pm_random;

static inline pm_random pm_random_stream(uint64_t seed, pm_purpose purpose, uint64_t major,
                                         uint64_t minor) {
    return (pm_random){.key = {seed, purpose}, .counter = {0, major, minor}};
}

void pm_random_refill(pm_random *random);

static inline uint64_t pm_random_bits(pm_random *random) {
    if (!random->left) pm_random_refill(random);
    return random->block[--random->left];
}

/* Uniform in [0, 1). */
static inline double pm_random_unit(pm_random *random) {
    return (double)(pm_random_bits(random) >> 11) * 0x1p-53;
}

/* True with the given chance. */
static inline bool pm_random_coin(pm_random *random, double chance) {
    return pm_random_unit(random) < chance;
}

/* Uniform in [0, count). */
static inline uint64_t pm_random_below(pm_random *random, uint64_t count) {
    return (uint64_t)(__extension__(unsigned __int128) pm_random_bits(random) * count >> 64);
}

/* Normal, with mean 0 and variance 1. */
double pm_random_normal(pm_random *random);

#endif
