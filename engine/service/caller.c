#include "service/caller.h"

#include <endian.h>

#include "common/memory.h"

enum {
    GREETING_BYTES = 8,
    HOP_BYTES = 4,
    ROUTE_BYTES_MAX = 8 * HOP_BYTES,
    FRAME_BYTES_MAX = 4 * PM_MESSAGE_MAX, /* Up to here a long message is refused in words. */
    UNREAD_BYTES_MAX = 64 << 20,
    READ_BYTES = 64 << 10,
    BULK_BYTES = 16 << 10,  /* A read this long suggests that more is waiting. */
    WARM_BYTES = 256 << 10, /* An idle buffer keeps so much memory, and so do all spare letters. */
    GREETING_TIMEOUT_MS = 10000,
    WRITE_TIMEOUT_MS = 30000,
};

static const char req_greeting[GREETING_BYTES] = {0, 'S', 'P', 0, 0, 0x30};
static const char rep_greeting[GREETING_BYTES] = {0, 'S', 'P', 0, 0, 0x31};

typedef struct {
    pm_exchange exchange; /* First, so that `finish` finds the letter. */
    pm_caller *caller;
    pm_buffer frame; /* The route, which the reply repeats, and then the request. */
    size_t route_length;
} letter;

struct pm_caller {
    pm_callers *callers;
    LIST_ENTRY(pm_caller) link;
    nng_stream *stream;
    nng_aio *reader, *writer;

    pm_buffer in; /* These three belong to the one read that is in progress. */
    bool is_greeted, is_served;

    pthread_mutex_t lock; /* Guards the rest. Nothing is begun on a stream that is closed. */
    bool is_closed, is_reading, is_writing;
    size_t queued;           /* The cost of the exchanges that are not finished. */
    pm_buffer writing, next; /* Replies gather in `next` while `writing` goes out. */
    size_t written;
    pm_exchanges spare;
    size_t spare_bytes;
};

static size_t letter_bytes(const letter *l) {
    return sizeof *l + l->frame.room + l->exchange.reply.room;
}

static void free_letter(letter *l) {
    pm_buffer_free(&l->frame);
    pm_buffer_free(&l->exchange.reply);
    free(l);
}

static void cool(pm_buffer *idle) {
    if (idle->room > WARM_BYTES) pm_buffer_free(idle);
    pm_buffer_clear(idle);
}

static void destroy(pm_caller *caller) {
    pm_callers *callers = caller->callers;
    pthread_mutex_lock(&callers->lock);
    LIST_REMOVE(caller, link);
    pthread_mutex_unlock(&callers->lock);
    /* Freeing would wait for the callback that this may be running in. */
    if (caller->reader) nng_aio_reap(caller->reader);
    if (caller->writer) nng_aio_reap(caller->writer);
    nng_stream_free(caller->stream);
    for (pm_exchange *spare; (spare = pm_exchanges_pop(&caller->spare));)
        free_letter((letter *)spare);
    pm_buffer_free(&caller->in);
    pm_buffer_free(&caller->writing);
    pm_buffer_free(&caller->next);
    pthread_mutex_destroy(&caller->lock);
    callers->served -= caller->is_served;
    free(caller);
    callers->open--;
}

/* Unlocks. Whoever ends the last thing that a closed caller was doing destroys it. */
static void let_go(pm_caller *caller) {
    bool is_over =
        caller->is_closed && !caller->is_reading && !caller->is_writing && !caller->queued;
    pthread_mutex_unlock(&caller->lock);
    if (is_over) destroy(caller);
}

/* This and the next two need the lock. */
static void hang_up(pm_caller *caller) {
    if (!caller->is_closed) nng_stream_close(caller->stream);
    caller->is_closed = true;
}

static void read_more(pm_caller *caller) {
    pm_buffer *in = &caller->in;
    if (!pm_buffer_reserve(in, READ_BYTES / 2)) hang_up(caller);
    if (!(caller->is_reading = !caller->is_closed)) return;
    (void)nng_aio_set_iov(caller->reader, 1,
                          &(nng_iov){in->data + in->length, in->room - in->length});
    nng_aio_set_timeout(caller->reader,
                        caller->is_greeted ? NNG_DURATION_INFINITE : GREETING_TIMEOUT_MS);
    nng_stream_recv(caller->stream, caller->reader);
}

