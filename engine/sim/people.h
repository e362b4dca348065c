/* What simulated people do: who says yes. market/arrivals.h draws who arrives. */
#ifndef PM_SIM_PEOPLE_H
#define PM_SIM_PEOPLE_H

#include "market/arrivals.h"

/* Whether a run's arrival accepts the candidate, which happens with chance p. The coin depends on
 * nothing else, so every policy that makes this probe gets the same answer. */
bool pm_answer_coin(uint64_t seed, uint64_t run, uint64_t arrival, pm_name candidate, double p);

/* A pair's true chance in a run, if the forecast p is off by a normal error of standard deviation
 * `noise` on the logit. The pair keeps its error through the run. */
double pm_true_chance(uint64_t seed, uint64_t run, uint32_t type, pm_name candidate, double p,
                      double noise);

#endif
