/* Turns messages into replies for any number of markets, whatever transport brought them.
 * Nothing is replied, published or recorded before it is committed.
 *
 *   submit --> inbox --> cores --> open group ==seal==> sealed group --> journal
 *                ^ bounded            ^ is being decided     '--> record, publish, reply
 *
 * While the inbox is empty, a message is decided on the thread that submits it, so an idle service
 * hands nothing over. Any thread may call these functions, unless one says otherwise. */
#ifndef PM_SERVICE_DISPATCHER_H
#define PM_SERVICE_DISPATCHER_H

#include "bus/bus.h"
#include "service/exchange.h"
#include "service/log.h"
#include "service/outbox.h"
#include "service/recording.h"
#include "store/journal.h"

/* How the dispatcher reaches its owner. None may block or call back. */
typedef struct {
    bool (*has_subscribers)(void *context);
    void (*publish)(void *context, const pm_outbox *outbox); /* In order, one call at a time. */
    void (*wake)(void *context); /* Asks for a tick, a sweep, and a look for the next read. */
    void (*fail)(void *context, const pm_error *cause); /* It cannot go on. Called once at most. */
    void *context;
} pm_dispatcher_hooks;

/* What it points to must outlive the dispatcher. */
typedef struct {
    pm_core_config core;     /* Its times and limits, for each market. */
    size_t queued_max;       /* In the units of pm_exchange_cost. */
    pm_journal *journal;     /* NULL: a commit is immediate. */
    pm_recording *recording; /* May be NULL. */
    const pm_log *log;
    pm_dispatcher_hooks hooks;
    const pm_bus_config *bus; /* May be NULL. It needs a journal. */
} pm_dispatcher_config;

typedef struct pm_dispatcher pm_dispatcher;

/* Recovers a market for each plan; their names must differ. It takes each plan that it uses, and
 * leaves NULL in its place. Markets are numbered as the plans are. */
pm_dispatcher *pm_dispatcher_create(const pm_dispatcher_config *config, pm_plan **plans,
                                    size_t count, pm_error *err);

/* Connects to its bus, if it has one. Until then every market there stands by. */
pm_status pm_dispatcher_join_bus(pm_dispatcher *dispatcher, pm_error *err);

/* Refuses new messages and unfinished reloads with `busy`, and returns once all else that it has
 * taken is committed and answered. From one thread; a second call is harmless. */
void pm_dispatcher_drain(pm_dispatcher *dispatcher);

/* Drains first. No other call may be running. Accepts NULL. */
void pm_dispatcher_destroy(pm_dispatcher *dispatcher);

void pm_dispatcher_submit(pm_dispatcher *dispatcher, pm_exchange *exchange);

/* Makes the timeouts and rounds that are due, and tries a disk that failed. Returns how many
 * milliseconds may pass before the next call. */
uint64_t pm_dispatcher_tick(pm_dispatcher *dispatcher);

void pm_dispatcher_reload_all(pm_dispatcher *dispatcher);

typedef struct {
    size_t market;
    size_t pairs; /* Of the plan in use. */
} pm_read;

/* Names a market whose source is to be read now, if there is one of at most `pairs_max` pairs. The
 * caller reads it, and brings the plan, or else NULL and the failure, to pm_dispatcher_end_read,
 * which takes the plan. */
bool pm_dispatcher_next_read(pm_dispatcher *dispatcher, size_t pairs_max, pm_read *read);
void pm_dispatcher_end_read(pm_dispatcher *dispatcher, size_t market, pm_plan *plan,
                            const pm_error *failure);

/* Destroys the plans that are no longer in use, which takes a while for a large one. */
void pm_dispatcher_sweep(pm_dispatcher *dispatcher);

void pm_dispatcher_put_metrics(pm_dispatcher *dispatcher, pm_buffer *out);

/* NULL if every market is being served, or on a bus could be, and otherwise one word for why not.
 * It does not wait for anything. */
const char *pm_dispatcher_trouble(const pm_dispatcher *dispatcher);

#endif
