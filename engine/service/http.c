#include "service/http.h"

#include "common/memory.h"
#include "probematch/message.h"
#include "service/listener.h"

enum { CONNECTIONS_MAX = 64, HEAD_BYTES_MAX = 16 << 10, STALL_MS = 10000 };

struct pm_http {
    pm_http_pages pages;
    pm_listener listener;
};

typedef struct {
    pm_connection connection;
    bool is_answered;
} visitor;

typedef struct {
    const char *status, *type;
    pm_buffer body;
    bool omits_body;
} response;

/* Returns what comes before the first of `ends`, and moves past that. */
static pm_name next_word(pm_name *rest, const char *ends) {
    pm_name word = {rest->text, 0};
    while (word.length < rest->length && !strchr(ends, word.text[word.length])) word.length++;
    size_t passed = PM_MIN(word.length + 1, rest->length);
    *rest = (pm_name){rest->text + passed, rest->length - passed};
    return word;
}

static bool is(pm_name word, const char *text) {
    return pm_name_equal(word, pm_name_of(text));
}

/* Only the request line matters: METHOD PATH[?QUERY] HTTP/1.x */
static void respond(const pm_http_pages *pages, pm_name head, response *out) {
    pm_name line = next_word(&head, "\r\n");
    pm_name method = next_word(&line, " "), target = next_word(&line, " ");
    pm_name path = next_word(&target, "?");
    out->omits_body = is(method, "HEAD");
    if (!is(line, "HTTP/1.1") && !is(line, "HTTP/1.0")) {
        out->status = "400 Bad Request";
    } else if (!is(path, "/metrics") && !is(path, "/healthz")) {
        out->status = "404 Not Found";
        pm_buffer_puts(&out->body, "the pages are /metrics and /healthz\n");
    } else if (!is(method, "GET") && !is(method, "HEAD")) {
        out->status = "405 Method Not Allowed";
    } else {
        bool is_metrics = is(path, "/metrics");
        bool is_well = (is_metrics ? pages->metrics : pages->health)(pages->context, &out->body);
        out->status = is_well ? "200 OK" : "503 Service Unavailable";
        if (is_metrics) out->type = "text/plain; version=0.0.4";
    }
}

static void send_response(pm_connection *connection, const response *r) {
    pthread_mutex_lock(&connection->lock);
    pm_buffer_printf(&connection->next,
                     "HTTP/1.1 %s\r\nContent-Type: %s; charset=utf-8\r\nContent-Length: %zu\r\n"
                     "Allow: GET, HEAD\r\nConnection: close\r\n\r\n",
                     r->status, r->type, r->body.length);
    if (!r->omits_body) pm_buffer_append(&connection->next, r->body.data, r->body.length);
    /* Closing a TLS stream drops what it has buffered, so there the client closes first. */
    connection->is_finishing = !connection->all->has_tls;
    pm_connection_flush(connection);
    pthread_mutex_unlock(&connection->lock);
}

static bool has_blank_line(const pm_buffer *in) {
    return memmem(in->data, in->length, "\n\r\n", 3) || memmem(in->data, in->length, "\n\n", 2);
}

static bool take(pm_connection *connection, size_t count) {
    (void)count;
    const pm_http *http = connection->all->owner;
    visitor *v = (visitor *)connection;
    const pm_buffer *in = &connection->in;
    if (v->is_answered || !has_blank_line(in)) return in->length <= HEAD_BYTES_MAX;
    v->is_answered = true;
    response r = {.type = "text/plain"};
    respond(&http->pages, (pm_name){in->data, in->length}, &r);
    bool is_whole = !r.body.failed;
    if (is_whole) send_response(connection, &r);
    pm_buffer_free(&r.body);
    pm_connection_allow(connection, STALL_MS);
    return is_whole;
}

pm_http *pm_http_create(pm_endpoint *endpoint, pm_http_pages pages, pm_error *err) {
    static const pm_protocol protocol = {sizeof(visitor), STALL_MS, .take = take};
    pm_http *http = pm_calloc(1, sizeof *http, err);
    if (!http) return NULL;
    http->pages = pages;
    if (pm_listener_open(&http->listener, endpoint, &protocol, http, CONNECTIONS_MAX, err) == PM_OK)
        return http;
    pm_http_destroy(http);
    return NULL;
}

void pm_http_destroy(pm_http *http) {
    if (!http) return;
    pm_listener_close(&http->listener);
    free(http);
}