static void write_more(pm_caller *caller) {
    if (caller->next.failed) hang_up(caller);
    if (caller->written == caller->writing.length) {
        pm_buffer done = caller->writing;
        cool(&done);
        caller->writing = caller->next;
        caller->next = done;
        caller->written = 0;
    }
    size_t left = caller->writing.length - caller->written;
    if (!(caller->is_writing = left && !caller->is_closed)) return;
    (void)nng_aio_set_iov(caller->writer, 1,
                          &(nng_iov){caller->writing.data + caller->written, left});
    nng_aio_set_timeout(caller->writer, WRITE_TIMEOUT_MS);
    nng_stream_send(caller->stream, caller->writer);
}

static void on_written(void *context) {
    pm_caller *caller = context;
    pthread_mutex_lock(&caller->lock);
    if (nng_aio_result(caller->writer) == 0)
        caller->written += nng_aio_count(caller->writer);
    else
        hang_up(caller);
    write_more(caller);
    let_go(caller);
}

static void put_reply(pm_caller *caller, const letter *l) {
    const pm_buffer *reply = &l->exchange.reply;
    uint64_t length = htobe64(l->route_length + reply->length);
    if (caller->callers->is_ipc) pm_buffer_puts(&caller->next, "\1");
    pm_buffer_append(&caller->next, &length, sizeof length);
    pm_buffer_append(&caller->next, l->frame.data, l->route_length);
    pm_buffer_append(&caller->next, reply->data, reply->length);
    if (!caller->is_writing) write_more(caller);
}

static void send_reply(pm_exchange *exchange) {
    letter *l = (letter *)exchange;
    pm_caller *caller = l->caller;
    pthread_mutex_lock(&caller->lock);
    caller->queued -= exchange->cost;
    if (exchange->reply.failed || caller->next.length > UNREAD_BYTES_MAX) hang_up(caller);
    if (!caller->is_closed) put_reply(caller, l);
    if (caller->spare_bytes + letter_bytes(l) <= WARM_BYTES) {
        caller->spare_bytes += letter_bytes(l);
        STAILQ_INSERT_HEAD(&caller->spare, exchange, link);
    } else {
        free_letter(l);
    }
    let_go(caller);
}

static bool take_place(pm_caller *caller) {
    pm_callers *callers = caller->callers;
    for (size_t served = callers->served; !caller->is_served && served < callers->served_max;)
        caller->is_served = atomic_compare_exchange_weak(&callers->served, &served, served + 1);
    return caller->is_served;
}

/* A letter for the frame, counted as queued, or NULL if memory is short. */
static letter *open_letter(pm_caller *caller, const char *frame, size_t length,
                           size_t route_length) {
    pthread_mutex_lock(&caller->lock);
    letter *l = (letter *)pm_exchanges_pop(&caller->spare);
    if (l) caller->spare_bytes -= letter_bytes(l);
    size_t cost = pm_exchange_cost(frame + route_length, length - route_length);
    bool is_greedy = caller->queued && caller->queued + cost > caller->callers->queued_max;
    if (!l) l = calloc(1, sizeof *l);
    if (l) pm_buffer_clear(&l->frame);
    bool has_room = l && pm_buffer_reserve(&l->frame, length);
    if (has_room) caller->queued += cost;
    pthread_mutex_unlock(&caller->lock);
    if (!has_room) {
        if (l) free_letter(l);
        return NULL;
    }
    pm_buffer_append(&l->frame, frame, length);
    l->caller = caller;
    l->route_length = route_length;
    l->exchange = (pm_exchange){l->frame.data + route_length, length - route_length, cost,
                                .finish = send_reply, .reply = l->exchange.reply};
    if (!take_place(caller))
        l->exchange.busy = "too many connections are open";
    else if (is_greedy)
        l->exchange.busy = "too many requests of this connection are queued";
    return l;
}

