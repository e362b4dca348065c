#include "sim/comparison.h"

#include <assert.h>
#include <stdio.h>

#include "report/chart.h"
#include "report/numeral.h"

pm_outcome *pm_comparison_add(pm_comparison *comparison, const char *policy) {
    assert(comparison->count < PM_COMPARED_MAX);
    pm_entry *entry = &comparison->entries[comparison->count++];
    *entry = (pm_entry){.policy = policy};
    return &entry->outcome;
}

const pm_entry *pm_comparison_baseline(const pm_comparison *comparison) {
    for (size_t i = 0; i < comparison->count; i++)
        if (strcmp(comparison->entries[i].policy, "top") == 0) return &comparison->entries[i];
    return NULL;
}

double pm_comparison_bound(const pm_comparison *comparison) {
    const pm_conditions *conditions = &comparison->conditions;
    bool holds = !comparison->trace && conditions->traffic <= 1 && conditions->noise == 0;
    return holds ? comparison->bound : NAN;
}

const char *pm_comparison_caveat(const pm_comparison *comparison) {
    if (comparison->trace) return NULL;
    if (comparison->conditions.noise > 0)
        return "There is no bound here: the plans' bound assumes that every p is right.";
    if (comparison->conditions.traffic > 1)
        return "There is no bound here: the plans' bound assumes no more than the forecast "
               "traffic.";
    if (comparison->conditions.traffic < 1)
        return "The bound is loose here, since it allows for all of the forecast traffic.";
    return NULL;
}

static double ratio(double part, double whole) {
    return whole > 0 ? part / whole : NAN;
}

pm_standing pm_comparison_standing(const pm_comparison *comparison, const pm_entry *entry) {
    const pm_tally_sums *sums = &entry->outcome.sums;
    const pm_mean *weight = &entry->outcome.weight;
    const pm_entry *top = pm_comparison_baseline(comparison);
    double top_weight = top ? top->outcome.weight.value : NAN;
    double difference_error = pm_mean_error(&entry->difference);
    return (pm_standing){
        .weight = weight->value,
        .weight_error = pm_mean_error(weight),
        .arrivals = ratio((double)sums->arrivals, weight->count),
        .probes = ratio((double)sums->probes, weight->count),
        .matches = ratio((double)sums->matches, weight->count),
        .share_of_bound = ratio(weight->value, pm_comparison_bound(comparison)),
        .difference = weight->value - top_weight,
        .difference_error = difference_error,
        .gain = ratio(weight->value - top_weight, top_weight),
        .gain_error = ratio(difference_error, top_weight),
        .shown_nobody = ratio((double)sums->shown_nobody, (double)sums->arrivals),
        .probes_per_match = ratio((double)sums->probes, (double)sums->matches),
        .top_tenth = ratio(sums->attention[PM_ATTENTION_STEPS / 10], (double)sums->probes),
    };
}

static double earned(const pm_entry *entry) {
    return entry->outcome.weight.value;
}

void pm_comparison_rank(const pm_comparison *comparison, const pm_entry *ranked[PM_COMPARED_MAX]) {
    ranked[0] = &comparison->entries[0];
    for (size_t i = 1; i < comparison->count; i++) {
        const pm_entry *entry = &comparison->entries[i];
        size_t at = i;
        for (; at > 0 && earned(ranked[at - 1]) < earned(entry); at--) ranked[at] = ranked[at - 1];
        ranked[at] = entry;
    }
}

static bool is_weighted(const pm_comparison *comparison) {
    for (size_t i = 0; i < comparison->count; i++) {
        pm_standing standing = pm_comparison_standing(comparison, &comparison->entries[i]);
        if (fabs(standing.weight - standing.matches) > 1e-9 * standing.matches) return true;
    }
    return false;
}

/* Paired if one of the two is `top`; otherwise as if independent, which errs on the safe side. */
static double lead_error(const pm_finding *finding, const pm_entry *top) {
    if (finding->rival == top) return pm_mean_error(&finding->leader->difference);
    if (finding->leader == top) return pm_mean_error(&finding->rival->difference);
    return hypot(pm_mean_error(&finding->leader->outcome.weight),
                 pm_mean_error(&finding->rival->outcome.weight));
}

static void word_finding(pm_finding *finding, const pm_comparison *comparison) {
    const pm_entry *leader = finding->leader, *rival = finding->rival;
    const pm_entry *top = pm_comparison_baseline(comparison);
    const char *earns = finding->weighted ? "earns" : "makes";
    const char *what = finding->weighted ? "match weight" : "matches";
    char *text = finding->text;
    size_t room = sizeof finding->text;
    if (!rival) {
        (void)snprintf(text, room, "%s %s %s %s %s.", leader->policy, earns,
                       pm_numeral_short(earned(leader)).text,
                       finding->weighted ? "in match weight" : what,
                       comparison->trace ? "on this trace" : "a round");
        return;
    }
    double lead = earned(leader) - earned(rival);
    if (lead == 0 || lead <= PM_INTERVAL_ERRORS * lead_error(finding, top))
        (void)snprintf(text, room, "%s and %s do equally well here%s.", leader->policy,
                       rival->policy, lead == 0 ? "" : ", as far as these runs can tell");
    else if (earned(rival) == 0)
        (void)snprintf(text, room, "%s makes matches here, and %s makes none.", leader->policy,
                       rival->policy);
    else
        (void)snprintf(text, room, "%s%s %s %s more %s than %s.",
                       comparison->trace ? "On this trace, " : "", leader->policy, earns,
                       pm_numeral_percent(lead / earned(rival)).text, what,
                       rival == top ? "showing everyone their best candidates" : rival->policy);
}

pm_finding pm_comparison_finding(const pm_comparison *comparison) {
    const pm_entry *ranked[PM_COMPARED_MAX] = {0}, *top = pm_comparison_baseline(comparison);
    pm_comparison_rank(comparison, ranked);
    pm_finding finding = {.weighted = is_weighted(comparison),
                          .leader = ranked[0],
                          .rival = top && top != ranked[0] ? top : ranked[1]};
    word_finding(&finding, comparison);
    return finding;
}
