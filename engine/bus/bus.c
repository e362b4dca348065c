/* Four threads take turns under the host's lock: the library's, which delivers messages; the
 * clock; the committer; and the porter. */
#include <stdarg.h>
#include <stdio.h>

#include "bus/seat.h"
#include "common/memory.h"

enum { TICK_MS = 50, STOP_GRACE_MS = 2000, FLUSH_MS = 500 };

void pm_bus_enter(pm_bus *bus) {
    bus->host.lock(bus->host.context);
    bus->now_ms = (int64_t)(uv_hrtime() / 1000000);
}

void pm_bus_leave(pm_bus *bus) {
    bus->host.unlock(bus->host.context);
}

uint64_t pm_bus_wall_clock_us(void) {
    uv_timeval64_t now = {0};
    (void)uv_gettimeofday(&now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_usec;
}

void pm_bus_log(const pm_bus *bus, const pm_seat *seat, const char *format, ...) {
    char line[1024];
    int used = seat ? snprintf(line, sizeof line, "%.*s: ", PM_NAME_ARGS(seat->name)) : 0;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line + used, sizeof line - (size_t)used, format, arguments);
    va_end(arguments);
    bus->host.log(bus->host.context, line);
}

void pm_bus_flush(pm_bus *bus) {
    for (pm_seat *seat; (seat = STAILQ_FIRST(&bus->called));) {
        STAILQ_REMOVE_HEAD(&bus->called, call_link);
        seat->is_listed = false;
        pm_seat_work(seat);
    }
}

/* A stream's messages come to the inbox under the subjects that they were published with. */
static void route(pm_bus *bus, natsMsg **message) {
    const char *subject = natsMsg_GetSubject(*message), *leaf;
    size_t inbox_length = strlen(bus->inbox);
    if (strncmp(subject, bus->inbox, inbox_length) == 0) {
        pm_errand_receive(bus, subject + inbox_length, *message);
        return;
    }
    uint32_t number = pm_names_find(&bus->names, pm_subject_market(subject, &leaf));
    if (number == PM_NONE) return;
    if (strcmp(leaf, "alive") == 0)
        pm_lead_pinged(bus->seats[number], *message);
    else
        pm_cursor_receive(bus->seats[number], message);
}

static void on_message(natsConnection *connection, natsSubscription *subscription, natsMsg *message,
                       void *context) {
    (void)connection, (void)subscription;
    pm_bus *bus = context;
    pm_bus_enter(bus);
    if (!bus->is_stopped) route(bus, &message);
    pm_bus_leave(bus);
    natsMsg_Destroy(message);
}

static void on_unsubscribed(void *context) {
    ((pm_bus *)context)->subscriptions--;
}

natsSubscription *pm_bus_subscribe(pm_bus *bus, const char *subject) {
    natsSubscription *subscription = NULL;
    if (natsConnection_Subscribe(&subscription, bus->connection, subject, on_message, bus) ||
        natsSubscription_SetPendingLimits(subscription, -1, -1) || /* The pulls bound it. */
        natsSubscription_SetOnCompleteCB(subscription, on_unsubscribed, bus)) {
        natsSubscription_Destroy(subscription);
        return NULL;
    }
    bus->subscriptions++;
    return subscription;
}

static void describe_connection(pm_bus *bus, bool is_connected) {
    char url[1024];
    bool knows_server =
        natsConnection_GetConnectedUrl(bus->connection, url, sizeof url) == NATS_OK && *url;
    pm_bus_log(bus, NULL, is_connected ? "connected to the bus at %s" : "waiting for the bus at %s",
               pm_broker_name_of(knows_server ? url : bus->config.access.urls).text);
}

static void watch_connection(pm_bus *bus) {
    natsConnStatus status = natsConnection_Status(bus->connection);
    bool is_connected = status == NATS_CONN_STATUS_CONNECTED;
    if (is_connected != bus->is_connected || !bus->has_ticked)
        describe_connection(bus, is_connected);
    bus->is_connected = is_connected;
    bus->has_ticked = true;
    if (status != NATS_CONN_STATUS_CLOSED || bus->is_closed) return;
    const char *why = NULL;
    (void)natsConnection_GetLastError(bus->connection, &why);
    bus->is_closed = true;
    bus->host.on_closed(bus->host.context, why && *why ? why : "no cause is given");
}

static void *run_clock(void *context) {
    pm_bus *bus = context;
    for (; !bus->is_ending; uv_sleep(TICK_MS)) {
        pm_bus_enter(bus);
        watch_connection(bus);
        pm_committer_tick(bus);
        for (uint32_t i = 0; i < bus->names.count && !bus->is_stopped; i++)
            pm_seat_tick(bus->seats[i]);
        pm_bus_leave(bus);
    }
    return NULL;
}

static int make_semaphores(pm_bus *bus) {
    int result = uv_sem_init(&bus->committer.call, 0);
    if (result == 0 && (result = uv_sem_init(&bus->porter.call, 0)) != 0)
        uv_sem_destroy(&bus->committer.call);
    return result;
}

