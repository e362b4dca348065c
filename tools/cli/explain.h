/* Explains a plan's choices for one type. */
#ifndef PM_CLI_EXPLAIN_H
#define PM_CLI_EXPLAIN_H

#include "policy/plan.h"

/* Prints the list that a visit of the type gets at the start, middle and end of a round, if every
 * candidate is free and says no. An unknown type is a PM_BAD_INPUT that suggests the nearest. */
pm_status pm_explain_type(const pm_plan *plan, const char *type, bool json, pm_error *err);

#endif
