#include "client/dial.h"

#include "client/tls.h"
#include "common/memory.h"

enum { USUAL_REQUEST_PORT = 7450, USUAL_FEED_PORT = 7451 };
enum {
    PORT_MAX = 65535,
    ATTEMPT_MS = 1000,
};

pm_status pm_nng_check(int result, const char *url, pm_error *err) {
    if (result == 0) return PM_OK;
    if (result == NNG_ENOMEM) return pm_fail_memory(err);
    return pm_fail(err, PM_IO, "%s: %s", url, nng_strerror(result));
}

static bool starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

/* nng takes a missing port as 0 and wraps one that is too large. */
static pm_status find_port(const char *url, int *host_end, long *port, pm_error *err) {
    const char *colon = strrchr(url, ':'), *digits = colon ? colon + 1 : "";
    *port = digits[strspn(digits, "0123456789")] ? 0 : strtol(digits, NULL, 10);
    if (*port < 1 || *port > PORT_MAX || colon == url || colon[-1] == '/')
        return pm_fail(err, PM_BAD_USAGE, "%s: expected HOST:PORT, with a port from 1 to %d", url,
                       PORT_MAX);
    *host_end = (int)(colon - url);
    return PM_OK;
}

pm_status pm_url_usual_feed(const char *url, pm_buffer *out, pm_error *err) {
    int host_end;
    long port;
    if (starts_with(url, "ipc://") || find_port(url, &host_end, &port, err) != PM_OK ||
        port != USUAL_REQUEST_PORT)
        return pm_fail(err, PM_BAD_USAGE,
                       "%s is not on the usual port, so give the URL where the service publishes",
                       url);
    pm_buffer_printf(out, "%.*s:%d", host_end, url, USUAL_FEED_PORT);
    return pm_buffer_check(out, err);
}

static pm_status expect_name(nng_tls_config *tls, const char *url, const char *name,
                             pm_error *err) {
    nng_url *parts;
    PM_TRY(pm_nng_check(nng_url_parse(&parts, url), url, err));
    int result = nng_tls_config_server_name(tls, name && *name ? name : parts->u_hostname);
    nng_url_free(parts);
    PM_TRY(pm_nng_check(result, url, err));
    return pm_nng_check(nng_tls_config_auth_mode(tls, NNG_TLS_AUTH_MODE_REQUIRED), url, err);
}

/* Leaves *tls NULL for a URL without TLS. The caller frees it, whatever the result. */
static pm_status make_tls(const char *url, const pm_client_options *options, nng_tls_config **tls,
                          pm_error *err) {
    const char *cert = options->tls_cert, *key = options->tls_key;
    if (options->credentials)
        return pm_fail(err, PM_BAD_USAGE, "credentials are given, but %s is not on a bus", url);
    *tls = NULL;
    if (!starts_with(url, "tls+")) {
        if (!options->tls_ca && !cert && !key && !options->tls_name) return PM_OK;
        return pm_fail(err, PM_BAD_USAGE, "%s is not encrypted; TLS options need a tls+tcp:// URL",
                       url);
    }
    if (!options->tls_ca)
        return pm_fail(err, PM_BAD_USAGE, "%s needs the CA that signed the service's certificate",
                       url);
    if (key && !cert) return pm_fail(err, PM_BAD_USAGE, "a TLS key needs its certificate");

    PM_TRY(pm_nng_check(nng_tls_config_alloc(tls, NNG_TLS_MODE_CLIENT), url, err));
    PM_TRY(pm_tls_trust(*tls, options->tls_ca, err));
    if (cert) PM_TRY(pm_tls_identify(*tls, cert, key ? key : cert, err));
    return expect_name(*tls, url, options->tls_name, err);
}