pm_bus *pm_bus_create(const pm_bus_config *config, const pm_bus_host *host, pm_journal *journal,
                      pm_error *err) {
    pm_bus *bus = pm_calloc(1, sizeof *bus, err);
    if (!bus) return NULL;
    bus->config = *config;
    bus->host = *host;
    bus->journal = journal;
    STAILQ_INIT(&bus->called);
    STAILQ_INIT(&bus->committer.waiting);
    STAILQ_INIT(&bus->porter.waiting);
    int result = uv_random(NULL, NULL, &bus->nonce, sizeof bus->nonce, 0, NULL);
    bus->nonce |= 1; /* It may become a lineage, where 0 means none. */
    if (result == 0 && (result = make_semaphores(bus)) == 0) return bus;
    pm_error_set(err, PM_IO, "cannot start the bus: %s", uv_strerror(result));
    free(bus);
    return NULL;
}

pm_seat *pm_bus_add_seat(pm_bus *bus, pm_name name, pm_core *core, pm_ledger *ledger, void *market,
                         pm_error *err) {
    pm_seat *seat = NULL;
    uint32_t number;
    size_t count = bus->names.count + 1;
    if (pm_broker_check_market(name, err) != PM_OK ||
        (count > bus->seat_room &&
         pm_grow(&bus->seats, &bus->seat_room, count, sizeof(pm_seat *), err) != PM_OK) ||
        PM_ALLOCATE(seat, 1, err) != PM_OK ||
        pm_names_add(&bus->names, name, &number, err) != PM_OK) {
        free(seat);
        return NULL;
    }
    *seat = (pm_seat){bus, number, name, core, ledger, .market = market, .is_starting = true};
    seat->source = pm_seat_fingerprint(seat);
    TAILQ_INIT(&seat->leading.requests);
    pm_seat_load_footing(seat);
    return bus->seats[number] = seat;
}

pm_status pm_bus_start(pm_bus *bus, pm_error *err) {
    if (!(bus->committer.entries = pm_calloc(bus->names.count, sizeof(pm_entry *), err)) ||
        !(bus->porter.reader = pm_journal_open_reader(bus->journal, err)))
        return err->status;
    PM_TRY(pm_broker_connect(&bus->config.access, &bus->connection, err));
    if (natsInbox_Create(&bus->inbox) != NATS_OK) return pm_fail_memory(err);
    char everything[64];
    (void)snprintf(everything, sizeof everything, "%s.>", bus->inbox);
    if (!(bus->answers = pm_bus_subscribe(bus, everything))) return pm_fail_memory(err);

    void *(*const bodies[])(void *) = {run_clock, pm_committer_run, pm_porter_run};
    for (size_t i = 0; i < PM_COUNT(bodies); i++, bus->thread_count++)
        if (pthread_create(&bus->threads[i], NULL, bodies[i], bus) != 0)
            return pm_fail(err, PM_FAILED, "cannot start a thread");
    return PM_OK;
}

/* Closes the cursors, and tells whether anything is still on its way. */
static bool wind_down(pm_bus *bus) {
    bool is_busy = false;
    pm_bus_enter(bus);
    bus->is_stopping = true;
    for (uint32_t i = 0; i < bus->names.count; i++) {
        pm_seat *seat = bus->seats[i];
        pm_cursor_close(seat);
        is_busy |= seat->role == PM_SERVING && (seat->is_called || seat->leading.stage != PM_IDLE ||
                                                !TAILQ_EMPTY(&seat->leading.requests));
    }
    pm_bus_leave(bus);
    return is_busy && bus->is_connected;
}

void pm_bus_stop(pm_bus *bus) {
    if (bus->is_ending) return;
    uint64_t deadline_ns = uv_hrtime() + STOP_GRACE_MS * 1000000ull;
    while (wind_down(bus) && uv_hrtime() < deadline_ns) uv_sleep(5);
    pm_bus_enter(bus);
    bus->is_stopped = true;
    for (uint32_t i = 0; i < bus->names.count; i++) pm_seat_rest(bus->seats[i], 0);
    pm_bus_leave(bus);

    bus->is_ending = true;
    uv_sem_post(&bus->committer.call);
    uv_sem_post(&bus->porter.call);
    while (bus->thread_count) pthread_join(bus->threads[--bus->thread_count], NULL);
    if (bus->is_connected) (void)natsConnection_FlushTimeout(bus->connection, FLUSH_MS);
    natsSubscription_Destroy(bus->answers);
    while (bus->subscriptions) uv_sleep(1);
}

void pm_bus_destroy(pm_bus *bus) {
    if (!bus) return;
    pm_bus_stop(bus);
    natsConnection_Destroy(bus->connection);
    natsInbox_Destroy(bus->inbox);
    for (uint32_t i = 0; i < bus->names.count; i++) {
        pm_seat *seat = bus->seats[i];
        pm_buffer_free(&seat->owed_refusals);
        pm_buffer_free(&seat->receipt.joiner.bytes);
        pm_buffer_free(&seat->receipt.packed);
        pm_buffer_free(&seat->litter);
        free(seat);
    }
    pm_names_free(&bus->names);
    pm_journal_close(bus->porter.reader);
    uv_sem_destroy(&bus->committer.call);
    uv_sem_destroy(&bus->porter.call);
    free(bus->seats);
    free(bus->committer.entries);
    free(bus);
}

const char *pm_bus_trouble(const pm_bus *bus) {
    if (bus->committer.hangs || (bus->troubled && bus->committer.has_failed)) return "storage";
    return bus->is_connected && !bus->troubled ? NULL : "bus";
}
