/* The C client of a probematch service. Link with -lprobematch-client; docs/clients.md has a tour.
 *
 *   pm_client        --- requests, tcp://host:7450 --->  service
 *                    <-- replies ----------------------
 *   pm_subscription  <-- decisions, tcp://host:7451 ---
 *                    --- `events`, for what it missed ->
 *
 * A client or subscription serves one thread at a time; open one for each thread. None survives
 * a fork. Zero every options struct, then set what you need: a zero always means the default. */
#ifndef PROBEMATCH_CLIENT_H
#define PROBEMATCH_CLIENT_H

#include "message.h"

#ifdef __cplusplus
extern "C" {
#endif

#define PM_DEFAULT_URL "tcp://127.0.0.1:7450"
enum { PM_DEFAULT_TIMEOUT_MS = 5000 };

/* Opening copies the strings. */
typedef struct {
    const char *url;     /* tcp://HOST:PORT, tls+tcp://HOST:PORT, ipc://PATH, or a bus: */
                         /* nats://HOST:PORT[,nats://...][/MARKET], or the same with tls:// */
    uint32_t timeout_ms; /* For one call, with all its connecting and resending. */

    /* For tls+tcp:// or a bus, and refused otherwise. The first three are PEM files. */
    const char *tls_ca;   /* Who may have signed the service's certificate. Required by nng. */
    const char *tls_cert; /* This client's certificate. */
    const char *tls_key;  /* Its key; by default it is in tls_cert's file. */
    const char *tls_name; /* The DNS name in the service's certificate; by default, HOST. */

    const char *credentials; /* For a bus: a NATS .creds file. */

    /* Asked about ten times a second during a wait. True ends the wait with PM_CANCELLED. */
    bool (*should_stop)(void *context);
    void *context;

    void *reserved[8]; /* Zero. Later versions put their options here. */
} pm_client_options;

typedef struct pm_client pm_client;

/* Returns a client that the caller owns, or NULL with *err set. NULL options mean the defaults.
 * It does not wait: it connects on first use, and again whenever the connection breaks. Only a
 * bus is tried at once, so that refused credentials are reported here. */
PM_API pm_client *pm_client_open(const pm_client_options *options, pm_error *err);

/* Accepts NULL. */
PM_API void pm_client_close(pm_client *client);

/* Sends a request and waits for its reply, whose names stay valid until the client's next call
 * and may be used in it. A refusal is a reply: the result is PM_OK and the event PM_EVENT_ERROR.
 *
 * If the connection breaks, the request is sent again on the next one. After PM_UNAVAILABLE it
 * may or may not have been served. Repeating it is safe: the service decides nothing twice. */
PM_API pm_status pm_client_call(pm_client *client, const pm_request *request, pm_reply *reply,
                                pm_error *err);

/* The same for many requests in one message. (*replies)[i] answers requests[i], and the client
 * owns the array. If the message is refused as a whole, each reply is that refusal. Past
 * PM_BATCH_MAX or PM_MESSAGE_MAX nothing is sent, and the result is PM_TOO_LARGE. */
PM_API pm_status pm_client_batch(pm_client *client, const pm_request *requests, size_t count,
                                 const pm_reply **replies, pm_error *err);

/* The two halves of pm_client_batch, so that one thread can keep several clients busy. The first
 * copies the requests and does not wait. A client has one batch out at a time. */
PM_API pm_status pm_client_send(pm_client *client, const pm_request *requests, size_t count,
                                pm_error *err);
PM_API pm_status pm_client_receive(pm_client *client, const pm_reply **replies, pm_error *err);

typedef struct {
    /* Where decisions are published; may be NULL on a bus, or for 7451 beside port 7450. */
    const char *url;

    /* By default, every market. A service does not list its markets, so if it has several, each
     * is followed from the first time that it publishes. */
    const char *const *markets;
    size_t market_count;

    uint64_t from; /* The first seq of each market; by default, the next to be decided. */

    void *reserved[8]; /* Zero. */
} pm_subscription_options;

typedef enum {
    PM_NOTICE_QUIET = 0, /* Nothing came in the time given. */
    PM_NOTICE_DECISION,  /* The market's next decision. */
    PM_NOTICE_GONE,      /* The service no longer keeps gone_from to gone_to; they are skipped. */
    PM_NOTICE_RESTART,   /* The service lost its state. The market goes on from seq 1. */
} pm_notice_kind;

typedef struct {
    pm_notice_kind kind;
    pm_name market; /* Absent if the service has one market and the options named none. */
    pm_decision decision;
    uint64_t gone_from, gone_to; /* Inclusive. */
} pm_notice;

/* Delivers each of a market's decisions once and in order. It fetches those that publishing
 * dropped, and those made while it was disconnected. */
typedef struct pm_subscription pm_subscription;

/* Waits until the service is reached, so no later decision is missed. Returns a subscription that
 * the caller owns, or NULL with *err set. Either options may be NULL. */
PM_API pm_subscription *pm_subscription_open(const pm_client_options *service,
                                             const pm_subscription_options *options, pm_error *err);

/* Accepts NULL. */
PM_API void pm_subscription_close(pm_subscription *subscription);

/* Waits up to wait_ms for a notice, whose names stay valid until the next call. Fetching what was
 * missed may add the client's timeout. After PM_UNAVAILABLE or PM_CANCELLED, call it again to go
 * on from the same place. */
PM_API pm_status pm_subscription_next(pm_subscription *subscription, uint32_t wait_ms,
                                      pm_notice *notice, pm_error *err);

#ifdef __cplusplus
}
#endif
#endif
