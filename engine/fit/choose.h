/* Chooses how many taste factors a history supports, by the ratings that were held out. */
#ifndef PM_FIT_CHOOSE_H
#define PM_FIT_CHOOSE_H

#include "fit/model.h"

enum { PM_CALIBRATION_BINS = 10 };

/* The held-out ratings whose predicted chance lay in one tenth of [0, 1]. */
typedef struct {
    double count, predicted, observed; /* The last two are means, and NaN if there are none. */
} pm_calibration_bin;

/* How a model did on ratings that it had not seen. The means are NaN if none were held out. */
typedef struct {
    size_t held_out;
    double log_loss;
    double baseline_log_loss; /* Of one constant chance: the like rate of the other ratings. */
    double calibration_error; /* The mean distance between predicted and observed, by bin. */
    pm_calibration_bin bins[PM_CALIBRATION_BINS];
} pm_quality;

typedef struct {
    size_t factors_max;
    uint64_t seed;
} pm_choice_options;

/* Adds factors while they clearly lower the held-out loss, and measures the model that results.
 * Then trains it on every rating. The caller frees the zeroed model, whatever the result. */
pm_status pm_model_choose(pm_model *model, pm_quality *quality, const pm_history *history,
                          const pm_groups *groups, pm_choice_options options, const pm_work *work,
                          pm_error *err);

#endif
