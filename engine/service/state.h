/* The inside of a dispatcher, for the files that make it up:
 *
 *   dispatcher.c  its life, its lock, and what it takes in
 *   hosted.c      one market: its core, its clock, and where its changes go
 *   decide.c      from a message to its reply
 *   commit.c      groups, and what follows when a commit succeeds or fails
 *   reload.c      from asking for a new plan to its commit
 *   seating.c     markets on a bus
 *
 * A function declared here needs the lock, unless it says otherwise. */
#ifndef PM_SERVICE_STATE_H
#define PM_SERVICE_STATE_H

#include <pthread.h>
#include <uv.h>

#include "service/dispatcher.h"
#include "service/inbox.h"
#include "service/metrics.h"
#include "store/ledger.h"

/* A market's share of a group. */
typedef struct {
    bool is_listed; /* In the group's `markets`. */
    bool has_changes, has_reload;
    uint64_t outcomes[PM_OUTCOMES];
    pm_totals totals; /* When it was sealed. */
} pm_share;

/*   RESTING --next_read--> READING --end_read--> SHIPPING, on a bus --> COMMITTING --> RESTING
 *                             '-------------------'--- a failure ------------------------^ */
typedef enum { PM_RESTING, PM_READING, PM_SHIPPING, PM_COMMITTING } pm_reload_phase;

typedef struct {
    pm_reload_phase phase;
    bool is_wanted; /* A read is to begin once it is RESTING. */
    /* Whether the wanted read, and the present one, finish a reload that another process began. */
    bool inherits, is_inherited;
    bool is_void; /* The market has been given up since the read began. */
    uint64_t began_ns;
    pm_plan *new_plan; /* While SHIPPING. */
    pm_plan *old_plan; /* While COMMITTING: what a failed commit goes back to. */
    pm_exchanges waiting;
    /* The last reload's result, which answers any request that was received before it began. */
    uint64_t covers_ns;
    pm_code code; /* 0 for success. */
    pm_error cause;
} pm_reload;

/* What is committed together. */
typedef struct {
    pm_hosted **markets;
    size_t market_count;
    pm_exchanges exchanges;
    pm_outbox outbox;
    pm_buffer recorded;
} pm_group;

/* Markets that are committed together, and fail together: all of them, or on a bus just one. */
typedef struct {
    pm_group *open, *sealed, groups[2];
} pm_lane;

struct pm_hosted {
    pm_dispatcher *dispatcher;
    pm_name name;
    pm_plan *plan;
    pm_core *core;
    pm_ledger *ledger;   /* NULL without a journal. */
    bool is_down;        /* Its core may not be used, so it refuses with `storage`. */
    bool cannot_recover; /* The last try failed, and the log has been told. */
    pm_lane *lane;
    pm_seat *seat;   /* NULL without a bus. It seals and settles the ledger. */
    bool is_standby; /* The seat has the core, so it refuses with `busy`. */
    int64_t advanced_ms;
    pm_share open, sealed;
    pm_reload reload;
    pm_market_figures figures;
};

struct pm_dispatcher {
    pm_dispatcher_config config;
    pm_names names; /* Numbered as `markets` is. */
    pm_hosted *markets;
    size_t market_count;
    pm_inbox *inbox;
    pm_bus *bus; /* With one, there is no committer here. */

    pm_meters meters;
    atomic_size_t queued, events_bytes; /* Over the exchanges that are not finished. */
    atomic_size_t markets_down;
    atomic_bool is_draining;

    /* Refusing what is too much waits for nothing but other such refusals. */
    pthread_mutex_t refuser_lock;
    pm_decoder refuser;

    /* The committer's, which reads the sealed group without the lock. */
    pthread_t committer;
    bool has_committer;
    uv_sem_t commit_call;
    const pm_entry **entries;

    pthread_mutex_t turnstile, lock; /* The lock guards the rest, and the markets. */
    int64_t now_ms, next_trial_ms;
    bool is_heard, is_committer_called, is_committer_dismissed;
    pm_decoder decoder;
    pm_lane *lanes;
    size_t lane_count;
    pm_plan **retired; /* To be destroyed without the lock. */
    size_t retired_count, retired_room;
    pm_exchanges resumed; /* To be decided further, */
    pm_exchanges done;    /* and to be finished, before the lock is given up and after. */
};

