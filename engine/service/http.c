#include "service/http.h"

#include <arpa/inet.h>
#include <nng/supplemental/http/http.h>
#include <pthread.h>

#include "common/memory.h"

/* nng frees a handler some time after its server is released, so each owns what it reads. */
typedef struct {
    pthread_mutex_t lock;
    bool (*write)(void *context, pm_buffer *out); /* NULL once the server is closed. */
    void *context;
    const char *content_type;
} page;

struct pm_http {
    nng_http_server *server;
    page *metrics, *health;
};

static int make_response(page *asked, nng_http_res **response) {
    pm_buffer body = {0};
    pthread_mutex_lock(&asked->lock);
    bool is_well = asked->write && asked->write(asked->context, &body);
    pthread_mutex_unlock(&asked->lock);

    int result = body.failed ? NNG_ENOMEM : nng_http_res_alloc(response);
    if (result == 0)
        result = nng_http_res_set_status(*response, is_well ? NNG_HTTP_STATUS_OK
                                                            : NNG_HTTP_STATUS_SERVICE_UNAVAILABLE);
    if (result == 0)
        result = nng_http_res_set_header(*response, "Content-Type", asked->content_type);
    if (result == 0 && body.length)
        result = nng_http_res_copy_data(*response, body.data, body.length);
    pm_buffer_free(&body);
    return result;
}

static void on_request(nng_aio *aio) {
    nng_http_res *response = NULL;
    int result = make_response(nng_http_handler_get_data(nng_aio_get_input(aio, 1)), &response);
    if (result == 0)
        (void)nng_aio_set_output(aio, 0, response);
    else if (response)
        nng_http_res_free(response);
    nng_aio_finish(aio, result);
}

static int add_page(pm_http *http, const char *path, page contents, page **added) {
    nng_http_handler *handler;
    int result = nng_http_handler_alloc(&handler, path, on_request);
    if (result != 0) return result;
    page *owned = malloc(sizeof *owned);
    if (owned) *owned = contents;
    result = owned ? nng_http_handler_set_data(handler, owned, free) : NNG_ENOMEM;
    if (result == 0) result = nng_http_server_add_handler(http->server, handler);
    if (result == 0)
        *added = owned;
    else
        nng_http_handler_free(handler);
    return result;
}

static pm_status start(pm_http *http, pm_endpoint *endpoint, pm_http_pages pages, pm_error *err) {
    page metrics = {PTHREAD_MUTEX_INITIALIZER, pages.metrics, pages.context,
                    "text/plain; version=0.0.4; charset=utf-8"};
    page health = {PTHREAD_MUTEX_INITIALIZER, pages.health, pages.context,
                   "text/plain; charset=utf-8"};
    nng_sockaddr address = {0};
    int result = nng_http_server_hold(&http->server, endpoint->url);
    if (result == 0 && endpoint->tls) result = nng_http_server_set_tls(http->server, endpoint->tls);
    if (result == 0) result = add_page(http, "/metrics", metrics, &http->metrics);
    if (result == 0) result = add_page(http, "/healthz", health, &http->health);
    if (result == 0) result = nng_http_server_start(http->server);
    if (result == 0) result = nng_http_server_get_addr(http->server, &address);
    uint16_t port = address.s_family == NNG_AF_INET6 ? address.s_in6.sa_port : address.s_in.sa_port;
    return pm_endpoint_conclude(endpoint, result, ntohs(port), err);
}

pm_http *pm_http_create(pm_endpoint *endpoint, pm_http_pages pages, pm_error *err) {
    pm_http *http = pm_calloc(1, sizeof *http, err);
    if (!http || start(http, endpoint, pages, err) == PM_OK) return http;
    pm_http_destroy(http);
    return NULL;
}

static void close_page(page *open) {
    if (!open) return;
    pthread_mutex_lock(&open->lock);
    open->write = NULL;
    pthread_mutex_unlock(&open->lock);
}

void pm_http_destroy(pm_http *http) {
    if (!http) return;
    close_page(http->metrics);
    close_page(http->health);
    if (http->server) nng_http_server_release(http->server);
    free(http);
}
