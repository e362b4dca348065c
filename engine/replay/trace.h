/* A trace, read whole: a recording, JSON lines of requests, or a CSV of arrivals. It is held in
 * memory because a replay looks ahead, and may run it once per policy.
 *
 *   line  step                        next_reply
 *   1     arrive v1 hiker             3            what the trace does about v1's probe
 *   2     arrive v2 reader            PM_NONE      nothing, so a replay answers v2 itself
 *   3     answer v1 cam no            4
 *   4     leave v1                    PM_NONE                                                  */
#ifndef PM_REPLAY_TRACE_H
#define PM_REPLAY_TRACE_H

#include "core/core.h"

enum { PM_TRACE_STEPS_MAX = 100000000, PM_TRACE_LINE_MAX = 32 << 20 };
#define PM_TRACE_BYTES_MAX (UINT64_C(32) << 30)

/* Where a recorded service started or reloaded, and with what. */
typedef struct {
    pm_plan_options options; /* At a start. */
    uint64_t fingerprint;
    uint32_t remember;
    int64_t round_length_ms;
    uint64_t seq;    /* Of `state`. */
    pm_buffer state; /* Empty if the service started afresh. */
    pm_plan *plan;   /* NULL if the service started afresh. */
} pm_setup;

/* Names are numbers in the trace's `names`, or PM_NONE; pm_step_request spells them out. */
typedef struct {
    int64_t time_ms;
    uint64_t round;
    uint32_t line;
    uint32_t market, visit, type, user, candidate, first_excluded, exclude_count;
    uint32_t setup;      /* Or PM_NONE. With op 0 the step is a start, else a recorded reload. */
    uint32_t next_reply; /* The visit's next leave, timeout, or answer that is not a repeat. */
    uint8_t op;
    bool accepted;
    struct {
        uint8_t event, reason; /* The event is 0 if no decision was recorded. */
        uint32_t candidate, attempt;
        uint64_t seq;
        double p_or_weight;
    } recorded;
} pm_trace_step;

typedef struct {
    char *path;
    bool is_recording;
    pm_names names, markets;
    pm_trace_step *steps;
    uint32_t *excluded;
    pm_setup *setups;
    size_t step_count, excluded_count, setup_count, step_room, excluded_room, setup_room;
    pm_buffer warnings; /* See market/warnings.h. */
} pm_trace;

/* Reads a file, or standard input for "-". A bad row fails with its file, line and cause. */
pm_trace *pm_trace_read(const char *path, const pm_work *work, pm_error *err);

/* Accepts NULL. */
void pm_trace_destroy(pm_trace *trace);

/* Makes the trace ready to replay. Unless `market` is NULL, steps that name another market are
 * dropped. */
pm_status pm_trace_prepare(pm_trace *trace, const char *market, pm_error *err);

/* How the recorded service was first set up; NULL if the trace is no recording. */
const pm_setup *pm_trace_first_setup(const pm_trace *trace);

/* For the readers: appends a step. `decision` may be NULL. */
pm_status pm_trace_add(pm_trace *trace, size_t line, int64_t time_ms, const pm_request *request,
                       const pm_decision *decision, pm_error *err);

/* These two point into the trace, and `exclude` into the scratch. */
pm_status pm_step_request(const pm_trace *trace, const pm_trace_step *step, pm_request *request,
                          pm_change_scratch *scratch, pm_error *err);
pm_decision pm_step_decision(const pm_trace *trace, const pm_trace_step *step);

#endif
