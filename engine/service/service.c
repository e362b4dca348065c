#include "service/service.h"

#include <sys/stat.h>

#include "common/memory.h"
#include "service/http.h"
#include "service/metrics.h"
#include "service/publisher.h"
#include "service/replier.h"
#include "service/sources.h"

struct pm_service {
    pm_service_config config;
    pm_endpoint listen, publish, watch;
    pm_sources *sources;
    pm_journal *journal;
    pm_recording *recording;
    pm_publisher *publisher;
    pm_dispatcher *dispatcher;
    pm_replier *replier;
    pm_http *http;

    bool has_loop;
    uv_loop_t loop;
    uv_async_t call;
    uv_timer_t clock;
    atomic_bool wants_stop, wants_reload;
    pm_error failure;
};

static void on_clock(uv_timer_t *clock) {
    pm_service *service = clock->data;
    uint64_t sleep_ms = pm_dispatcher_tick(service->dispatcher);
    uv_update_time(&service->loop);
    (void)uv_timer_start(clock, on_clock, sleep_ms, 0);
}

static void on_call(uv_async_t *call) {
    pm_service *service = call->data;
    if (service->wants_stop) {
        uv_stop(&service->loop);
        return;
    }
    if (atomic_exchange(&service->wants_reload, false))
        pm_dispatcher_reload_all(service->dispatcher);
    pm_dispatcher_sweep(service->dispatcher);
    pm_sources_reread(service->sources, &service->loop, service->dispatcher);
    on_clock(&service->clock);
}

static void wake(void *context) {
    (void)uv_async_send(&((pm_service *)context)->call);
}

static void fail(void *context, const pm_error *cause) {
    ((pm_service *)context)->failure = *cause;
    pm_service_stop(context);
}

static bool has_subscribers(void *context) {
    const pm_service *service = context;
    return service->publisher && pm_publisher_subscribers(service->publisher);
}

static void publish(void *context, const pm_outbox *outbox) {
    pm_publisher_send(((pm_service *)context)->publisher, outbox);
}

static bool put_metrics(void *context, pm_buffer *out) {
    pm_service *service = context;
    pm_error ignored;
    pm_dispatcher_put_metrics(service->dispatcher, out);
    pm_metrics_put_gauge(out, "connections", "Connections that may send requests.",
                         service->replier ? pm_replier_connections(service->replier) : 0);
    pm_metrics_put_gauge(out, "subscribers", "Connections that receive decisions.",
                         service->publisher ? pm_publisher_subscribers(service->publisher) : 0);
    pm_metrics_put_gauge(out, "recording_failed", "1 if a failed write has ended the recording.",
                         pm_recording_check(service->recording, &ignored) != PM_OK);
    return true;
}

static bool put_health(void *context, pm_buffer *out) {
    const pm_service *service = context;
    const char *trouble = pm_dispatcher_trouble(service->dispatcher);
    pm_buffer_printf(out, "%s\n", trouble ? trouble : "ok");
    return !trouble;
}

static pm_status prepare_endpoints(pm_service *service, pm_error *err) {
    const pm_service_config *config = &service->config;
    const pm_access *access = &config->access;
    if (config->listen)
        PM_TRY(pm_endpoint_prepare(&service->listen, "listen", config->listen, PM_FOR_MESSAGES,
                                   access, err));
    if (config->publish)
        PM_TRY(pm_endpoint_prepare(&service->publish, "publish", config->publish, PM_FOR_MESSAGES,
                                   access, err));
    if (config->http)
        PM_TRY(
            pm_endpoint_prepare(&service->watch, "http", config->http, PM_FOR_HTTP, access, err));
    if (config->bus.access.urls)
        PM_TRY(pm_access_check_bus(access, &service->config.bus.access, err));
    bool has_files = access->tls_cert || access->tls_key || access->tls_ca;
    if (has_files && !service->listen.tls && !service->publish.tls && !service->watch.tls)
        return pm_fail(err, PM_BAD_USAGE, "certificates are given, but no address is tls+tcp://");
    return PM_OK;
}

static pm_status open_loop(pm_service *service, pm_error *err) {
    int result = uv_loop_init(&service->loop);
    if (result == 0 && (result = uv_async_init(&service->loop, &service->call, on_call)) != 0)
        (void)uv_loop_close(&service->loop);
    if (result != 0) return pm_fail(err, PM_IO, "cannot start the loop: %s", uv_strerror(result));
    (void)uv_timer_init(&service->loop, &service->clock);
    service->call.data = service->clock.data = service;
    service->has_loop = true;
    return PM_OK;
}

static pm_status open_journal(pm_service *service, pm_error *err) {
    const pm_service_config *config = &service->config;
    if (!config->state || service->journal) return PM_OK;
    service->journal =
        pm_journal_open(config->state, &(pm_journal_config){.retain = config->keep}, err);
    return service->journal ? PM_OK : err->status;
}

/* Planning may take minutes, so what can be refused without it is refused first. A new state file
 * is made only afterwards, so that a bad source leaves none behind. */
static pm_status check_early(pm_service *service, pm_error *err) {
    const pm_service_config *config = &service->config;
    struct stat state;
    if (config->state && stat(config->state, &state) == 0) {
        PM_TRY(open_journal(service, err));
        if (state.st_size == 0)
            pm_log_printf(&config->log, "%s is empty, so every market starts afresh",
                          config->state);
    }
    PM_TRY(pm_endpoint_try(&service->listen, err));
    PM_TRY(pm_endpoint_try(&service->publish, err));
    return pm_endpoint_try(&service->watch, err);
}

