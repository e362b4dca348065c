/* Right answers for small cases, by trying everything. They share no code with the policy. */
#ifndef PM_LOOKAHEAD_ORACLE_H
#define PM_LOOKAHEAD_ORACLE_H

#include "policy/plan.h"

enum { ORACLE_CANDIDATES_MAX = 8 };

/* The most that any order of at most `patience` of the offers is worth. */
double brute_best_list(const double *p, const double *gain, uint32_t count, uint32_t patience);

/* The same for a type, when each candidate costs its `price`. */
double brute_best_visit(const pm_market *market, uint32_t type, const double *price);

/* The expected weight of a round under the best online policy. */
double exact_optimum(const pm_market *market);

/* The expected weight of a round under a plan whose policy draws nothing at random. */
double exact_earnings(const pm_plan *plan);

#endif
