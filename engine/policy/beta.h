/* A pair's beta is the chance that a visit gets as far as the pair, given that the rounding chose
 * it: that every chosen pair with an earlier clock fails. */
#ifndef PM_POLICY_BETA_H
#define PM_POLICY_BETA_H

#include "base/random.h"
#include "common/fail.h"

/* Estimates the betas of one type's `count` pairs by Monte Carlo. Whatever the draws, each estimate
 * is within `error` of the truth, however small its x. It takes about count / error steps. */
pm_status pm_beta_estimate(const double *p, const double *x, uint32_t count, double error,
                           pm_random *random, double *beta, pm_error *err);

#endif
