/* Several policies side by side, after a simulation or on one trace. cli/comparison.h prints it.
 *
 *   pm_comparison comparison = {.market = "downtown", .trace = "monday.csv"};
 *   for each policy: feed a tally, then
 *       pm_tally_finish(&tally, candidates, pm_comparison_add(&comparison, policy->name));
 *
 * It owns nothing, and borrows its strings. */
#ifndef PM_SIM_COMPARISON_H
#define PM_SIM_COMPARISON_H

#include "sim/tally.h"

enum { PM_COMPARED_MAX = 8 };

/* How a simulated round departs from what its plan assumed. */
typedef struct {
    uint32_t overlap; /* Visits open at once. */
    double traffic;   /* Arrivals, as a multiple of the horizon. */
    double noise;     /* The standard deviation of the error in each p's logit. */
    bool no_clock;    /* The core is not told the time, so it cannot see that traffic is thin. */
} pm_conditions;

#define PM_AS_PLANNED ((pm_conditions){.overlap = 1, .traffic = 1, .noise = 0})

typedef struct {
    const char *policy;
    pm_outcome outcome;
    pm_mean difference; /* Simulated only: its weight less that of `top`, run by run. */
} pm_entry;

typedef struct {
    const char *market;
    const char *trace; /* NULL for a simulation. */
    size_t count;
    pm_entry entries[PM_COMPARED_MAX];

    /* The rest is read for a simulation only. */
    uint64_t seed;
    pm_conditions conditions;
    double lp_value; /* Of LP-ONL. */
    double bound;    /* The least that is known on any policy's expected weight, as planned. */
} pm_comparison;

/* The empty outcome of one more policy; there must be room for it. */
pm_outcome *pm_comparison_add(pm_comparison *comparison, const char *policy);

/* The entry of `top`, which the others are measured against, or NULL. */
const pm_entry *pm_comparison_baseline(const pm_comparison *comparison);

/* Lists the entries, of which there is at least one, from the one that earned most. */
void pm_comparison_rank(const pm_comparison *comparison, const pm_entry *ranked[PM_COMPARED_MAX]);

/* The bound if it holds under the conditions, else NaN. */
double pm_comparison_bound(const pm_comparison *comparison);

/* A sentence that says why the bound does not hold or is loose; NULL if there is nothing to say. */
const char *pm_comparison_caveat(const pm_comparison *comparison);

/* What is reported about a policy, per run. NaN stands for whatever does not apply. */
typedef struct {
    double weight, weight_error;
    double arrivals, probes, matches;
    double share_of_bound;
    double difference, difference_error; /* From `top`, in weight. */
    double gain, gain_error;             /* The same, as shares of what `top` earns. */
    double shown_nobody;                 /* A share of the visits. */
    double probes_per_match;
    double top_tenth; /* The share of the probes that went to the most shown tenth of candidates. */
} pm_standing;

pm_standing pm_comparison_standing(const pm_comparison *comparison, const pm_entry *entry);

/* The result in one sentence, such as "lookahead makes 8.3% more matches than myopic." */
typedef struct {
    char text[200];
    bool weighted;          /* Whether weight is anything other than a count of matches. */
    const pm_entry *leader; /* Who earned most. */
    const pm_entry *rival;  /* Whom the sentence holds it against; NULL if there is nobody. */
} pm_finding;

pm_finding pm_comparison_finding(const pm_comparison *comparison);

/* Writes the comparison, which has at least one entry, as an HTML page. */
pm_status pm_comparison_save_page(const pm_comparison *comparison, const char *path, pm_error *err);

#endif
