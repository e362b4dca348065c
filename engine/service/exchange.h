/* One request message and its reply, on their way from a transport to the dispatcher and back.
 *
 *   transport --submit--> inbox --decide--> open group --commit--> finish --> transport
 *                           ^                              |
 *                           '---- its plan is read <-------' if it stopped at a `reload` */
#ifndef PM_SERVICE_EXCHANGE_H
#define PM_SERVICE_EXCHANGE_H

#include <stdint.h>
#include <sys/queue.h>

#include "wire/decode.h"

typedef struct pm_exchange pm_exchange;
typedef struct pm_hosted pm_hosted;

typedef struct {
    _Atomic uint64_t of_code[PM_CODE_STORAGE + 1];
} pm_refusal_counts;

/* A place in a message and the matching place in its reply. */
typedef struct {
    size_t requests, reply_bytes;
} pm_exchange_mark;

struct pm_exchange {
    /* The transport sets these, and keeps the bytes until `finish`. */
    const void *request;
    size_t request_length;
    size_t cost;      /* From pm_exchange_cost. */
    const char *busy; /* If not NULL, every request is refused as `busy` for this reason. */
    bool is_bulk;     /* More is waiting to be read, so the thread that brings it is not kept. */
    /* Called once, from any thread, perhaps from within the submit. It must not block. */
    void (*finish)(pm_exchange *exchange);

    /* Only for a message from a bus: the market on whose subject it came, and who is told of each
     * refusal in it. */
    pm_hosted *origin;
    void (*on_refusal)(pm_exchange *exchange, const pm_refusal *refusal);

    /* The transport owns it, and may keep its memory for the next message. It is complete at
     * `finish`, unless it has `failed`. */
    pm_buffer reply;

    /* The rest is the dispatcher's. */
    uint64_t received_ns;
    size_t events_bytes;      /* The part of the reply that answers `events`. */
    pm_exchange_mark decided; /* Replies are written up to here, */
    pm_exchange_mark final;   /* and up to here no failed commit can change them. */
    bool is_paused;           /* It stopped at a `reload`, `events`, or another lane's market. */
    STAILQ_ENTRY(pm_exchange) link;
};

/* What a message counts for in the bound on queued requests: one for each request and each KiB. */
size_t pm_exchange_cost(const void *request, size_t length);

/* Opens the message in `decoder` and passes over the requests that are decided. Returns how many
 * are left, which is 0 after it has written the single refusal of a malformed message. */
size_t pm_exchange_open(pm_exchange *exchange, pm_decoder *decoder, pm_refusal_counts *counts);

/* Appends a refusal to the reply. */
void pm_exchange_refuse(pm_exchange *exchange, const pm_refusal *refusal,
                        pm_refusal_counts *counts);

/* Completes the reply by refusing every well-formed request whose reply is not final. */
void pm_exchange_refuse_rest(pm_exchange *exchange, pm_decoder *decoder, pm_code code,
                             const char *message, pm_refusal_counts *counts);

typedef STAILQ_HEAD(pm_exchanges, pm_exchange) pm_exchanges;

/* Removes and returns the oldest, or NULL. */
static inline pm_exchange *pm_exchanges_pop(pm_exchanges *exchanges) {
    pm_exchange *first = STAILQ_FIRST(exchanges);
    if (first) STAILQ_REMOVE_HEAD(exchanges, link);
    return first;
}

#endif
