/* Serves /metrics and /healthz: one GET or HEAD on each of at most 64 connections. */
#ifndef PM_SERVICE_HTTP_H
#define PM_SERVICE_HTTP_H

#include "common/buffer.h"
#include "service/access.h"

/* Each appends its page, from any thread, and returns false for status 503 instead of 200. */
typedef struct {
    bool (*metrics)(void *context, pm_buffer *out);
    bool (*health)(void *context, pm_buffer *out);
    void *context;
} pm_http_pages;

typedef struct pm_http pm_http;

pm_http *pm_http_create(pm_endpoint *endpoint, pm_http_pages pages, pm_error *err);

/* No page is asked for once this returns. Accepts NULL. */
void pm_http_destroy(pm_http *http);

#endif
