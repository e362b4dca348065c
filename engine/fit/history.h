/* Past likes, as a graph that can be walked from either end of a rating.
 *
 *   from,to,liked       person   as rater         as rated
 *   ann,bob,yes         ann      bob yes, cy no   bob no
 *   ann,cy,no           bob      ann no           ann yes
 *   bob,ann,no          cy                        ann no
 *
 * Only the latest row about each ordered pair is a rating. A tenth of the ratings, drawn by the
 * seed, are marked as held out. */
#ifndef PM_FIT_HISTORY_H
#define PM_FIT_HISTORY_H

#include "base/names.h"
#include "base/work.h"

enum { PM_HISTORY_ROWS_MAX = 200000000, PM_VISIT_PAUSE_SECONDS = 1800 };

enum { PM_HISTORY_COLUMNS = 4 };

typedef enum { PM_RATER, PM_RATED, PM_ROLES } pm_role;

typedef struct {
    uint32_t other : 30, liked : 1, held_out : 1;
} pm_rating;

typedef struct {
    uint32_t *first; /* Per person, and one more. */
    pm_rating *ratings;
} pm_rating_lists;

typedef struct {
    pm_names people;
    size_t row_count, rating_count;
    pm_rating_lists as[PM_ROLES];

    /* Per person; NULL if no row has a time. A visit is a run of a person's rows that ends after
     * `patience` of them, or at a long pause. */
    uint32_t *visits;
    double span_seconds;
} pm_history;

typedef struct {
    uint64_t seed;
    uint32_t patience;
    pm_buffer *warnings;                      /* May be NULL. */
    const char *headings[PM_HISTORY_COLUMNS]; /* The file's own, or NULL for the usual one. */
} pm_history_options;

/* Reads from,to,liked[,time] into a zeroed history, which the caller frees whatever the result. */
pm_status pm_history_read(pm_history *history, const char *path, pm_history_options options,
                          const pm_work *work, pm_error *err);

void pm_history_free(pm_history *history);

typedef struct {
    const pm_rating *at, *end;
} pm_rating_range;

static inline pm_rating_range pm_history_ratings(const pm_history *history, uint32_t person,
                                                 pm_role role) {
    const pm_rating_lists *lists = &history->as[role];
    return (pm_rating_range){lists->ratings + lists->first[person],
                             lists->ratings + lists->first[person + 1]};
}

#endif
