/* What replaying in a core and on a service share: following visits, answering those that stray,
 * verifying and counting. */
#ifndef PM_REPLAY_PLAYER_H
#define PM_REPLAY_PLAYER_H

#include "replay/replay.h"

typedef struct {
    uint64_t last_seq; /* A reply with no higher seq is a repeat. */
    uint32_t arrival;  /* From 1; 0 if the visit has not arrived in this trace. */
    uint32_t type;
    bool strayed;
} pm_followed_visit;

/* The reply is valid until the next call. */
typedef pm_status pm_asker(void *context, const pm_request *request, int64_t time_ms,
                           pm_reply *reply, pm_error *err);

typedef struct {
    /* Set by the caller. */
    const pm_replay *replay;
    pm_replay_result *result;
    pm_asker *ask;
    void *context;
    bool timeouts_as_leaves;

    pm_followed_visit *visits; /* By the number of their name. */
    uint32_t arrivals;
    bool any_strayed;
    pm_tally tally;
    pm_change_scratch scratch;
    pm_buffer text;
} pm_player;

/* Call pm_player_end afterwards, whatever the result. */
pm_status pm_player_begin(pm_player *player, pm_error *err);

/* Completes the result, and frees the player's memory. */
void pm_player_end(pm_player *player);

/* Plays a step that is a request. */
pm_status pm_player_play(pm_player *player, const pm_trace_step *step, pm_error *err);

/* Counts a decision that no step asked for: a timeout by the clock. */
pm_status pm_player_overhear(pm_player *player, const pm_decision *decision, pm_error *err);

#endif