static int make_dialer(nng_stream_dialer **dialer, const char *url, nng_tls_config *tls) {
    int result = nng_stream_dialer_alloc(dialer, url);
    if (!result && tls) result = nng_stream_dialer_set_ptr(*dialer, NNG_OPT_TLS_CONFIG, tls);
    if (result || starts_with(url, "ipc://")) return result;
    result = nng_stream_dialer_set_bool(*dialer, NNG_OPT_TCP_NODELAY, true);
    return result ? result : nng_stream_dialer_set_bool(*dialer, NNG_OPT_TCP_KEEPALIVE, true);
}

pm_status pm_dialer_open(nng_stream_dialer **dialer, const char *url,
                         const pm_client_options *options, pm_error *err) {
    int host_end;
    long port;
    if (!starts_with(url, "ipc://")) PM_TRY(find_port(url, &host_end, &port, err));
    nng_tls_config *tls = NULL;
    pm_status status = make_tls(url, options, &tls, err);
    if (status == PM_OK) status = pm_nng_check(make_dialer(dialer, url, tls), url, err);
    if (tls) nng_tls_config_free(tls);
    return status;
}

/* Each side of an nng connection begins with 00 'S' 'P' 00, its protocol in two bytes, 00 00. */
typedef struct {
    nng_stream_dialer *dialer;
    nng_stream *stream;
    nng_aio *aio;
    unsigned char greeting[8];
} attempt;

static int finish(nng_aio *aio) {
    nng_aio_wait(aio);
    return nng_aio_result(aio);
}

static int hear_greeting(attempt *trial, const char *url, nng_tls_config *tls) {
    int result = make_dialer(&trial->dialer, url, tls);
    if (!result) result = nng_aio_alloc(&trial->aio, NULL, NULL);
    if (result) return result;
    nng_aio_set_timeout(trial->aio, ATTEMPT_MS / 2);
    nng_stream_dialer_dial(trial->dialer, trial->aio);
    if ((result = finish(trial->aio))) return result;

    trial->stream = nng_aio_get_output(trial->aio, 0);
    nng_iov into = {trial->greeting, sizeof trial->greeting};
    if ((result = nng_aio_set_iov(trial->aio, 1, &into))) return result;
    nng_stream_recv(trial->stream, trial->aio);
    return finish(trial->aio);
}

static const char *cause_of(const attempt *trial, int result, bool tls, pm_peer expected) {
    if (result == NNG_ECONNREFUSED || result == NNG_ENOENT)
        return "connection refused; is the service running?";
    if (result == NNG_EADDRINVAL) return "the host's name is not known";
    if (result && !trial->stream) return nng_strerror(result);
    if (result && tls) /* nng does not tell which side objected. */
        return "the TLS handshake failed; check that its certificate is in date, signed by the CA "
               "given and for the DNS name expected, and that it accepts this client's";
    if (result)
        return "it does not greet; the service may be stalled or full, or may need tls+tcp://";
    if (memcmp(trial->greeting, "\0SP\0\0", 5) != 0) return "another program is listening there";
    if (trial->greeting[5] == expected)
        return "it accepts connections, but none lasted; it may be full or just starting";
    if (trial->greeting[5] == PM_PEER_PUBLISHER)
        return "that is where it publishes, not where it takes requests";
    if (trial->greeting[5] == PM_PEER_REPLIER)
        return "that is where it takes requests, not where it publishes";
    return "another program is listening there";
}

void pm_dial_explain(const char *url, const pm_client_options *options, pm_peer expected,
                     pm_error *err) {
    attempt trial = {0};
    nng_tls_config *tls = NULL;
    if (make_tls(url, options, &tls, err) == PM_OK) {
        int result = hear_greeting(&trial, url, tls);
        pm_error_set(err, PM_UNAVAILABLE, "%s", cause_of(&trial, result, tls != NULL, expected));
    }
    pm_error_set(err, PM_UNAVAILABLE, "cannot reach a service at %s: %s", url, err->message);
    if (trial.stream) nng_stream_close(trial.stream);
    nng_aio_free(trial.aio);
    nng_stream_free(trial.stream);
    nng_stream_dialer_free(trial.dialer);
    if (tls) nng_tls_config_free(tls);
}
