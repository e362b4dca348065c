/* A synthetic dating market, in which popular candidates are both listed and liked more often.
 *
 *   appeal, openness, noise   standard normal, per candidate, type and pair
 *   chance to be listed       in proportion to exp(0.5 appeal)
 *   logit p                   -2.2 + 0.8 appeal + 0.5 openness + 0.7 noise
 *   weight, if weighted       exp(0.6 z + 0.3 z'), with z normal per type and z' per pair
 *   patience                  uniform from 2 to 8                                              */
#ifndef PM_MARKET_GENERATE_H
#define PM_MARKET_GENERATE_H

#include <stdint.h>

#include "base/work.h"

typedef struct {
    uint32_t size;   /* Types, named t0, t1..., and as many candidates, c0, c1... */
    uint32_t degree; /* Pairs per type; fewer if it is close to the size. */
    double rate;
    bool weighted;
    uint64_t seed;
    bool replace; /* A market in the folder is replaced, not refused. */
} pm_generate_options;

/* Writes pairs.csv and types.csv, and sets *pair_count. */
pm_status pm_market_generate(const char *folder, const pm_generate_options *options,
                             const pm_work *work, size_t *pair_count, pm_error *err);

#endif
