/* A plan as bytes, in a file or in memory. It holds its market, so it needs nothing else.
 *
 *   "PMPLAN\r\n" | format | options | market | LP | policy's data | market's name | checksum
 *   '----------------------- the fingerprint --------------------'
 *
 * docs/plans.md has every field. Reading checks the checksum and then trusts nothing: whatever the
 * bytes, the result is a plan that is safe to serve, or a PM_BAD_INPUT that names the cause. */
#ifndef PM_POLICY_PLAN_FILE_H
#define PM_POLICY_PLAN_FILE_H

#include "policy/plan.h"

enum { PM_PLAN_FORMAT = 1 };

/* The file appears whole or not at all. `work` can cancel it until it is put in place. */
pm_status pm_plan_write(const pm_plan *plan, const char *path, const pm_work *work, pm_error *err);

/* The plan in the file, or NULL with *err set. */
pm_plan *pm_plan_read(const char *path, pm_error *err);

/* Appends the bytes that pm_plan_write would write. */
pm_status pm_plan_encode(const pm_plan *plan, pm_buffer *out, pm_error *err);

/* The plan in the bytes, which it does not keep, or NULL with *err set. */
pm_plan *pm_plan_decode(const void *bytes, size_t length, pm_error *err);

/* What plan->fingerprint is set to. It takes one pass over the plan. */
uint64_t pm_plan_compute_fingerprint(const pm_plan *plan);

#endif