static pm_status open_files(pm_service *service, pm_error *err) {
    const pm_service_config *config = &service->config;
    PM_TRY(open_journal(service, err));
    if (config->record &&
        !(service->recording = pm_recording_open(config->record, &config->log, err)))
        return err->status;
    return PM_OK;
}

static pm_status open_dispatcher(pm_service *service, pm_plan **plans, pm_error *err) {
    const pm_service_config *config = &service->config;
    pm_dispatcher_config settings = {
        config->core,
        config->queued_max,
        service->journal,
        service->recording,
        &config->log,
        {has_subscribers, publish, wake, fail, service},
        config->bus.access.urls ? &config->bus : NULL,
    };
    settings.core.history = service->journal ? 0 : (uint32_t)PM_MIN(config->keep, UINT32_MAX);
    int result = uv_random(NULL, NULL, &settings.core.hash_seed, sizeof(uint64_t), 0, NULL);
    if (result != 0) return pm_fail(err, PM_IO, "cannot get random bytes: %s", uv_strerror(result));
    service->dispatcher = pm_dispatcher_create(&settings, plans, config->source_count, err);
    return service->dispatcher ? PM_OK : err->status;
}

static pm_status open_markets(pm_service *service, pm_plan **plans, pm_error *err) {
    const pm_service_config *config = &service->config;
    service->sources = pm_sources_create(config->sources, config->source_count, &config->wishes,
                                         config->work.threads, err);
    if (!service->sources) return err->status;
    PM_TRY(pm_sources_open(service->sources, &config->work, plans, err));
    for (size_t i = 0; config->bus.access.urls && i < config->source_count; i++)
        PM_TRY(pm_broker_check_market(pm_name_of(plans[i]->market->name), err));
    PM_TRY(open_files(service, err));
    return open_dispatcher(service, plans, err);
}

static pm_status open_sockets(pm_service *service, pm_error *err) {
    const pm_service_config *config = &service->config;
    /* One connection may fill half of the queue, so that it cannot shut the others out. */
    size_t connections = config->connections_max, share = config->queued_max / 2;
    if (config->publish &&
        !(service->publisher = pm_publisher_create(&service->publish, connections, err)))
        return err->status;
    if (config->listen && !(service->replier = pm_replier_create(&service->listen, connections,
                                                                 share, service->dispatcher, err)))
        return err->status;
    pm_http_pages pages = {put_metrics, put_health, service};
    if (config->http && !(service->http = pm_http_create(&service->watch, pages, err)))
        return err->status;
    return PM_OK;
}

static pm_status start(pm_service *service, pm_error *err) {
    PM_TRY(prepare_endpoints(service, err));
    PM_TRY(check_early(service, err));
    PM_TRY(open_loop(service, err));
    pm_plan **plans = pm_calloc(service->config.source_count, sizeof(pm_plan *), err);
    if (!plans) return err->status;
    pm_status status = open_markets(service, plans, err);
    for (size_t i = 0; i < service->config.source_count; i++) pm_plan_destroy(plans[i]);
    free(plans);
    PM_TRY(status);
    PM_TRY(open_sockets(service, err));
    return pm_dispatcher_join_bus(service->dispatcher, err);
}

pm_service *pm_service_create(const pm_service_config *config, pm_error *err) {
    pm_service *service = pm_calloc(1, sizeof *service, err);
    if (!service) return NULL;
    service->config = *config;
    if (start(service, err) == PM_OK) return service;
    pm_service_destroy(service);
    return NULL;
}

pm_service_addresses pm_service_get_addresses(const pm_service *service) {
    return (pm_service_addresses){service->listen.bound, service->publish.bound,
                                  service->watch.bound};
}

/* Stops taking requests, commits and answers the rest, and closes the sockets. */
static void shut_down(pm_service *service) {
    service->wants_stop = true;
    if (service->sources) pm_sources_cancel(service->sources);
    pm_http_destroy(service->http);
    if (service->replier) pm_replier_stop(service->replier);
    if (service->dispatcher) pm_dispatcher_drain(service->dispatcher);
    pm_replier_destroy(service->replier);
    pm_publisher_destroy(service->publisher);
    service->http = NULL;
    service->replier = NULL;
    service->publisher = NULL;
}

pm_status pm_service_run(pm_service *service, pm_error *err) {
    on_clock(&service->clock);
    (void)uv_run(&service->loop, UV_RUN_DEFAULT);
    shut_down(service);
    if (service->failure.status != PM_OK) return (*err = service->failure).status;
    return pm_recording_check(service->recording, err);
}

void pm_service_stop(pm_service *service) {
    service->wants_stop = true;
    wake(service);
}

void pm_service_reload(pm_service *service) {
    service->wants_reload = true;
    wake(service);
}

bool pm_service_is_reading(const pm_service *service) {
    return pm_sources_are_read(service->sources);
}

void pm_service_destroy(pm_service *service) {
    if (!service) return;
    shut_down(service);
    if (service->has_loop) {
        uv_close((uv_handle_t *)&service->call, NULL);
        uv_close((uv_handle_t *)&service->clock, NULL);
        (void)uv_run(&service->loop, UV_RUN_DEFAULT);
        (void)uv_loop_close(&service->loop);
    }
    pm_dispatcher_destroy(service->dispatcher);
    pm_recording_close(service->recording);
    pm_journal_close(service->journal);
    pm_sources_destroy(service->sources);
    pm_endpoint_free(&service->listen);
    pm_endpoint_free(&service->publish);
    pm_endpoint_free(&service->watch);
    free(service);
}
