/* The chance that one person likes another. Each person has a row of traits in each role:
 *
 *                    trait 0             traits 1 to `factors`
 *   ann as rater     openness  -0.9      taste  0.4  -1.1         (openness is minus pickiness)
 *   bob as rated     appeal     0.3      looks  0.5   0.2
 *
 *   logit = -0.9 + 0.3 + 0.4 * 0.5 - 1.1 * 0.2
 *
 * A trait is known only as a normal distribution, and the chance is averaged over that doubt. So
 * a short history moves a chance a little, and no history gives the average. */
#ifndef PM_FIT_MODEL_H
#define PM_FIT_MODEL_H

#include <math.h>

#include "fit/groups.h"

enum { PM_FACTORS_MAX = 16, PM_TRAITS_MAX = 1 + PM_FACTORS_MAX };

typedef struct {
    float mean, variance;
} pm_trait;

/* What is believed of people in one role before their own ratings are seen. */
typedef struct {
    double overall;                 /* The mean of trait 0... */
    double *centre;                 /* ...and its mean per group. Factors have mean 0. */
    double variance[PM_TRAITS_MAX]; /* Between people. */
} pm_prior;

typedef struct {
    const pm_groups *groups;
    uint32_t person_count;
    size_t width;     /* Traits in a row: one more than the factors. */
    pm_trait *traits; /* Person after person: the row as rater, then as rated. */
    pm_prior prior[PM_ROLES];
} pm_model;

/* Makes a zeroed model one without factors in which everyone likes with about `like_rate`. It
 * borrows `groups`. The caller frees it, whatever the result. */
pm_status pm_model_start(pm_model *model, const pm_groups *groups, uint32_t person_count,
                         double like_rate, pm_error *err);

/* Likewise makes a copy with `factors` factors; the new ones are small and random. */
pm_status pm_model_widen(pm_model *wider, const pm_model *model, size_t factors, uint64_t seed,
                         pm_error *err);

/* Rotates the factors onto their principal axes, strongest first, which changes no logit's mean.
 * Three patterns that were smeared over four factors then leave the fourth idle. */
pm_status pm_model_separate_factors(pm_model *model, pm_error *err);

void pm_model_drop_factor(pm_model *model, size_t trait);

/* Removes the factors that tell people apart too little to matter. */
void pm_model_drop_idle_factors(pm_model *model);

void pm_model_free(pm_model *model);

/* Both of a person's rows. */
static inline pm_trait *pm_model_person(const pm_model *model, uint32_t person) {
    return model->traits + (size_t)person * PM_ROLES * model->width;
}

static inline pm_trait *pm_model_row(const pm_model *model, uint32_t person, pm_role role) {
    return pm_model_person(model, person) + role * model->width;
}

/* The logit of a like. The two rows may come in either order. */
static inline pm_trait pm_logit(const pm_trait *a, const pm_trait *b, size_t width) {
    pm_trait logit = {a->mean + b->mean, a->variance + b->variance};
    for (size_t i = 1; i < width; i++) {
        logit.mean += a[i].mean * b[i].mean;
        logit.variance += a[i].mean * a[i].mean * b[i].variance +
                          a[i].variance * (b[i].mean * b[i].mean + b[i].variance);
    }
    return logit;
}

/* Averaging the logistic curve over a normal logit flattens it by about this much (MacKay). */
static inline float pm_flattening(pm_trait logit) {
    return 1 / sqrtf(1 + (float)(M_PI / 8) * logit.variance);
}

static inline float pm_chance(pm_trait logit) {
    return 1 / (1 + expf(-logit.mean * pm_flattening(logit)));
}

/* The chance that two people, each given by both rows, like each other. */
static inline float pm_mutual_chance(const pm_trait *a, const pm_trait *b, size_t width) {
    return pm_chance(pm_logit(a, b + width, width)) * pm_chance(pm_logit(a + width, b, width));
}

/* The same by number. PM_NONE is a newcomer, taken from the group that the other one faces.
 * Tastes count only between groups that face each other: no rating relates other groups' axes. */
float pm_model_mutual_chance(const pm_model *model, uint32_t a, uint32_t b);

#endif
