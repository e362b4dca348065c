/* How names, times and decisions are spelled in changes, stories and snapshots. */
#ifndef PM_CORE_SPELLING_H
#define PM_CORE_SPELLING_H

#include "base/bytes.h"

/* A name of at most PM_NAME_MAX bytes, which may be absent. */
static inline pm_name pm_take_optional_name(pm_reader *in) {
    pm_name name = pm_take_name(in);
    if (name.length <= PM_NAME_MAX) return name;
    pm_reader_fail(in);
    return (pm_name){0};
}

static inline pm_name pm_take_required_name(pm_reader *in) {
    pm_name name = pm_take_optional_name(in);
    if (!name.length) pm_reader_fail(in);
    return name;
}

void pm_put_time(pm_buffer *out, int64_t time_ms);
int64_t pm_take_time(pm_reader *in);

/* A real that is finite and not negative. */
double pm_take_amount(pm_reader *in);

/* All of a decision but its visit, which its surroundings name. */
void pm_put_decision(pm_buffer *out, const pm_decision *decision);
pm_decision pm_take_decision(pm_reader *in, pm_name visit);

#endif
