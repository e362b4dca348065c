/* Plays a prepared trace to a core or to a service.
 *
 * While a visit goes as the trace has it, the trace's own answers, leaves and timeouts apply. At
 * the first probe that the trace has no reply for, the visit strays: it is answered at once to its
 * end, and its later steps are skipped. So any trace can be replayed under any policy. */
#ifndef PM_REPLAY_REPLAY_H
#define PM_REPLAY_REPLAY_H

#include <stdio.h>

#include "market/answers.h"
#include "probematch/client.h"
#include "replay/trace.h"
#include "sim/tally.h"

typedef struct {
    const pm_trace *trace;
    const pm_plan *plan; /* Its seed also keys the coins. A service decides by its own plan. */
    const pm_answers *answers; /* For visits that stray. If NULL, a coin with the pair's p. */
    bool verify;               /* Fail at the first decision that differs from the recorded one. */
    FILE *out;                 /* If not NULL, gets each decision as a line of JSON. */
    const pm_work *work;
} pm_replay;

typedef struct {
    pm_outcome outcome; /* Of the visits that arrive in the trace. */
    uint64_t decisions, refusals, missing_answers, skipped;
    pm_error first_refusal; /* Its place and message, if there were refusals. */
} pm_replay_result;

/* A recording brings its own timeouts and rounds. The two durations are for other traces, and 0
 * turns either off. */
pm_status pm_replay_in_core(const pm_replay *replay, int64_t answer_timeout_ms,
                            int64_t round_length_ms, pm_replay_result *result, pm_error *err);

/* Sends one request at a time, `speed` times as fast as the trace's times, or without waiting if
 * that is 0. A client cannot time a probe out, so the trace's timeouts go as leaves. `market` may
 * be NULL. */
pm_status pm_replay_on_service(const pm_replay *replay, pm_client *client, const char *market,
                               double speed, pm_replay_result *result, pm_error *err);

#endif
