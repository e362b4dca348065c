#include "service/replier.h"

#include "common/memory.h"
#include "service/listener.h"
#include "service/peers.h"

enum {
    HOP_BYTES = 4,
    ROUTE_BYTES_MAX = 8 * HOP_BYTES,
    FRAME_BYTES_MAX = 4 * PM_MESSAGE_MAX, /* Up to here a long message is refused in words. */
    BULK_BYTES = 16 << 10,                /* A read this long suggests that more is waiting. */
    STALL_MS = 30000,                     /* In the middle of a message, or of a reply. */
};

struct pm_replier {
    pm_dispatcher *dispatcher;
    size_t queued_max;
    pm_places places;
    atomic_bool is_stopped;
    pm_listener listener;
};

/* Its connection is owed the cost of the exchanges that are not finished. */
typedef struct {
    pm_connection connection;
    bool is_greeted, is_served; /* These two belong to `take`, and the rest to the lock. */
    pm_exchanges spare;
    size_t spare_bytes;
} caller;

typedef struct {
    pm_exchange exchange; /* First, so that `finish` finds the letter. */
    caller *from;
    pm_buffer frame; /* The route, which the reply repeats, and then the request. */
    size_t route_length;
} letter;

static pm_replier *replier_of(const caller *c) {
    return c->connection.all->owner;
}

static size_t letter_bytes(const letter *l) {
    return sizeof *l + l->frame.room + l->exchange.reply.room;
}

static void free_letter(letter *l) {
    pm_buffer_free(&l->frame);
    pm_buffer_free(&l->exchange.reply);
    free(l);
}

static void put_reply(pm_connection *connection, const letter *l) {
    const pm_buffer *reply = &l->exchange.reply;
    pm_put_frame_head(&connection->next, connection->all, l->route_length + reply->length);
    pm_buffer_append(&connection->next, l->frame.data, l->route_length);
    pm_buffer_append(&connection->next, reply->data, reply->length);
    pm_connection_flush(connection);
}

static void send_reply(pm_exchange *exchange) {
    letter *l = (letter *)exchange;
    caller *c = l->from;
    pm_connection *connection = &c->connection;
    pthread_mutex_lock(&connection->lock);
    connection->owed -= exchange->cost;
    if (exchange->reply.failed) pm_connection_hang_up(connection);
    if (!connection->is_closed) put_reply(connection, l);
    if (c->spare_bytes + letter_bytes(l) <= PM_WARM_BYTES) {
        c->spare_bytes += letter_bytes(l);
        STAILQ_INSERT_HEAD(&c->spare, exchange, link);
    } else {
        free_letter(l);
    }
    pm_connection_let_go(connection);
}

static bool take_place(caller *c) {
    if (!c->is_served) c->is_served = pm_places_take(&replier_of(c)->places);
    return c->is_served;
}

/* A letter for the frame, counted as owed, or NULL if memory is short. */
static letter *open_letter(caller *c, const char *frame, size_t length, size_t route_length) {
    pm_connection *connection = &c->connection;
    pthread_mutex_lock(&connection->lock);
    letter *l = (letter *)pm_exchanges_pop(&c->spare);
    if (l) c->spare_bytes -= letter_bytes(l);
    size_t cost = pm_exchange_cost(frame + route_length, length - route_length);
    bool is_greedy = connection->owed && connection->owed + cost > replier_of(c)->queued_max;
    if (!l) l = calloc(1, sizeof *l);
    if (l) pm_buffer_clear(&l->frame);
    bool has_room = l && pm_buffer_reserve(&l->frame, length);
    if (has_room) connection->owed += cost;
    pthread_mutex_unlock(&connection->lock);
    if (!has_room) {
        if (l) free_letter(l);
        return NULL;
    }
    pm_buffer_append(&l->frame, frame, length);
    l->from = c;
    l->route_length = route_length;
    l->exchange = (pm_exchange){l->frame.data + route_length, length - route_length, cost,
                                .finish = send_reply, .reply = l->exchange.reply};
    if (!take_place(c))
        l->exchange.busy = "too many connections are open";
    else if (is_greedy)
        l->exchange.busy = "too many requests of this connection are queued";
    return l;
}

/* False, here and below, means that the connection cannot go on. */
static bool take_frame(caller *c, const char *frame, size_t length, bool is_bulk) {
    size_t route_length = 0;
    do {
        route_length += HOP_BYTES;
        if (route_length > PM_MIN(length, ROUTE_BYTES_MAX)) return false;
    } while (!(frame[route_length - HOP_BYTES] & 0x80));
    if (replier_of(c)->is_stopped) return true;
    letter *l = open_letter(c, frame, length, route_length);
    if (!l) return false;
    l->exchange.is_bulk = is_bulk;
    pm_dispatcher_submit(replier_of(c)->dispatcher, &l->exchange);
    return true;
}

static bool take(pm_connection *connection, size_t count) {
    caller *c = (caller *)connection;
    pm_buffer *in = &connection->in;
    size_t at = 0, head = pm_frame_head_bytes(connection->all);
    if (!c->is_greeted) {
        if (in->length < PM_GREETING_BYTES) return true;
        if (!(c->is_greeted = pm_greets_as(in, PM_REQ))) return false;
        at = PM_GREETING_BYTES;
        (void)take_place(c);
    }
    for (uint64_t length; in->length - at >= head; at += head + length) {
        length = pm_frame_length(in->data + at, connection->all);
        if (length > FRAME_BYTES_MAX) return false;
        if (length > in->length - at - head) break;
        if (!take_frame(c, in->data + at + head, length, count >= BULK_BYTES)) return false;
    }
    if (at) memmove(in->data, in->data + at, in->length -= at);
    pm_connection_allow(connection, in->length ? STALL_MS : 0);
    return true;
}

static void begin(pm_connection *connection) {
    STAILQ_INIT(&((caller *)connection)->spare);
    pm_put_greeting(&connection->next, PM_REP);
}

static void end(pm_connection *connection) {
    caller *c = (caller *)connection;
    for (pm_exchange *spare; (spare = pm_exchanges_pop(&c->spare));) free_letter((letter *)spare);
    replier_of(c)->places.taken -= c->is_served;
}

pm_replier *pm_replier_create(pm_endpoint *endpoint, size_t connections_max, size_t queued_max,
                              pm_dispatcher *dispatcher, pm_error *err) {
    static const pm_protocol rep = {sizeof(caller), STALL_MS, begin, take, .end = end};
    pm_replier *replier = pm_calloc(1, sizeof *replier, err);
    if (!replier) return NULL;
    *replier = (pm_replier){dispatcher, queued_max, .places.count = connections_max};
    if (pm_listener_open(&replier->listener, endpoint, &rep, replier,
                         connections_max + PM_SPARE_CONNECTIONS, err) == PM_OK)
        return replier;
    pm_replier_destroy(replier);
    return NULL;
}

void pm_replier_stop(pm_replier *replier) {
    replier->is_stopped = true;
}

void pm_replier_destroy(pm_replier *replier) {
    if (!replier) return;
    pm_replier_stop(replier);
    pm_listener_close(&replier->listener);
    free(replier);
}

size_t pm_replier_connections(const pm_replier *replier) {
    return replier->places.taken;
}
