/* The two JSON forms of a trace: lines of requests, and recordings. */
#ifndef PM_REPLAY_TRACE_JSON_H
#define PM_REPLAY_TRACE_JSON_H

#include "replay/trace.h"
#include "text/lines.h"

/* Stands for a step's time until the trace has told one. */
#define PM_UNTIMED INT64_MIN

/* Refuses a time that is negative or absurdly far off. */
pm_status pm_trace_milliseconds(double seconds, int64_t *time_ms, pm_error *err);

pm_status pm_trace_read_json(pm_trace *trace, pm_lines *lines, const pm_work *work, pm_error *err);

#endif
