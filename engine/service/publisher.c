#include "service/publisher.h"

#include "common/memory.h"
#include "service/listener.h"
#include "service/peers.h"
#include "wire/encode.h"

enum { HALF_BYTES = 32 << 20, PORTION_BYTES = 64 << 10 };

struct pm_publisher {
    pm_places places;
    pm_listener listener;
    pm_buffer opening;

    pthread_mutex_t lock;   /* Guards the rest, and is taken after a connection's. */
    pm_buffer older, newer; /* Whole frames. */
    uint64_t dropped;       /* The bytes that came before them. */
    size_t behind;          /* The subscribers that are not at the end. */
};

/* Its fields belong to the publisher's lock. */
typedef struct {
    pm_connection connection;
    bool is_served;
    uint64_t at; /* Of its next frame, in all that was ever published. */
} subscriber;

static uint64_t end_of(const pm_publisher *publisher) {
    return publisher->dropped + publisher->older.length + publisher->newer.length;
}

static void copy_portion(pm_publisher *publisher, subscriber *s) {
    const pm_connections *all = s->connection.all;
    s->at = PM_MAX(s->at, publisher->dropped);
    size_t start = s->at - publisher->dropped;
    const pm_buffer *half = start < publisher->older.length ? &publisher->older : &publisher->newer;
    if (half == &publisher->newer) start -= publisher->older.length;
    size_t end = start;
    while (end < half->length && end - start < PORTION_BYTES)
        end += pm_frame_head_bytes(all) + pm_frame_length(half->data + end, all);
    pm_buffer_append(&s->connection.next, half->data + start, end - start);
    s->at += end - start;
}

static void refill(pm_connection *connection) {
    pm_publisher *publisher = connection->all->owner;
    subscriber *s = (subscriber *)connection;
    pthread_mutex_lock(&publisher->lock);
    if (s->is_served && s->at < end_of(publisher)) {
        copy_portion(publisher, s);
        publisher->behind -= s->at == end_of(publisher);
    }
    pthread_mutex_unlock(&publisher->lock);
}

static void begin(pm_connection *connection) {
    pm_put_greeting(&connection->next, PM_PUB);
}

/* A subscriber has nothing to say but its greeting, which stays in `in`. */
static bool take(pm_connection *connection, size_t count) {
    (void)count;
    pm_publisher *publisher = connection->all->owner;
    subscriber *s = (subscriber *)connection;
    if (connection->in.length != PM_GREETING_BYTES)
        return connection->in.length < PM_GREETING_BYTES;
    if (!pm_greets_as(&connection->in, PM_SUB)) return false;
    pm_connection_allow(connection, 0);
    pthread_mutex_lock(&publisher->lock);
    bool is_served = s->is_served || pm_places_take(&publisher->places);
    if (!s->is_served) s->at = end_of(publisher);
    s->is_served = is_served;
    pthread_mutex_unlock(&publisher->lock);
    return is_served;
}

static void end(pm_connection *connection) {
    pm_publisher *publisher = connection->all->owner;
    const subscriber *s = (subscriber *)connection;
    pthread_mutex_lock(&publisher->lock);
    publisher->behind -= s->is_served && s->at < end_of(publisher);
    publisher->places.taken -= s->is_served;
    pthread_mutex_unlock(&publisher->lock);
}

pm_publisher *pm_publisher_create(pm_endpoint *endpoint, size_t subscribers_max, pm_error *err) {
    static const pm_protocol pub = {
        sizeof(subscriber), NNG_DURATION_INFINITE, begin, take, refill, end};
    pm_publisher *publisher = pm_calloc(1, sizeof *publisher, err);
    if (!publisher) return NULL;
    *publisher = (pm_publisher){.places.count = subscribers_max, .lock = PTHREAD_MUTEX_INITIALIZER};
    if (pm_listener_open(&publisher->listener, endpoint, &pub, publisher,
                         subscribers_max + PM_SPARE_CONNECTIONS, err) == PM_OK)
        return publisher;
    pm_publisher_destroy(publisher);
    return NULL;
}

void pm_publisher_destroy(pm_publisher *publisher) {
    if (!publisher) return;
    pm_listener_close(&publisher->listener);
    pm_buffer_free(&publisher->opening);
    pm_buffer_free(&publisher->older);
    pm_buffer_free(&publisher->newer);
    pthread_mutex_destroy(&publisher->lock);
    free(publisher);
}

static void drop_older(pm_publisher *publisher) {
    publisher->dropped += publisher->older.length;
    pm_buffer_free(&publisher->older);
}

static void drop_all(pm_publisher *publisher) {
    drop_older(publisher);
    publisher->dropped += publisher->newer.length;
    pm_buffer_clear(&publisher->newer);
}

/* If memory is short the message is left out, which subscribers see as a gap like any other. */
static void add_frame(pm_publisher *publisher, const pm_outbox *outbox,
                      const pm_bulletin *bulletin) {
    const pm_connections *all = &publisher->listener.connections;
    pm_buffer *opening = &publisher->opening, *newer = &publisher->newer;
    pm_buffer_clear(opening);
    pm_encode_published(opening, bulletin->market, bulletin->count);
    size_t body = opening->length + bulletin->length, frame = pm_frame_head_bytes(all) + body;
    if (newer->length + frame > HALF_BYTES) {
        drop_older(publisher);
        publisher->older = *newer;
        *newer = (pm_buffer){0};
    }
    if (opening->failed || !pm_buffer_reserve(newer, frame)) return;
    pm_put_frame_head(newer, all, body);
    pm_buffer_append(newer, opening->data, opening->length);
    pm_buffer_append(newer, outbox->bytes.data + bulletin->start, bulletin->length);
    publisher->behind = publisher->places.taken;
}

void pm_publisher_send(pm_publisher *publisher, const pm_outbox *outbox) {
    pthread_mutex_lock(&publisher->lock);
    if (!publisher->behind) drop_all(publisher);
    for (size_t i = 0; i < outbox->count; i++)
        if (outbox->bulletins[i].count) add_frame(publisher, outbox, &outbox->bulletins[i]);
    pthread_mutex_unlock(&publisher->lock);
    pm_connections_flush(&publisher->listener.connections);
}

size_t pm_publisher_subscribers(const pm_publisher *publisher) {
    return publisher->places.taken;
}
