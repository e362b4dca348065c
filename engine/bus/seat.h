/* The inside of a bus, for the files that make it up:
 *
 *   bus.c        the connection, the threads, and where each message goes
 *   committer.c  the thread that writes the state file, and telling when it hangs
 *   porter.c     the thread for what would hold the lock too long
 *   errand.c     asking the server without waiting for it
 *   cursor.c     reading a stream in order
 *   seat.c       a seat's roles, and its commits to the state file
 *   survey.c     finding or creating the streams, and where to read the log
 *   follow.c     standing by
 *   receipt.c    getting the log's plan
 *   lead.c       claiming a market, and what goes to its log
 *   post.c       one message to the log, through the fence
 *   shipment.c   putting a plan in the log
 *   intake.c     taking requests, and answering them
 *
 *   RESTING --> SURVEYING --> FOLLOWING --nobody answers--> CLAIMING --> SERVING
 *      ^            |             |--lacks the plan--> FETCHING |          |
 *      '------------'-------------'---------------------'-------'----------'  done, or any trouble
 *
 * All of it needs the host's lock, and only the committer and the porter give that up to block. */
#ifndef PM_BUS_SEAT_H
#define PM_BUS_SEAT_H

#include <jansson.h>
#include <pthread.h>
#include <sys/queue.h>
#include <uv.h>

#include "bus/bus.h"
#include "bus/record.h"

/* On `decisions`, the last seq in the message. On `errors`, how many refusals it has. */
#define PM_HEADER_SEQ "Probematch-Seq"
#define PM_HEADER_COUNT "Probematch-Count"
/* On `plans`, the fingerprint of the plan that the part belongs to. */
#define PM_HEADER_PLAN "Probematch-Plan"

/* An answer's code is 0, one of these, a status such as 408, or one of JetStream's jsErrCodes. */
enum { PM_NO_ANSWER = -1, PM_NO_RESPONDERS = 503 };

typedef struct {
    int code;
    const char *why;
    const json_t *body; /* May be NULL. */
} pm_answer;

typedef void pm_errand_end(pm_seat *seat, const pm_answer *answer);

/* A seat has at most one errand of each kind out. */
typedef enum { PM_ERRAND_MAIN, PM_ERRAND_CURSOR, PM_ERRAND_PING, PM_ERRAND_KINDS } pm_errand_kind;

typedef struct {
    pm_errand_end *on_end; /* NULL if none is out. */
    uint64_t serial;
    int64_t deadline_ms;
    unsigned misses; /* Unanswered in a row. Each lengthens the next wait. */
} pm_errand;

typedef struct {
    natsMsg *message; /* Set it to NULL to keep it. */
    uint64_t seq, time_ns;
} pm_item;

typedef struct {
    const char *stream; /* "requests" or "log". */
    const char *leaf;   /* The one subject to read, or NULL for all. */
    /* It is being read from `seq`, or from an earlier place if it ends sooner. May be NULL. */
    void (*on_open)(pm_seat *seat, uint64_t seq);
    void (*on_item)(pm_seat *seat, pm_item *item);
    void (*on_lost)(pm_seat *seat, const pm_answer *why); /* It is closed by then. */
} pm_cursor_use;

typedef struct {
    const pm_cursor_use *use; /* NULL while it is closed. */
    char consumer[64];        /* Empty until it is open. */
    uint64_t delivered, pending;
    uint64_t wanted; /* Messages that the present pull may still bring. */
    bool has_brought, is_bulk, is_starved;
} pm_stream_cursor;

/* The record after which a core is. */
typedef struct {
    uint64_t lineage, stamp, log_seq;
    pm_intake intake;
    pm_plan_place plan;
} pm_footing;

/* A plan on its way from the log to the core: joined, then unpacked by the porter. */
typedef struct {
    pm_joiner joiner;
    uint64_t fingerprint; /* Of the plan that is being joined. */
    bool is_whole, is_unpacking;
    pm_buffer packed;
    uint64_t missed_at; /* The place at which `misses` fetches found no whole plan. */
    unsigned misses;
} pm_receipt;

