/* What an app and the engine say to each other. docs/protocol.md gives the form on the wire.
 *
 *   arrive v1, type hiker   ->  probe  seq 1, v1, cam, p 0.4, attempt 1
 *   answer v1, cam, no      ->  probe  seq 2, v1, dee, p 0.3, attempt 2
 *   answer v1, dee, yes     ->  match  seq 3, v1, dee, weight 1
 *
 * These structs own nothing. Whoever fills one says how long its names and arrays stay valid.
 * The enums' numbers are stored in files, so they never change. */
#ifndef PROBEMATCH_MESSAGE_H
#define PROBEMATCH_MESSAGE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "error.h"

#ifdef __cplusplus
extern "C" {
#endif

enum {
    PM_NAME_MAX = 255,
    PM_BATCH_MAX = 10000,
    PM_NESTING_MAX = 8,
    PM_MESSAGE_MAX = 4 << 20,
    PM_EVENTS_DEFAULT = 1000,
    PM_EVENTS_MAX = 10000,
};

/* UTF-8 without a closing NUL. A length of 0 means that the name is absent. */
typedef struct {
    const char *text;
    size_t length;
} pm_name;

/* The arguments for "%.*s". */
#define PM_NAME_ARGS(name) (int)(name).length, (name).length ? (name).text : ""

static inline pm_name pm_name_of(const char *text) {
    pm_name name = {text, text ? strlen(text) : 0};
    return name;
}

static inline bool pm_name_equal(pm_name a, pm_name b) {
    return a.length == b.length && (a.length == 0 || memcmp(a.text, b.text, a.length) == 0);
}

typedef enum {
    PM_OP_ARRIVE = 1,
    PM_OP_ANSWER,
    PM_OP_LEAVE,
    PM_OP_ROUND,
    PM_OP_PAUSE,
    PM_OP_RESUME,
    PM_OP_BLOCK,
    PM_OP_EVENTS,
    PM_OP_STATUS,
    PM_OP_RELOAD,
    PM_OP_TIMEOUT, /* Comes from the clock or a trace. A service refuses it from a client. */
} pm_op;

typedef struct {
    pm_op op;
    bool accepted;          /* answer */
    pm_name market;         /* any op */
    pm_name visit;          /* arrive, answer, leave, timeout */
    pm_name type;           /* arrive */
    pm_name user;           /* arrive, block */
    pm_name candidate;      /* answer, pause, resume, block */
    const pm_name *exclude; /* arrive */
    size_t exclude_count;
    uint64_t round; /* round */
    uint64_t from;  /* events: a seq, from 1 */
    uint64_t limit; /* events: 0 means PM_EVENTS_DEFAULT */
} pm_request;

typedef enum {
    PM_EVENT_PROBE = 1,
    PM_EVENT_MATCH,
    PM_EVENT_END,
    PM_EVENT_OK,
    PM_EVENT_EVENTS,
    PM_EVENT_STATUS,
    PM_EVENT_ERROR,
} pm_event;

/* Why a visit ended without a match: the first of these that applies. */
typedef enum {
    PM_REASON_LEFT = 1,
    PM_REASON_TIMEOUT,
    PM_REASON_REPEAT_TYPE,
    PM_REASON_PATIENCE,
    PM_REASON_NO_CANDIDATE,
    PM_REASON_HELD_BACK,
} pm_reason;

typedef enum {
    PM_CODE_BAD_REQUEST = 1,
    PM_CODE_UNKNOWN_MARKET,
    PM_CODE_UNKNOWN_TYPE,
    PM_CODE_UNKNOWN_CANDIDATE,
    PM_CODE_UNKNOWN_VISIT,
    PM_CODE_CONFLICT,
    PM_CODE_TOO_LARGE,
    PM_CODE_BUSY,
    PM_CODE_GONE,
    PM_CODE_STORAGE,
} pm_code;

/* Fields that do not belong to the event are zero. */
typedef struct {
    pm_event event; /* probe, match or end */
    uint64_t seq;
    pm_name visit;
    pm_name candidate; /* probe, match */
    double p;          /* probe */
    uint32_t attempt;  /* probe, from 1 */
    double weight;     /* match */
    pm_reason reason;  /* end */
} pm_decision;

/* The counts span all rounds and restarts. */
typedef struct {
    uint64_t seq, round, arrivals, probes, matches, open_visits;
    double weight;
} pm_totals;

typedef struct {
    const pm_decision *decisions;
    size_t count;
} pm_events;

typedef struct {
    pm_code code;
    pm_name visit; /* The request's, if it had one. */
    const char *message;
} pm_refusal;

typedef struct {
    pm_event event;
    union {
        pm_decision decision; /* probe, match, end */
        pm_events events;     /* events */
        pm_totals totals;     /* status */
        pm_refusal refusal;   /* error */
    };
} pm_reply;

static inline bool pm_event_is_decision(pm_event event) {
    return event >= PM_EVENT_PROBE && event <= PM_EVENT_END;
}

PM_API bool pm_decision_equal(const pm_decision *a, const pm_decision *b);

/* The words used on the wire, such as "arrive" or "held_back"; NULL for a number that has none. */
PM_API const char *pm_op_word(pm_op op);
PM_API const char *pm_event_word(pm_event event);
PM_API const char *pm_reason_word(pm_reason reason);
PM_API const char *pm_code_word(pm_code code);

#ifdef __cplusplus
}
#endif
#endif
