#include "cli/connect.h"

#include <math.h>

#include "cli/terminal.h"

#define AT(field) offsetof(pm_connect_settings, field)

const pm_option pm_connect_options[] = {
    {"to", PM_TEXT, AT(to), "URL",
     .help =
         "Where the service takes requests, such as " PM_DEFAULT_URL " or nats://127.0.0.1:4222"},
    {"timeout", PM_REAL, AT(timeout_s), "SECONDS",
     "How long to wait for each reply, reconnecting if need be", "5", .least = 0.001,
     .most = 86400},
    {"tls-ca", PM_TEXT, AT(tls_ca), "FILE",
     .help = "For TLS, the CA that signed the service's certificate"},
    {"tls-cert", PM_TEXT, AT(tls_cert), "FILE", .help = "This client's certificate"},
    {"tls-key", PM_TEXT, AT(tls_key), "FILE", .help = "Its key, unless that is in the same file"},
    {"tls-name", PM_TEXT, AT(tls_name), "NAME",
     .help = "The name in the service's certificate, unless it is the URL's host"},
    {"credentials", PM_TEXT, AT(credentials), "FILE", .help = "For a bus, a NATS .creds file"},
    {0},
};

static bool signalled(void *context) {
    (void)context;
    return pm_terminal_stop_signal() != 0;
}

pm_client_options pm_connect_client_options(const pm_connect_settings *settings) {
    return (pm_client_options){
        .url = settings->to,
        .timeout_ms = (uint32_t)lround(settings->timeout_s * 1000),
        .tls_ca = settings->tls_ca,
        .tls_cert = settings->tls_cert,
        .tls_key = settings->tls_key,
        .tls_name = settings->tls_name,
        .credentials = settings->credentials,
        .should_stop = signalled,
    };
}

pm_client *pm_connect(const pm_connect_settings *settings, pm_error *err) {
    pm_client_options options = pm_connect_client_options(settings);
    return pm_client_open(&options, err);
}

pm_status pm_print_now(const pm_buffer *text, pm_error *err) {
    PM_TRY(pm_buffer_check(text, err));
    if (fwrite(text->data, 1, text->length, stdout) == text->length && fflush(stdout) == 0)
        return PM_OK;
    return pm_fail_errno(err, "cannot write to standard output");
}
