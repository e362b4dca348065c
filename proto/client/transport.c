#include "client/transport.h"

#include <time.h>

#include "common/memory.h"

enum { SLICE_MS = 100 };

static const pm_transport *const transports[] = {&pm_nng_transport, &pm_nats_transport, NULL};

static bool lists_scheme(const char *schemes, const char *url) {
    for (const char *at = schemes; *at; at += strspn(at, ", ")) {
        size_t length = strcspn(at, ",");
        if (strncmp(at, url, length) == 0) return true;
        at += length;
    }
    return false;
}

const pm_transport *pm_transport_for(const char *url, pm_error *err) {
    for (size_t i = 0; transports[i]; i++)
        if (lists_scheme(transports[i]->schemes, url)) return transports[i];

    pm_error_set(err, PM_BAD_USAGE,
                 "\"%.200s\" is not a URL like " PM_DEFAULT_URL "; the schemes are", url);
    for (size_t i = 0; transports[i]; i++)
        pm_error_set(err, PM_BAD_USAGE, "%s%s %s", err->message, i ? "," : "",
                     transports[i]->schemes);
    return NULL;
}

int64_t pm_transport_now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

int pm_transport_slice_ms(int64_t deadline_ms) {
    int64_t left_ms = deadline_ms - pm_transport_now_ms();
    return (int)PM_MAX(0, PM_MIN(left_ms, SLICE_MS));
}

pm_status pm_transport_check_stop(const pm_client_options *options, pm_error *err) {
    if (!options->should_stop || !options->should_stop(options->context)) return PM_OK;
    return pm_fail(err, PM_CANCELLED, "interrupted");
}