/* A plan on its way to the log: packed by the porter, then posted a part at a time. */
typedef struct {
    bool is_under_way;
    const pm_plan *offered; /* By the host, or NULL for the core's own. */
    pm_plan_place place;
    pm_buffer packed;
    size_t room, posted;
} pm_shipment;

/* A snapshot that is being collected from the log, with the changes that came beside it. */
typedef struct {
    pm_buffer state, changes;
    uint64_t pieces, seq, stamp;
} pm_gathering;

typedef struct {
    uint64_t surveyed_end; /* The log reached this far before the cursor began. */
    pm_joiner joiner;
    uint64_t record_log_seq; /* Of the first part of the record that is being joined. */
    uint64_t lineage, stamp; /* Of the last record read. */
    pm_gathering gathering;
    bool is_from_snapshot; /* The cursor began at the last snapshot, not at the footing. */
    bool saw_reloading;
    unsigned silence; /* How strongly pings suggest that nobody serves. */
    int64_t next_ping_ms;
    int64_t defer_until_ms; /* 0 until it has begun to defer to other standbys. */
} pm_following;

/* The message to the log that is not yet acknowledged. */
typedef struct {
    const char *leaf, *key;
    char value[48];
    char plan[24]; /* Empty but for the part of a plan. */
    pm_name body;
    uint64_t serial;
    int64_t since_ms, again_ms;
    void (*then)(pm_seat *seat);
    void (*otherwise)(pm_seat *seat, const char *why); /* If refused. NULL gives up the market. */
} pm_posting;

typedef struct {
    enum { PM_IDLE, PM_RECORDING, PM_COMMITTING, PM_ANNOUNCING, PM_SHIPPING } stage;
    natsSubscription *pings;
    pm_posting posting;
    pm_buffer out; /* The record, and then each announcement. */
    size_t part, room;
    pm_footing next;     /* Once the record is in the log. */
    uint64_t seq;        /* The record's last decision. */
    uint64_t posted;     /* The seq, or the count of refusals, that the posting brings. */
    pm_footing snapshot; /* The record in which the snapshot on its way to the log began. */
    bool is_snapshot_whole;
    bool seeds;           /* The claim brings the whole state. */
    bool inherits_reload; /* Until the claim has succeeded. */

    pm_plan_place plan; /* The core's, once that is in the log. */
    pm_shipment shipment;
    int64_t reship_ms; /* After a refusal, the core's plan is not sent again before this. */

    pm_intake intake;
    uint64_t stored_intake_seq;
    pm_buffer refusals; /* Since the last seal. */
    TAILQ_HEAD(, pm_bus_request) requests;
    bool is_held, reads_by_time;
    int64_t reopen_ms;
} pm_leading;

typedef enum {
    PM_RESTING,
    PM_SURVEYING,
    PM_FOLLOWING,
    PM_FETCHING,
    PM_CLAIMING,
    PM_SERVING
} pm_role;

struct pm_seat {
    pm_bus *bus;
    uint32_t number;
    pm_name name;
    pm_core *core;
    pm_ledger *ledger;
    void *market;

    pm_role role;
    int64_t rest_until_ms;
    bool is_troubled, has_said_standing, skips_footing;
    uint32_t complaint; /* A hash of the last trouble that was logged. */
    pm_errand errands[PM_ERRAND_KINDS];
    pm_stream_cursor cursor;
    size_t unsealed_bytes; /* Read since the last seal. It holds the cursor back. */

    /* What is known of the log. */
    uint64_t log_end, published, snapshot_stamp;
    int64_t max_age_ms;
    pm_buffer owed_refusals; /* The last record's, from `owed_at` on not yet announced. */
    size_t owed_at;

    pm_footing footing;
    const pm_entry *entry; /* Sealed and not yet settled. */
    bool is_committing;    /* The committer has it. */
    bool is_reading_back;  /* The porter has the ledger and the core, or is about to. */
    bool is_called, is_listed, awaits_porter;
    int64_t next_trial_ms;
    STAILQ_ENTRY(pm_seat) commit_link, call_link, porter_link;

