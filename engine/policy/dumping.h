/* `dumping`: the online algorithm of Adamczyk, Grandoni and Mukherjee, which earns at least 1/4.07
 * of LP-ONL. docs/algorithms.md explains it.
 *
 * Its plan has an entry for each pair that is in use, grouped by type and rising by pair:
 *
 *   type    hiker        reader         entry   0     1     2
 *   first   0            2         3    pair    0     3     4
 *                                       x       1     0.25  1
 *   In the rounding branch:             beta    0.93  0.71  1
 *   In the matching branch:             copies  2     0     1       whose partner this is  */
#ifndef PM_POLICY_DUMPING_H
#define PM_POLICY_DUMPING_H

#include "policy/chances.h"
#include "policy/plan.h"

/* The paper's delta: a pair is large from this p up. The paper prints 0.525, in error. */
#define PM_LARGE_P 0.74

typedef struct {
    pm_branch branch; /* The one taken. */
    double gamma;     /* The large pairs' share of the LP's value. */
    double guarantee; /* The proved share of the LP's bound; NaN unless the rates are whole. */
    uint32_t *first, *pair;
    double *x;
    double *beta;     /* NULL in the matching branch. */
    uint32_t *copies; /* NULL in the rounding branch. */
} pm_dumping;

extern const pm_policy pm_dumping_policy;

/* The chance that a chosen pair is really probed if its candidate is free. */
static inline double pm_dumping_target(double p) {
    return p < PM_LARGE_P ? pm_safe_chance(PM_LARGE_P, 1) : 0.5;
}

/* The share of the LP's value that the paper proves for a branch, if `delta` divides the pairs. */
double pm_dumping_share(pm_branch branch, double gamma, double delta);

/* The sum of weight * p over the copies' partners; NaN in the rounding branch. */
double pm_dumping_matching_weight(const pm_plan *plan);

/* The policy's `prepare`. */
pm_status pm_dumping_prepare(pm_plan *plan, const pm_work *work, pm_error *err);

#endif
