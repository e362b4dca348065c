/* Turns the decisions of a run, which is a simulated round or a replayed trace, into figures.
 *
 *   decisions --pm_tally_add--> pm_tally --pm_tally_finish--> pm_outcome, the sum of its runs
 *
 * What a visit earns is booked to the stage in which it arrived. A run may have any length: when
 * the stages run out, neighbours are joined.
 *
 *   stage_length 2    arrival  0 1 | 2 3 | 4
 *                     matches   1  |  2  | 0                                                   */
#ifndef PM_SIM_TALLY_H
#define PM_SIM_TALLY_H

#include "base/mean.h"
#include "base/names.h"

enum { PM_TALLY_STAGES = 128, PM_ATTENTION_STEPS = 50 };

typedef struct {
    uint64_t arrivals, matches;
    double weight;
} pm_tally_stage;

typedef struct {
    uint64_t arrivals, probes, matches;
    uint64_t shown_nobody; /* Visits that ended without a probe. */
    size_t stage_count;
    pm_tally_stage stages[PM_TALLY_STAGES];
    /* The probes that went to the most shown i / PM_ATTENTION_STEPS of a run's candidates. */
    double attention[PM_ATTENTION_STEPS + 1];
} pm_tally_sums;

/* One policy's runs, which all have the same number of arrivals. A zeroed pm_outcome has none. */
typedef struct {
    pm_mean weight; /* Per run; its count is the number of runs. */
    pm_tally_sums sums;
} pm_outcome;

/* A run in progress. A zeroed pm_tally is ready. */
typedef struct {
    double weight;
    pm_tally_sums sums;
    unsigned stage_shift; /* A stage is 2^stage_shift arrivals long. */
    pm_names candidates;  /* By name, since a reload may change the market. */
    uint64_t *probes;     /* Per candidate. */
    size_t probes_room;
} pm_tally;

/* Counts a decision, once, about the visit of an arrival. Arrivals are numbered from 0, and make
 * their first decisions in that order. */
pm_status pm_tally_add(pm_tally *tally, uint64_t arrival, const pm_decision *decision,
                       pm_error *err);

/* Adds the run to `outcome`, and leaves the tally ready for another. `candidates` is how many the
 * market has, so that those who were never shown count too. */
void pm_tally_finish(pm_tally *tally, uint32_t candidates, pm_outcome *outcome);

void pm_tally_free(pm_tally *tally);

/* Adds the runs of `more`. */
void pm_outcome_merge(pm_outcome *outcome, const pm_outcome *more);

#endif
