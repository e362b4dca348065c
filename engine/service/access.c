#include "service/access.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "client/tls.h"
#include "common/buffer.h"
#include "common/memory.h"

enum { PORT_MAX = 65535 };

typedef struct {
    const char *prefix, *stream;
    pm_traffic traffic;
    bool has_host, has_tls;
} scheme;

static const scheme schemes[] = {
    {"tcp://", "tcp://", PM_FOR_MESSAGES, true, false},
    {"tls+tcp://", "tls+tcp://", PM_FOR_MESSAGES, true, true},
    {"ipc://", "ipc://", PM_FOR_MESSAGES, false, false},
    {"http://", "tcp://", PM_FOR_HTTP, true, false},
    {"https://", "tls+tcp://", PM_FOR_HTTP, true, true},
};

static const char in_use[] = "the address is already in use";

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

static bool is_wildcard(const char *host) {
    return !*host || strcmp(host, "*") == 0;
}

/* A name counts as loopback only if every one of its addresses is. */
static pm_status look_up(const char *host, bool *is_local, pm_error *err) {
    if (!(*is_local = !is_wildcard(host))) return PM_OK;
    struct addrinfo *found, hints = {.ai_socktype = SOCK_STREAM};
    int result = getaddrinfo(host, NULL, &hints, &found);
    if (result != 0) return pm_fail(err, PM_IO, "cannot find the host: %s", gai_strerror(result));
    for (const struct addrinfo *a = found; a; a = a->ai_next) *is_local &= is_loopback(a->ai_addr);
    freeaddrinfo(found);
    return PM_OK;
}

static pm_status check_loopback(const char *host, pm_traffic traffic, pm_error *err) {
    bool is_local;
    PM_TRY(look_up(host, &is_local, err));
    if (is_local) return PM_OK;
    return pm_fail(err, PM_BAD_USAGE,
                   "this is not a loopback address; use %s with --tls-cert, --tls-key and "
                   "--tls-ca, or accept anyone with --insecure",
                   advice[traffic].private_scheme);
}

/* `url` is as the bus's library takes it: [nats://][secret@]host[:port]. */
static bool is_on_loopback(pm_name url) {
    const char *start = url.text, *end = url.text + url.length;
    const char *secret_end = memrchr(start, '@', url.length);
    const char *scheme_end = memmem(start, url.length, "://", 3);
    if (secret_end || scheme_end) start = secret_end ? secret_end + 1 : scheme_end + 3;
    bool has_brackets = *start == '[';
    start += has_brackets;
    const char *host_end = memchr(start, has_brackets ? ']' : ':', (size_t)(end - start));

    char host[NI_MAXHOST];
    (void)snprintf(host, sizeof host, "%.*s", (int)((host_end ? host_end : end) - start), start);
    bool is_local;
    pm_error ignored; /* A name that is unknown now may lead anywhere later. */
    return look_up(host, &is_local, &ignored) == PM_OK && is_local;
}

pm_status pm_access_check_bus(const pm_access *access, pm_broker_access *bus, pm_error *err) {
    if (access->insecure || pm_broker_uses_tls(bus)) return PM_OK;
    bus->stays_put = true;
    for (const char *url = bus->urls; *url; url += strspn(url, ",")) {
        size_t length = strcspn(url, ",");
        if (!is_on_loopback((pm_name){url, length}))
            return pm_fail(err, PM_BAD_USAGE,
                           "--bus %s: this is not a loopback address; use tls://, or let users' "
                           "names cross the network unencrypted with --insecure",
                           pm_broker_name_of(url).text);
        url += length;
    }
    return PM_OK;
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

static bool parse(pm_endpoint *endpoint, const scheme *form) {
    pm_buffer url = {0};
    pm_buffer_printf(&url, "%s%s", form->stream, endpoint->address + strlen(form->prefix));
    bool is_parsed = !url.failed && nng_url_parse(&endpoint->url, url.data) == 0;
    pm_buffer_free(&url);
    return is_parsed;
}

static pm_status prepare(pm_endpoint *endpoint, pm_traffic traffic, const pm_access *access,
                         pm_error *err) {
    const char *url = endpoint->address;
    const scheme *form = find_scheme(url, traffic);
    if (!form || !parse(endpoint, form) ||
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
    endpoint->address = url.data;
    if (status == PM_OK) status = prepare(endpoint, traffic, access, err);
    return status == PM_OK ? PM_OK : pm_error_prefix(err, "--%s %s", option, address);
}

void pm_endpoint_free(pm_endpoint *endpoint) {
    if (endpoint->tls) nng_tls_config_free(endpoint->tls);
    if (endpoint->url) nng_url_free(endpoint->url);
    free(endpoint->address);
    free(endpoint->bound);
    *endpoint = (pm_endpoint){0};
}

bool pm_endpoint_is_ipc(const pm_endpoint *endpoint) {
    return strcmp(endpoint->url->u_scheme, "ipc") == 0;
}

static pm_status refuse_address(const pm_endpoint *endpoint, const char *cause, pm_error *err) {
    return pm_fail(err, PM_IO, "cannot listen on %s: %s", endpoint->address, cause);
}

pm_status pm_endpoint_conclude(pm_endpoint *endpoint, int result, int port, pm_error *err) {
    const char *url = endpoint->address;
    if (result != 0)
        return refuse_address(endpoint, result == NNG_EADDRINUSE ? in_use : nng_strerror(result),
                              err);
    pm_buffer bound = {0};
    if (port)
        pm_buffer_printf(&bound, "%.*s:%d", (int)(strrchr(url, ':') - url), url, port);
    else
        pm_buffer_printf(&bound, "%s", url);
    endpoint->bound = bound.data;
    return pm_buffer_check(&bound, err);
}

/* Returns an errno, or 0 if the port is free or it cannot tell. */
static int try_port(const nng_url *url) {
    const char *host = is_wildcard(url->u_hostname) ? NULL : url->u_hostname;
    struct addrinfo *found, hints = {AI_PASSIVE, .ai_socktype = SOCK_STREAM};
    if (strtol(url->u_port, NULL, 10) == 0 || getaddrinfo(host, url->u_port, &hints, &found) != 0)
        return 0;
    /* Of several addresses nng picks one, so all of them must fail. */
    int failure = 0;
    for (const struct addrinfo *a = found; a; a = failure ? a->ai_next : NULL) {
        int trial = socket(a->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
        if (trial < 0) break;
        (void)setsockopt(trial, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
        if (bind(trial, a->ai_addr, a->ai_addrlen) == 0)
            failure = 0;
        else if (!failure)
            failure = errno;
        (void)close(trial);
    }
    freeaddrinfo(found);
    return failure;
}

/* A socket file that nobody listens on is left from a crash, and nng replaces it. */
static int try_path(const char *path) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.sun_path) return ENAMETOOLONG;
    memcpy(address.sun_path, path, strlen(path));
    int trial = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (trial < 0) return 0;
    bool is_heard = connect(trial, (const struct sockaddr *)&address, sizeof address) == 0;
    (void)close(trial);
    return is_heard ? EADDRINUSE : 0;
}

pm_status pm_endpoint_try(const pm_endpoint *endpoint, pm_error *err) {
    const nng_url *url = endpoint->url;
    if (!url) return PM_OK;
    int failure = pm_endpoint_is_ipc(endpoint) ? try_path(url->u_path) : try_port(url);
    if (!failure) return PM_OK;
    return refuse_address(endpoint, failure == EADDRINUSE ? in_use : strerror(failure), err);
}
