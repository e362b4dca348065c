#include "cli/signals.h"

#include <pthread.h>
#include <signal.h>
#include <unistd.h>

/* A process has one set of signals. */
static struct {
    pthread_mutex_t lock;
    pm_service *service;
    bool wants_reload, has_run;
} watch = {.lock = PTHREAD_MUTEX_INITIALIZER};

static sigset_t watched_signals(void) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGHUP);
    sigaddset(&set, SIGINT);
    sigaddset(&set, SIGTERM);
    return set;
}

static void act_on(int number) {
    if (watch.has_run) return;
    if (!watch.service && number != SIGHUP) _exit(0);
    if (!watch.service)
        watch.wants_reload = true;
    else if (number == SIGHUP)
        pm_service_reload(watch.service);
    else
        pm_service_stop(watch.service);
}

static void *take_signals(void *unused) {
    sigset_t set = watched_signals();
    for (int number; sigwait(&set, &number) == 0;) {
        pthread_mutex_lock(&watch.lock);
        act_on(number);
        pthread_mutex_unlock(&watch.lock);
    }
    return unused;
}

pm_status pm_signals_watch(pm_error *err) {
    sigset_t set = watched_signals();
    pthread_t thread;
    (void)signal(SIGPIPE, SIG_IGN);
    if (pthread_sigmask(SIG_BLOCK, &set, NULL) != 0 ||
        pthread_create(&thread, NULL, take_signals, NULL) != 0)
        return pm_fail(err, PM_FAILED, "cannot start a thread");
    (void)pthread_detach(thread);
    return PM_OK;
}

void pm_signals_attach(pm_service *service) {
    pthread_mutex_lock(&watch.lock);
    watch.service = service;
    if (watch.wants_reload) pm_service_reload(service);
    pthread_mutex_unlock(&watch.lock);
}

void pm_signals_detach(void) {
    pthread_mutex_lock(&watch.lock);
    watch.service = NULL;
    watch.has_run = true;
    pthread_mutex_unlock(&watch.lock);
}
