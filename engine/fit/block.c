#include "fit/block.h"

#include "common/memory.h"

enum { SQUARINGS = 8 };
#define ROUNDING_ALLOWANCE 1.0001f

void pm_block_set(pm_block_column *block, size_t width, size_t lane, const pm_trait *rows) {
    for (size_t i = 0; i < PM_ROLES * width; i++) {
        block[i].mean[lane] = rows[i].mean;
        block[i].variance[lane] = rows[i].variance;
    }
}

void pm_block_get(const pm_block_column *block, size_t width, size_t lane, pm_trait *rows) {
    for (size_t i = 0; i < PM_ROLES * width; i++)
        rows[i] = (pm_trait){block[i].mean[lane], block[i].variance[lane]};
}

static inline pm_lanes larger(pm_lanes a, pm_lanes b) {
    for (size_t lane = 0; lane < PM_LANES; lane++) a[lane] = PM_MAX(a[lane], b[lane]);
    return a;
}

/* pm_logit in every lane. It adds in the same order, so that the two round alike. */
static inline pm_block_column logit_of(const pm_block_column *a, const pm_block_column *b,
                                       size_t width) {
    pm_block_column logit = {a->mean + b->mean, a->variance + b->variance};
    for (size_t i = 1; i < width; i++) {
        logit.mean += a[i].mean * b[i].mean;
        logit.variance += a[i].mean * a[i].mean * b[i].variance +
                          a[i].variance * (b[i].mean * b[i].mean + b[i].variance);
    }
    return logit;
}

/* Doubt pulls a chance towards a half, so the best case has the most of it only below a half. */
static inline pm_block_column best_logit(const pm_block_column *own, const pm_block_column *low,
                                         const pm_block_column *high, size_t width) {
    pm_block_column logit = {own->mean + high->mean, own->variance + high->variance};
    pm_lanes least_doubt = own->variance + low->variance;
    for (size_t i = 1; i < width; i++) {
        pm_lanes size = larger(-low[i].mean, high[i].mean), square = own[i].mean * own[i].mean;
        logit.mean += larger(own[i].mean * low[i].mean, own[i].mean * high[i].mean);
        logit.variance +=
            square * high[i].variance + own[i].variance * (size * size + high[i].variance);
        least_doubt += (square + own[i].variance) * low[i].variance;
    }
    for (size_t lane = 0; lane < PM_LANES; lane++)
        logit.variance[lane] = logit.mean[lane] > 0 ? least_doubt[lane] : logit.variance[lane];
    return logit;
}

/* Without a call to expf: (1 - x/n)^n is less than e^-x for any x below n. */
static inline pm_lanes least_odds_against(pm_block_column logit) {
    for (size_t lane = 0; lane < PM_LANES; lane++)
        logit.mean[lane] *= pm_flattening((pm_trait){.variance = logit.variance[lane]});
    pm_lanes odds = 1 - logit.mean / (1 << SQUARINGS);
    for (int i = 0; i < SQUARINGS; i++) odds *= odds;
    return odds;
}

static inline pm_lanes both_at_most(pm_block_column one, pm_block_column other) {
    return ROUNDING_ALLOWANCE / ((1 + least_odds_against(one)) * (1 + least_odds_against(other)));
}

pm_lanes pm_block_bound(const pm_block_column *own, const pm_block_column *other, size_t width) {
    return both_at_most(logit_of(own, other + width, width), logit_of(own + width, other, width));
}

pm_lanes pm_block_bound_range(const pm_block_column *own, const pm_block_column *low,
                              const pm_block_column *high, size_t width) {
    return both_at_most(best_logit(own, low + width, high + width, width),
                        best_logit(own + width, low, high, width));
}
