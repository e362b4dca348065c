/* The engine's one state machine: (state, request, now) -> reply. It serves, replays and
 * simulates. It has no socket, file, clock, thread or global, and one plan and one sequence of
 * requests always give the same decisions. Use a core from one thread at a time.
 *
 *            arrive          no                 yes
 *   (none) ----------> PROBING --> PROBING ... -----> MATCHED --.
 *              |          |                                      >--> remembered, for repeats
 *              '----------'--- leave, timeout, nobody to show --> ENDED
 *
 * A request that is wrong gets a refusal as its reply, with PM_OK. Any other status, from any
 * function here unless it says otherwise, means that the state may be half changed: destroy or
 * reset the core. */
#ifndef PM_CORE_CORE_H
#define PM_CORE_CORE_H

#include "core/change.h"
#include "policy/plan.h"

#define PM_NEVER INT64_MAX

typedef struct {
    uint64_t seed;             /* Keys the visits' random numbers; normally the plan's. */
    uint64_t hash_seed;        /* Guards the hash tables; no decision depends on it. */
    int64_t answer_timeout_ms; /* 0: probes never time out. */
    int64_t round_length_ms;   /* 0: rounds begin only on request. */
    uint32_t remember;         /* Finished visits kept, so that repeats get the same reply. */
    uint32_t history;          /* Decisions kept for `events`. */
    uint32_t open_visits_max;  /* Past this and the next two, the reply is `busy`. */
    uint32_t shown_max;        /* Pairs of a user and a candidate shown in one round. */
    uint32_t blocks_max;

    /* If not NULL, told each change once it has been made, but not those from pm_core_apply.
     * The change is valid during the call, which must not use the core. */
    void (*on_change)(void *context, const pm_change *change);
    void *context;
} pm_core_config;

/* The service's defaults, with the plan's seed. */
pm_core_config pm_core_defaults(const pm_plan *plan);

typedef struct pm_core pm_core;

/* A core in round 1, or NULL with *err set. It borrows the plan. It starts at a few KiB beyond
 * its per-candidate arrays and grows to what its limits allow; after that it allocates nothing. */
pm_core *pm_core_create(const pm_plan *plan, const pm_core_config *config, pm_error *err);

/* Accepts NULL. */
void pm_core_destroy(pm_core *core);

/* Makes the core as new, with another seed, and keeps its memory. */
void pm_core_reset(pm_core *core, uint64_t seed);

/* Decides a well-formed request. The reply points into the request and the core, and is valid
 * until the next call. `market` is not looked at, and `reload` is the caller's to do. The clock
 * acts only through pm_core_advance, so call that first. */
pm_status pm_core_handle(pm_core *core, const pm_request *request, int64_t now_ms, pm_reply *reply,
                         pm_error *err);

enum { PM_PREFETCH_REQUESTS = 16 };

/* Fetches into the cache what deciding these requests will read, which in a large market makes
 * them much quicker. It changes nothing, and takes any requests, up to PM_PREFETCH_REQUESTS. */
void pm_core_prefetch(const pm_core *core, const pm_request *requests, size_t count);

/* Makes the changes that are due by `now_ms`, oldest first: timeouts and new rounds. With a round
 * length, the first call starts round 1's clock, which is a `round` change too. */
pm_status pm_core_advance(pm_core *core, int64_t now_ms, pm_error *err);

/* When pm_core_advance next has something to do, or PM_NEVER. */
int64_t pm_core_next_due_ms(const pm_core *core);

/* Goes on under another plan and its seed; state follows names. Tells on_change of a `reload`.
 * On failure nothing has changed, and the old plan is still in use. */
pm_status pm_core_reload(pm_core *core, const pm_plan *plan, int64_t now_ms, pm_error *err);

/* Repeats a change that some core made, without asking the policy or checking limits.
 * PM_BAD_INPUT if it does not follow from the present state. */
pm_status pm_core_apply(pm_core *core, const pm_change *change, pm_error *err);

/* Appends the whole state, by name, except the decisions kept for `events`. */
pm_status pm_core_save(const pm_core *core, pm_buffer *out, pm_error *err);

/* The same bytes, a part at a time, while the core goes on: the remembered visits, which are most
 * of them, are copied only when asked for. There is one such save at a time. A reset or restore
 * ends it, and so does a failure. */
pm_status pm_core_begin_save(pm_core *core, pm_buffer *out, pm_error *err);
/* Appends until `out` has at least `length` bytes, or the save has ended. */
pm_status pm_core_continue_save(pm_core *core, pm_buffer *out, size_t length, pm_error *err);
void pm_core_end_save(pm_core *core);
bool pm_core_is_saving(const pm_core *core);

/* Replaces the state by a saved one, which any plan may have made. PM_BAD_INPUT if damaged. */
pm_status pm_core_restore(pm_core *core, const void *bytes, size_t length, pm_error *err);

const pm_plan *pm_core_plan(const pm_core *core);
const pm_core_config *pm_core_settings(const pm_core *core);
pm_totals pm_core_totals(const pm_core *core);

/* Whether the state is still that of a new core. */
bool pm_core_is_new(const pm_core *core);

/* The larger of arrivals / horizon and elapsed time / round length. It may pass 1. */
double pm_core_progress(const pm_core *core, int64_t now_ms);

#endif