/* False, here and below, means that the connection cannot go on. */
static bool take_frame(pm_caller *caller, const char *frame, size_t length, bool is_bulk) {
    size_t route_length = 0;
    do {
        route_length += HOP_BYTES;
        if (route_length > PM_MIN(length, ROUTE_BYTES_MAX)) return false;
    } while (!(frame[route_length - HOP_BYTES] & 0x80));
    if (caller->callers->is_stopped) return true;
    letter *l = open_letter(caller, frame, length, route_length);
    if (!l) return false;
    l->exchange.is_bulk = is_bulk;
    pm_dispatcher_submit(caller->callers->dispatcher, &l->exchange);
    return true;
}

/* Takes all that is whole, and leaves the rest at the front of `in`. */
static bool take_input(pm_caller *caller, bool is_bulk) {
    pm_buffer *in = &caller->in;
    size_t at = 0, head = caller->callers->is_ipc + sizeof(uint64_t);
    if (!caller->is_greeted) {
        if (in->length < GREETING_BYTES) return true;
        if (memcmp(in->data, req_greeting, at = GREETING_BYTES) != 0) return false;
        caller->is_greeted = true;
        (void)take_place(caller);
    }
    for (uint64_t length; in->length - at >= head; at += head + length) {
        memcpy(&length, in->data + at + head - sizeof length, sizeof length);
        if ((length = be64toh(length)) > FRAME_BYTES_MAX) return false;
        if (length > in->length - at - head) break;
        if (!take_frame(caller, in->data + at + head, length, is_bulk)) return false;
    }
    if (at) memmove(in->data, in->data + at, in->length -= at);
    if (in->length == 0) cool(in);
    return true;
}

static void on_read(void *context) {
    pm_caller *caller = context;
    pthread_mutex_lock(&caller->lock);
    bool goes_on = !caller->is_closed && nng_aio_result(caller->reader) == 0;
    pthread_mutex_unlock(&caller->lock);
    if (goes_on) {
        size_t count = nng_aio_count(caller->reader);
        caller->in.length += count;
        goes_on = take_input(caller, count >= BULK_BYTES);
    }
    pthread_mutex_lock(&caller->lock);
    if (!goes_on) hang_up(caller);
    read_more(caller);
    let_go(caller);
}

void pm_callers_add(pm_callers *callers, nng_stream *stream) {
    pm_caller *caller = malloc(sizeof *caller);
    if (!caller) {
        nng_stream_free(stream);
        return;
    }
    *caller = (pm_caller){callers, .stream = stream, .lock = PTHREAD_MUTEX_INITIALIZER};
    STAILQ_INIT(&caller->spare);
    callers->open++;
    pthread_mutex_lock(&callers->lock);
    LIST_INSERT_HEAD(&callers->list, caller, link);
    pthread_mutex_unlock(&callers->lock);

    pthread_mutex_lock(&caller->lock);
    if (nng_aio_alloc(&caller->reader, on_read, caller) != 0 ||
        nng_aio_alloc(&caller->writer, on_written, caller) != 0 ||
        !pm_buffer_reserve(&caller->in, READ_BYTES))
        hang_up(caller);
    pm_buffer_append(&caller->next, rep_greeting, GREETING_BYTES);
    write_more(caller);
    read_more(caller);
    let_go(caller);
}

bool pm_callers_are_writing(pm_callers *callers) {
    bool is_writing = false;
    pthread_mutex_lock(&callers->lock);
    for (pm_caller *caller = LIST_FIRST(&callers->list); caller; caller = LIST_NEXT(caller, link)) {
        pthread_mutex_lock(&caller->lock);
        is_writing |= caller->is_writing || caller->queued;
        pthread_mutex_unlock(&caller->lock);
    }
    pthread_mutex_unlock(&callers->lock);
    return is_writing;
}

void pm_callers_close(pm_callers *callers) {
    pthread_mutex_lock(&callers->lock);
    for (pm_caller *caller = LIST_FIRST(&callers->list); caller; caller = LIST_NEXT(caller, link)) {
        pthread_mutex_lock(&caller->lock);
        hang_up(caller); /* An open caller is always reading, and the end of that read lets go. */
        pthread_mutex_unlock(&caller->lock);
    }
    pthread_mutex_unlock(&callers->lock);
}
