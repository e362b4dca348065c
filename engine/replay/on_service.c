/* Replays a trace against a running service, at the trace's pace if asked. */
#include <uv.h>

#include "common/memory.h"
#include "replay/player.h"

/* The longest sleep between two looks at whether to stop. */
enum { NAP_MS = 50 };

typedef struct {
    pm_client *client;
    pm_name market;
} line_to_service;

static pm_status ask(void *context, const pm_request *request, int64_t time_ms, pm_reply *reply,
                     pm_error *err) {
    (void)time_ms; /* The service has its own clock. */
    const line_to_service *line = context;
    pm_request addressed = *request;
    addressed.market = line->market;
    return pm_client_call(line->client, &addressed, reply, err);
}

static pm_status wait_until(const pm_work *work, uint64_t began_ns, double due_ms, pm_error *err) {
    for (double left_ms; (left_ms = due_ms - (double)(uv_hrtime() - began_ns) / 1e6) > 0;) {
        PM_TRY(pm_work_report(work, "replaying", -1, err));
        uv_sleep((unsigned)PM_MIN(left_ms + 1, NAP_MS));
    }
    return PM_OK;
}

pm_status pm_replay_on_service(const pm_replay *replay, pm_client *client, const char *market,
                               double speed, pm_replay_result *result, pm_error *err) {
    const pm_trace *trace = replay->trace;
    line_to_service line = {client, pm_name_of(market)};
    pm_player player = {replay, result, ask, &line, .timeouts_as_leaves = true};
    uint64_t began_ns = uv_hrtime();

    pm_status status = pm_player_begin(&player, err);
    for (size_t i = 0; i < trace->step_count && status == PM_OK; i++) {
        const pm_trace_step *step = &trace->steps[i];
        if (!step->op) continue; /* The recorded service's start. */
        double offset_ms = (double)(step->time_ms - trace->steps[0].time_ms);
        if (speed > 0) status = wait_until(replay->work, began_ns, offset_ms / speed, err);
        if (status == PM_OK) status = pm_player_play(&player, step, err);
    }
    pm_player_end(&player);
    return status;
}
