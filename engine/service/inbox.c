#include "service/inbox.h"

#include <pthread.h>

#include "common/memory.h"

struct pm_inbox {
    pm_inbox_serve *serve;
    pm_inbox_finish *finish;
    void *context;
    pthread_t thread;

    pthread_mutex_t lock; /* Guards the rest. */
    pthread_cond_t changed;
    pm_exchanges waiting;
    bool is_serving, is_closed;
};

/* Enters with the lock, and leaves without it. */
static void take_turn(pm_inbox *inbox, pm_exchange *exchange) {
    pm_exchanges done = STAILQ_HEAD_INITIALIZER(done);
    inbox->is_serving = true;
    pthread_mutex_unlock(&inbox->lock);
    inbox->serve(inbox->context, exchange, &done);

    pthread_mutex_lock(&inbox->lock);
    inbox->is_serving = false;
    bool others_wait = !STAILQ_EMPTY(&inbox->waiting);
    pthread_mutex_unlock(&inbox->lock);
    if (others_wait) pthread_cond_signal(&inbox->changed);
    inbox->finish(inbox->context, &done);
}

static void *serve_waiting(void *context) {
    pm_inbox *inbox = context;
    pthread_mutex_lock(&inbox->lock);
    while (!inbox->is_closed) {
        if (inbox->is_serving || STAILQ_EMPTY(&inbox->waiting)) {
            pthread_cond_wait(&inbox->changed, &inbox->lock);
        } else {
            take_turn(inbox, pm_exchanges_pop(&inbox->waiting));
            pthread_mutex_lock(&inbox->lock);
        }
    }
    pthread_mutex_unlock(&inbox->lock);
    return NULL;
}

void pm_inbox_add(pm_inbox *inbox, pm_exchange *exchange) {
    pthread_mutex_lock(&inbox->lock);
    bool is_idle = !inbox->is_serving && STAILQ_EMPTY(&inbox->waiting);
    if (is_idle && !exchange->is_bulk) {
        take_turn(inbox, exchange);
        return;
    }
    STAILQ_INSERT_TAIL(&inbox->waiting, exchange, link);
    pthread_mutex_unlock(&inbox->lock);
    if (is_idle) pthread_cond_signal(&inbox->changed);
}

pm_inbox *pm_inbox_create(pm_inbox_serve *serve, pm_inbox_finish *finish, void *context,
                          pm_error *err) {
    pm_inbox *inbox = pm_calloc(1, sizeof *inbox, err);
    if (!inbox) return NULL;
    *inbox = (pm_inbox){serve, finish, context, .lock = PTHREAD_MUTEX_INITIALIZER,
                        .changed = PTHREAD_COND_INITIALIZER};
    STAILQ_INIT(&inbox->waiting);
    if (pthread_create(&inbox->thread, NULL, serve_waiting, inbox) == 0) return inbox;
    pm_error_set(err, PM_FAILED, "cannot start a thread");
    free(inbox);
    return NULL;
}

void pm_inbox_destroy(pm_inbox *inbox) {
    if (!inbox) return;
    pthread_mutex_lock(&inbox->lock);
    inbox->is_closed = true;
    pthread_mutex_unlock(&inbox->lock);
    pthread_cond_signal(&inbox->changed);
    pthread_join(inbox->thread, NULL);
    pthread_cond_destroy(&inbox->changed);
    pthread_mutex_destroy(&inbox->lock);
    free(inbox);
}
