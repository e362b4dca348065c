#include "service/access.h"

#include <netdb.h>
#include <netinet/in.h>
#include <sys/stat.h>

#include "client/tls.h"
#include "common/buffer.h"
#include "common/memory.h"

enum { PORT_MAX = 65535 };

typedef struct {
    const char *prefix;
    pm_traffic traffic;
    bool has_host, has_tls;
} scheme;

static const scheme schemes[] = {
    {"tcp://", PM_FOR_MESSAGES, true, false},  {"tls+tcp://", PM_FOR_MESSAGES, true, true},
    {"ipc://", PM_FOR_MESSAGES, false, false}, {"http://", PM_FOR_HTTP, true, false},
    {"https://", PM_FOR_HTTP, true, true},
};

static const struct {
    const char *forms, *private_scheme;
} advice[] = {
    [PM_FOR_MESSAGES] = {"tcp://HOST:PORT, tls+tcp://HOST:PORT or ipc://PATH", "tls+tcp://"},
    [PM_FOR_HTTP] = {"HOST:PORT or https://HOST:PORT", "https://"},
};

static const scheme *find_scheme(const char *address, pm_traffic traffic) {
    for (const scheme *s = schemes; s < schemes + PM_COUNT(schemes); s++)
        if (s->traffic == traffic && strncmp(address, s->prefix, strlen(s->prefix)) == 0) return s;
    return NULL;
}

static bool ends_with_port(const char *address) {
    const char *digits = strrchr(address, ':') + 1;
    return *digits && !digits[strspn(digits, "0123456789")] && strtol(digits, NULL, 10) <= PORT_MAX;
}

static bool is_loopback(const struct sockaddr *address) {
    if (address->sa_family == AF_INET)
        return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 ==
               IN_LOOPBACKNET;
    if (address->sa_family != AF_INET6) return false;
    const struct in6_addr *six = &((const struct sockaddr_in6 *)address)->sin6_addr;
    return IN6_IS_ADDR_LOOPBACK(six) ||
           (IN6_IS_ADDR_V4MAPPED(six) && six->s6_addr[12] == IN_LOOPBACKNET);
}

/* A name counts as loopback only if every one of its addresses is. */
static pm_status check_loopback(const char *host, pm_traffic traffic, pm_error *err) {
    bool is_local = *host && strcmp(host, "*") != 0; /* Those two mean every interface. */
    if (is_local) {
        struct addrinfo *found, hints = {.ai_socktype = SOCK_STREAM};
        int result = getaddrinfo(host, NULL, &hints, &found);
        if (result != 0)
            return pm_fail(err, PM_IO, "cannot find the host: %s", gai_strerror(result));
        for (const struct addrinfo *a = found; a; a = a->ai_next)
            is_local &= is_loopback(a->ai_addr);
        freeaddrinfo(found);
    }
    if (is_local) return PM_OK;
    return pm_fail(err, PM_BAD_USAGE,
                   "this is not a loopback address; use %s with --tls-cert, --tls-key and "
                   "--tls-ca, or accept anyone with --insecure",
                   advice[traffic].private_scheme);
}

/* nng deletes whatever is at the path. */
static pm_status check_socket_path(const char *path, pm_error *err) {
    struct stat about;
    if (!*path) return pm_fail(err, PM_BAD_USAGE, "expected a path");
    if (lstat(path, &about) != 0 || S_ISSOCK(about.st_mode)) return PM_OK;
    return pm_fail(err, PM_IO, "something that is not a socket is at that path");
}

static pm_status prepare_tls(nng_tls_config **tls, const pm_access *access, pm_error *err) {
    if (!access->tls_cert || !access->tls_key || !access->tls_ca)
        return pm_fail(err, PM_BAD_USAGE, "TLS needs --tls-cert, --tls-key and --tls-ca");
    int result = nng_tls_config_alloc(tls, NNG_TLS_MODE_SERVER);
    if (result == 0) result = nng_tls_config_auth_mode(*tls, NNG_TLS_AUTH_MODE_REQUIRED);
    if (result == 0) result = nng_tls_config_version(*tls, NNG_TLS_1_2, NNG_TLS_1_3);
    PM_TRY(pm_nng_check(result, "cannot set up TLS", err));
    PM_TRY(pm_tls_identify(*tls, access->tls_cert, access->tls_key, err));
    return pm_tls_trust(*tls, access->tls_ca, err);
}

static pm_status prepare(pm_endpoint *endpoint, const char *url, pm_traffic traffic,
                         const pm_access *access, pm_error *err) {
    const scheme *form = find_scheme(url, traffic);
    if (!form || nng_url_parse(&endpoint->url, url) != 0 ||
        (form->has_host && (!ends_with_port(url) || *endpoint->url->u_path)))
        return pm_fail(err, PM_BAD_USAGE, "expected %s", advice[traffic].forms);
    if (!form->has_host) return check_socket_path(endpoint->url->u_path, err);
    if (form->has_tls) return prepare_tls(&endpoint->tls, access, err);
    return access->insecure ? PM_OK : check_loopback(endpoint->url->u_hostname, traffic, err);
}

pm_status pm_endpoint_prepare(pm_endpoint *endpoint, const char *option, const char *address,
                              pm_traffic traffic, const pm_access *access, pm_error *err) {
    *endpoint = (pm_endpoint){0};
    pm_buffer url = {0};
    bool lacks_scheme = traffic == PM_FOR_HTTP && !strstr(address, "://");
    pm_buffer_printf(&url, "%s%s", lacks_scheme ? "http://" : "", address);
    pm_status status = pm_buffer_check(&url, err);
    if (status == PM_OK) status = prepare(endpoint, url.data, traffic, access, err);
    pm_buffer_free(&url);
    return status == PM_OK ? PM_OK : pm_error_prefix(err, "--%s %s", option, address);
}

void pm_endpoint_free(pm_endpoint *endpoint) {
    if (endpoint->tls) nng_tls_config_free(endpoint->tls);
    if (endpoint->url) nng_url_free(endpoint->url);
    free(endpoint->bound);
    *endpoint = (pm_endpoint){0};
}

bool pm_endpoint_is_ipc(const pm_endpoint *endpoint) {
    return strcmp(endpoint->url->u_scheme, "ipc") == 0;
}

pm_status pm_endpoint_conclude(pm_endpoint *endpoint, int result, int port, pm_error *err) {
    const char *url = endpoint->url->u_rawurl;
    if (result != 0)
        return pm_fail(err, PM_IO, "cannot listen on %s: %s", url,
                       result == NNG_EADDRINUSE ? "the address is already in use"
                                                : nng_strerror(result));
    pm_buffer bound = {0};
    if (port)
        pm_buffer_printf(&bound, "%.*s:%d", (int)(strrchr(url, ':') - url), url, port);
    else
        pm_buffer_printf(&bound, "%s", url);
    endpoint->bound = bound.data;
    return pm_buffer_check(&bound, err);
}

pm_status pm_endpoint_listen(pm_endpoint *endpoint, nng_socket socket, pm_error *err) {
    nng_listener listener;
    int port = 0, result = nng_listener_create(&listener, socket, endpoint->url->u_rawurl);
    if (result == 0 && endpoint->tls)
        result = nng_listener_set_ptr(listener, NNG_OPT_TLS_CONFIG, endpoint->tls);
    if (result == 0) result = nng_listener_start(listener, 0);
    if (result == 0 && !pm_endpoint_is_ipc(endpoint))
        result = nng_listener_get_int(listener, NNG_OPT_TCP_BOUND_PORT, &port);
    return pm_endpoint_conclude(endpoint, result, port, err);
}
