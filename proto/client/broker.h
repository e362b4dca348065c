/* What the service and the client share about NATS: connecting, and the names on the bus.
 *
 *   probematch.MARKET.requests    stream probematch-MARKET-requests
 *   probematch.MARKET.decisions   stream probematch-MARKET-log, like errors, changes and snapshots
 *   probematch.MARKET.alive       in no stream; whoever serves the market answers here */
#ifndef PM_CLIENT_BROKER_H
#define PM_CLIENT_BROKER_H

#include <nats/nats.h>

#include "common/buffer.h"
#include "probematch/message.h"

/* On a request: the inbox for its reply. */
#define PM_HEADER_REPLY_TO "Probematch-Reply-To"
/* On the parts of what is too large for one message, such as "2/3". */
#define PM_HEADER_PART "Probematch-Part"

enum {
    PM_BROKER_MARKET_MAX = 200, /* A stream's name becomes a folder's. */
    PM_HEADER_ROOM = 512,       /* Headers count against the server's limit on a message. */
};

/* All but the first may be NULL. */
typedef struct {
    const char *urls; /* One or more, between commas. */
    const char *credentials, *tls_ca, *tls_cert, *tls_key, *tls_name;
    bool stays_put; /* It never moves to another server that those tell of. */
} pm_broker_access;

/* Whether any URL or file asks for TLS. Then a server without it is refused. */
bool pm_broker_uses_tls(const pm_broker_access *access);

/* Connects, and reconnects for as long as the connection lives. If no server is there it goes on
 * trying in the background; a server that refuses the credentials or TLS is an error. Callbacks
 * of all subscriptions run on one thread. */
pm_status pm_broker_connect(const pm_broker_access *access, natsConnection **connection,
                            pm_error *err);

static inline bool pm_broker_is_connected(natsConnection *connection) {
    return natsConnection_Status(connection) == NATS_CONN_STATUS_CONNECTED;
}

/* The most bytes to put in one message, beside its headers. */
size_t pm_broker_room(natsConnection *connection);

/* The first URL, without its password or token. */
typedef struct {
    char text[PM_NAME_MAX + 1];
} pm_broker_name;

pm_broker_name pm_broker_name_of(const char *urls);

/* Fails unless the name can be a token of a subject and a part of a stream's name. */
pm_status pm_broker_check_market(pm_name market, pm_error *err);

typedef struct {
    char text[PM_BROKER_MARKET_MAX + 128];
} pm_subject;

pm_subject pm_subject_of(pm_name market, const char *leaf);

/* The market of a subject like those above, and its leaf; absent for any other subject. */
pm_name pm_subject_market(const char *subject, const char **leaf);

/* Whether a reply may go there. Senders choose the subject, and must not be able to make the
 * service publish among its decisions or to the server's API. Accepts NULL. */
bool pm_broker_is_inbox(const char *subject);

/* NULL if the message does not have it. */
const char *pm_header_of(natsMsg *message, const char *key);

static inline pm_name pm_body_of(natsMsg *message) {
    return (pm_name){natsMsg_GetData(message), (size_t)natsMsg_GetDataLength(message)};
}

/* `headers` is keys and values in turn, and a NULL; it may be NULL, like `reply`. Returns whether
 * the message was handed to a live connection, which is no promise that it arrives. */
bool pm_broker_send(natsConnection *connection, const char *subject, const char *reply,
                    const char *const *headers, pm_name body);

/* The parts of a long body, from 1. */
typedef struct {
    size_t number, count;
    char header[48];
    pm_name bytes;
} pm_part;

pm_part pm_part_of(pm_name whole, size_t room, size_t number);

/* Joins parts that come in order. A first part begins anew. Start it zeroed. */
typedef struct {
    pm_buffer bytes;
    size_t taken;
} pm_joiner;

/* Returns whether the message completes a body, which is then in joiner->bytes. */
bool pm_joiner_add(pm_joiner *joiner, natsMsg *message);

#endif
