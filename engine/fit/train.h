/* Fits a model's traits by variational Bayes: logistic regression whose penalties are learnt from
 * how far people turn out to differ. A sweep takes one Newton step for each rater with the rated
 * held still, then the reverse. It costs time in proportion to the ratings, and its result does
 * not depend on the number of threads. */
#ifndef PM_FIT_TRAIN_H
#define PM_FIT_TRAIN_H

#include "fit/model.h"

typedef struct {
    const char *stage;
    bool with_held_out;
    /* New factors start as noise. For this many sweeps their priors stand still and nothing counts
     * as converged, or they would be shrunk away before they had found a pattern. */
    int warm_up_sweeps;
    size_t width_to_beat; /* Training is given up once no more traits than this are left. */
} pm_training;

/* Improves the model, from where it stands, until it has converged. Idle factors are dropped. */
pm_status pm_model_train(pm_model *model, const pm_history *history, pm_training training,
                         const pm_work *work, pm_error *err);

#endif
