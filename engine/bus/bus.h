/* Markets on a NATS JetStream bus. A process has a seat at each of its markets, and of all the
 * seats at one market, one serves while the others follow the market's log.
 *
 *   requests --> the host's core --> record --> state file --> decisions, errors --> replies
 *                                      '------------ log -----------'
 *                                                     '--> a standby's core and state file
 *
 * Every message to the log names the one before it, and the server refuses it if another came
 * between. That fence alone decides who serves; pings only tell a standby when to try.
 *
 * The log also holds the plan, and no seat serves with another without first putting that there.
 *
 * The bus has a few threads, however many seats. They take the host's lock before they touch a
 * seat or call a hook, and the pm_seat_ functions need that lock too. */
#ifndef PM_BUS_BUS_H
#define PM_BUS_BUS_H

#include "client/broker.h"
#include "store/ledger.h"

/* What it points to must outlive the bus. */
typedef struct {
    pm_broker_access access;
    /* For the streams that it creates. Those that exist stay as they are. */
    uint32_t replicas;
    int64_t retention_ms; /* 0 keeps messages for ever. */
} pm_bus_config;

/* A message from a market's requests. It lives until pm_seat_answer. */
typedef struct pm_bus_request pm_bus_request;

/* `market` is what the host gave to pm_bus_add_seat. */
typedef struct {
    void *context;
    void (*lock)(void *context);
    void (*unlock)(void *context);
    void (*log)(void *context, const char *line);
    void (*on_commit)(void *context, uint64_t took_ns, bool is_stored);
    void (*on_closed)(void *context, const char *why); /* The connection has ended for good. */

    /* The core is the host's to use from on_lead until on_yield. At a yield, whatever has not been
     * told on_stored may or may not have happened, and every request must be answered. */
    void (*on_lead)(void *market);
    void (*on_yield)(void *market);

    /* Decides a message, but for its first `skip` requests, which are decided already. */
    void (*on_request)(void *market, pm_bus_request *request, pm_name bytes, size_t skip);

    /* All that was decided up to on_seal is stored and published by the next on_stored. */
    void (*on_seal)(void *market);
    void (*on_stored)(void *market);

    /* A reload that is under way when a market changes hands is left to the next seat. */
    bool (*is_reloading)(void *market);
    void (*on_inherit_reload)(void *market);

    /* Ends pm_seat_ship. If `failure` is NULL the core may be given the plan, during this call. */
    void (*on_shipped)(void *market, const char *failure);

    /* Gives a standby's core the log's plan. It takes the plan, whatever the result. */
    pm_status (*on_plan)(void *market, pm_plan *plan, pm_error *err);
} pm_bus_host;

typedef struct pm_bus pm_bus;
typedef struct pm_seat pm_seat;

/* Returns NULL with *err set on failure. The bus makes the journal's commits from now on. */
pm_bus *pm_bus_create(const pm_bus_config *config, const pm_bus_host *host, pm_journal *journal,
                      pm_error *err);

/* Before pm_bus_start. The bus owns the seat, and seals and settles the ledger; the host notes the
 * changes of its core there. The seat borrows the rest. */
pm_seat *pm_bus_add_seat(pm_bus *bus, pm_name name, pm_core *core, pm_ledger *ledger, void *market,
                         pm_error *err);

/* Connects, and from then on calls the hooks. */
pm_status pm_bus_start(pm_bus *bus, pm_error *err);

/* Without the lock. Takes no more requests, gives what is under way a moment to be stored, and
 * yields every market. A second call is harmless. */
void pm_bus_stop(pm_bus *bus);

/* Stops first. No request may be unanswered. Accepts NULL. */
void pm_bus_destroy(pm_bus *bus);

/* NULL if it is connected, its disk answers, and every seat serves or could. Otherwise the part to
 * blame: "storage" or "bus". It needs no lock. */
const char *pm_bus_trouble(const pm_bus *bus);

/* Whether it is cut off from the bus, its streams or its disk, whatever its role. */
bool pm_seat_is_stalled(const pm_seat *seat);

/* The host has changes, or replies that wait for on_stored. */
void pm_seat_call(pm_seat *seat);

/* Begins to store what the seats were called for. Do it before giving up the lock, and not in the
 * middle of a change. */
void pm_bus_flush(pm_bus *bus);

/* A request from the bus was refused, which goes to the errors subject. */
void pm_seat_refuse(pm_seat *seat, const pm_refusal *refusal);

/* The latest message has stopped after `decided` requests, with more to come. The seat delivers no
 * other until pm_seat_proceed says that the rest is decided. */
void pm_seat_hold(pm_seat *seat, size_t decided);
void pm_seat_proceed(pm_seat *seat);

/* Ends a request, and sends the reply if the sender asked for it and the seat has not yielded. */
void pm_seat_answer(pm_bus_request *request, const pm_buffer *reply);

/* Whether an earlier seat left the request's message half decided. */
bool pm_seat_inherited(const pm_bus_request *request);

/* For a plan that the seat that serves has just read from its source. Returns false if the log
 * needs no copy of it. Otherwise it borrows the plan until on_shipped or on_yield. */
bool pm_seat_ship(pm_seat *seat, const pm_plan *plan);

/* Whether the source gave this plan before, and the market has since gone on to another. */
bool pm_seat_has_outgrown(const pm_seat *seat, const pm_plan *plan);

/* Call it before destroying a plan that the core has used. If it returns true the bus is still
 * reading the plan, and has taken it. */
bool pm_seat_keeps_plan(pm_seat *seat, pm_plan *plan);

/* Yields, and puts the core back to what is stored. */
void pm_seat_resign(pm_seat *seat, const char *why);

#endif
