/* Builds a market from a history of likes.
 *
 *   history.h --> groups.h --> choose.h (model.h, train.h) --> pairs.h (search.h, tree.h, block.h)
 *   ratings       two sides?   who likes whom, and how surely  the market's files          */
#ifndef PM_FIT_FIT_H
#define PM_FIT_FIT_H

#include "fit/choose.h"

typedef struct {
    const char *history_path, *folder;
    const char *headings[PM_HISTORY_COLUMNS]; /* See history.h. */
    const char *pairs_path; /* The pairs to score, or NULL for each person's best `degree`. */
    uint32_t degree;
    uint32_t factors_max;
    uint32_t patience;
    double round_seconds; /* The period that rates are for. */
    uint64_t seed;
    bool replace; /* A market in the folder is replaced, not refused. */
} pm_fit_options;

typedef struct {
    size_t rows, ratings, people, factors;
    bool two_sided;
    double rounds; /* That the history spans; NaN if it has no times. */
    pm_quality quality;
    size_t types, pairs;
    size_t newcomer_pairs; /* Listed pairs with someone who is not in the history. */
    size_t unpaired;       /* People for whom the search found nobody. */
    double recall; /* The share of their truly best that a sample of people got; NaN if listed. */
    pm_buffer warnings; /* See market/warnings.h. */
} pm_fit_result;

/* Writes pairs.csv and types.csv. They do not depend on the number of threads. The caller frees
 * the warnings, whatever the result. */
pm_status pm_fit(const pm_fit_options *options, const pm_work *work, pm_fit_result *result,
                 pm_error *err);

#endif