    /* Fingerprints: what the source gave last, and the last such plan that the market was served
     * with. The state file keeps the second beside the footing. */
    uint64_t source, served_source;
    bool is_starting; /* It has not yet served, or learnt that another does. */
    pm_receipt receipt;
    pm_buffer litter; /* For the porter to free. */

    pm_following following;
    pm_leading leading;
};

typedef STAILQ_HEAD(pm_seats, pm_seat) pm_seats;

typedef struct {
    pm_seats waiting;
    const pm_entry **entries;
    uv_sem_t call;

    /* The commit under way. It hangs if its thread has not run for `patience_ms`. */
    bool is_busy;
    clockid_t cpu_clock;
    struct timespec cpu_time;
    int64_t ran_ms, patience_ms, last_took_ms;
    atomic_bool hangs;
    atomic_bool has_failed; /* The last commit. */
} pm_committer;

typedef struct {
    pm_seats waiting;
    uv_sem_t call;
    pm_journal *reader;
    const pm_plan *borrowed; /* While it is being packed. */
    pm_plan *kept;           /* The same, if its owner has let go of it meanwhile. */
} pm_porter;

struct pm_bus {
    pm_bus_config config;
    pm_bus_host host;
    pm_journal *journal;
    pm_names names; /* Numbered as `seats` is. */
    pm_seat **seats;
    size_t seat_room;

    natsConnection *connection;
    natsInbox *inbox;
    natsSubscription *answers;
    atomic_uint subscriptions; /* Whose callbacks may still run. */
    uint64_t nonce, serial;
    int64_t now_ms;
    atomic_bool is_connected, is_ending;
    atomic_uint troubled;
    bool has_ticked, is_closed, is_stopping, is_stopped;

    unsigned bulk_pulls;
    uint32_t starved, next_starved;
    pm_seats called;
    pm_committer committer;
    pm_porter porter;
    pthread_t threads[3];
    size_t thread_count;
};

static inline uint64_t pm_seat_fingerprint(const pm_seat *seat) {
    return pm_core_plan(seat->core)->fingerprint;
}

/* bus.c. A NULL seat stands for the bus as a whole. */
void pm_bus_log(const pm_bus *bus, const pm_seat *seat, const char *format, ...) PM_PRINTF(3, 4);
natsSubscription *pm_bus_subscribe(pm_bus *bus, const char *subject);
void pm_bus_enter(pm_bus *bus);
void pm_bus_leave(pm_bus *bus);
uint64_t pm_bus_wall_clock_us(void);

/* committer.c. Running is the thread's body, and is given the bus. */
void *pm_committer_run(void *context);
void pm_committer_add(pm_seat *seat);
void pm_committer_tick(pm_bus *bus);

/* porter.c. When called, it reads back, unpacks and packs whatever the seat then needs. */
void *pm_porter_run(void *context);
void pm_porter_call(pm_seat *seat);
/* Frees a buffer that may be very large. */
void pm_porter_discard(pm_seat *seat, pm_buffer *buffer);

/* errand.c. Sending replaces the errand of that kind. It ends once, and never within the call. */
void pm_errand_send(pm_seat *seat, pm_errand_kind kind, const char *subject,
                    const char *const *headers, pm_name body, pm_errand_end *on_end);
/* Takes the JSON, which may be NULL for want of memory. */
void pm_errand_send_json(pm_seat *seat, pm_errand_kind kind, const char *subject, json_t *body,
                         pm_errand_end *on_end);
void pm_errand_cancel(pm_seat *seat, pm_errand_kind kind);
void pm_errand_receive(pm_bus *bus, const char *subject, natsMsg *message);
void pm_errand_tick(pm_seat *seat);
pm_subject pm_stream_name(const pm_seat *seat, const char *stream);
pm_subject pm_api_subject(const pm_seat *seat, const char *verb, const char *stream);
/* The number at `key`, or within it at `inner` unless that is NULL; 0 if there is none. */
uint64_t pm_json_count(const json_t *object, const char *key, const char *inner);
/* The number in a header; 0 if there is none. */
uint64_t pm_header_count(natsMsg *message, const char *key);