/* dispatcher.c. Leaving commits the open group or calls the committer, gives up the lock, and then
 * finishes the exchanges that are `done`. */
void pm_dispatcher_enter(pm_dispatcher *dispatcher);
void pm_dispatcher_leave(pm_dispatcher *dispatcher);

/* hosted.c. Opening takes the plan, whatever the result. Neither it nor closing needs the lock. */
pm_status pm_hosted_open(pm_hosted *market, pm_dispatcher *dispatcher, pm_name name, pm_plan *plan,
                         pm_error *err);
void pm_hosted_close(pm_hosted *market);
/* Opens the market's part of the recording, if there is one. */
pm_status pm_hosted_start_recording(const pm_hosted *market, pm_error *err);
/* Says so if the plan's files gave warnings, but not which: they may name people. */
void pm_hosted_mention_warnings(const pm_hosted *market);
void pm_hosted_set_down(pm_hosted *market, bool is_down);
/* Brings the core up to the dispatcher's time. */
pm_status pm_hosted_advance(pm_hosted *market, pm_error *err);
/* For a core that failed half way through a change. With a journal it drops the open group. */
void pm_hosted_fail(pm_hosted *market, const pm_error *cause);

/* decide.c. Decides as much as it can, and leaves the exchange in the open group, among those that
 * wait for a reload, or in `done`. */
void pm_decide(pm_dispatcher *dispatcher, pm_exchange *exchange);
/* Refuses all of it that is not final, and leaves it in `done`. */
void pm_decide_unstored(pm_dispatcher *dispatcher, pm_exchange *exchange);

/* commit.c. Starting and stopping are done without the lock; stopping commits what is open. */
pm_status pm_commit_start(pm_dispatcher *dispatcher, pm_error *err);
void pm_commit_stop(pm_dispatcher *dispatcher);
void pm_commit_free(pm_dispatcher *dispatcher);
/* Makes the market a part of the open group. */
void pm_commit_include(pm_hosted *market);
/* Sees to it that the open group is committed, if it holds anything. */
void pm_commit_soon(pm_dispatcher *dispatcher);
/* Undoes the open group, and refuses its exchanges. */
void pm_commit_drop_open(pm_dispatcher *dispatcher);
/* The steps of a commit, for a seat to take. Announcing needs no lock. */
void pm_lane_seal(pm_lane *lane);
void pm_lane_announce(const pm_dispatcher *dispatcher, const pm_lane *lane);
void pm_lane_settle(pm_dispatcher *dispatcher, pm_lane *lane);
/* Undoes both groups of a market whose seat has yielded. */
void pm_lane_abandon(pm_hosted *market);

/* reload.c. When a reload ends, the exchanges that waited for it become `resumed`. */
void pm_reload_want(pm_hosted *market);
void pm_reload_await(pm_hosted *market, pm_exchange *exchange);
void pm_reload_committed(pm_hosted *market);
void pm_reload_undo(pm_hosted *market);
void pm_reload_resume(pm_hosted *market);
/* On a bus. `failure` is NULL if the new plan is in the log. */
void pm_reload_shipped(pm_hosted *market, const char *failure);
/* Gives a standby the log's plan, which it takes whatever the result. */
pm_status pm_reload_follow(pm_hosted *market, pm_plan *plan, pm_error *err);
/* Needs no lock, once no other thread is left. */
void pm_reload_free(pm_dispatcher *dispatcher);

/* seating.c. Starting is done without the lock. */
pm_status pm_seating_start(pm_dispatcher *dispatcher, pm_error *err);
/* After each go at an exchange from the bus, with the number of its requests that are left. */
void pm_seating_note_pass(pm_exchange *exchange, size_t left);
/* Whether it is from the bus, and a process that served earlier left it half decided. */
bool pm_seating_inherited(const pm_exchange *exchange);

#endif
