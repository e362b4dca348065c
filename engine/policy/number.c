#include "policy/number.h"

#include <math.h>

double pm_plan_number(const pm_plan *plan, const char *key) {
    pm_figure figures[PM_PLAN_FIGURES_MAX];
    for (size_t i = 0, count = pm_plan_figures(plan, figures); i < count; i++)
        if (figures[i].key && strcmp(figures[i].key, key) == 0) return figures[i].number;
    return NAN;
}

double pm_plan_bound(const pm_plan *plan) {
    return fmin(plan->lp_bound, pm_plan_number(plan, "list_bound"));
}