/* cursor.c. It begins at `time_ns` if `seq` is 0. */
void pm_cursor_open(pm_seat *seat, const pm_cursor_use *use, uint64_t seq, uint64_t time_ns);
void pm_cursor_close(pm_seat *seat);
void pm_cursor_receive(pm_seat *seat, natsMsg **message);
/* Asks for more, if it is time to. */
void pm_cursor_pull(pm_seat *seat);

/* seat.c. Resting gives up the role, and starts over after a while. */
void pm_seat_rest(pm_seat *seat, int64_t pause_ms);
void pm_seat_complain(pm_seat *seat, const char *format, ...) PM_PRINTF(2, 3);
void pm_seat_set_troubled(pm_seat *seat, bool is_troubled);
void pm_seat_load_footing(pm_seat *seat);
void pm_seat_seal(pm_seat *seat);
/* Gives the sealed entry the footing as its mark, and hands it to the committer. */
void pm_seat_commit(pm_seat *seat);
void pm_seat_committed(pm_seat *seat, const pm_error *failure);
void pm_seat_read_back(pm_seat *seat, const pm_error *failure);
void pm_seat_work(pm_seat *seat);
void pm_seat_tick(pm_seat *seat);

/* survey.c */
void pm_survey_begin(pm_seat *seat);

/* follow.c */
void pm_follow_begin(pm_seat *seat, uint64_t log_seq, bool is_from_snapshot);
void pm_follow_tick(pm_seat *seat);
void pm_follow_end(pm_seat *seat);

/* receipt.c. Adding takes a part of a plan, and noting any record, in the log's order. */
void pm_receipt_add(pm_seat *seat, natsMsg *message);
void pm_receipt_note(pm_seat *seat, const pm_record *record);
/* At the end of the log. Does what it takes to get the footing's plan, which may end the role. */
typedef enum {
    PM_PLAN_AT_HAND,
    PM_PLAN_COMING,
    PM_PLAN_MISSING,  /* The log no longer holds it. */
    PM_PLAN_REPLACED, /* The process was started on a source that has moved on from it. */
} pm_plan_standing;
pm_plan_standing pm_receipt_seek(pm_seat *seat);
void pm_receipt_tick(pm_seat *seat);
/* Takes the plan, or else NULL and the failure. */
void pm_receipt_unpacked(pm_seat *seat, pm_plan *plan, pm_error *failure);

/* post.c. Giving up and stepping aside both rest. */
void pm_post(pm_seat *seat, pm_posting posting);
void pm_post_tick(pm_seat *seat);
void pm_post_give_up(pm_seat *seat, const char *why);
void pm_post_step_aside(pm_seat *seat);

/* shipment.c. Beginning replaces any other. Going on posts a part, if the seat is IDLE. */
void pm_shipment_begin(pm_seat *seat, const pm_plan *offered);
void pm_shipment_go_on(pm_seat *seat);
/* Sends the core's plan again, unless that would get in the way. */
void pm_shipment_renew(pm_seat *seat);
void pm_shipment_fail(pm_seat *seat, const char *why);
void pm_shipment_drop(pm_seat *seat);

/* lead.c. A claim that seeds brings the whole state, for a log that does not lead up to it. */
void pm_lead_claim(pm_seat *seat, bool seeds);
void pm_lead_record_claim(pm_seat *seat);
void pm_lead_record(pm_seat *seat);
void pm_lead_announce(pm_seat *seat);
void pm_lead_pinged(pm_seat *seat, natsMsg *ping);
void pm_lead_tick(pm_seat *seat);
void pm_lead_end(pm_seat *seat);

/* intake.c */
void pm_intake_tick(pm_seat *seat);
/* The seq in the requests up to which every reply has been sent. */
uint64_t pm_intake_answered(const pm_seat *seat);
void pm_intake_end(pm_seat *seat);

#endif
