#include "client/broker.h"

#include <stdio.h>
#include <unistd.h>

#include "common/memory.h"
#include "common/utf8.h"

#define PREFIX "probematch."

enum { RECONNECT_MS = 200, PING_MS = 1000, PINGS_MISSED_MAX = 3, WRITE_MS = 3000 };

pm_broker_name pm_broker_name_of(const char *urls) {
    size_t length = strcspn(urls, ",");
    const char *scheme_end = strstr(urls, "://"), *secret_end = strrchr(urls, '@');
    int scheme = scheme_end && scheme_end < urls + length ? (int)(scheme_end + 3 - urls) : 0;
    const char *host = urls + scheme;
    if (secret_end) { /* A password may hold a comma. */
        const char *first = strchr(urls, '@');
        host = (const char *)memrchr(first, '@', strcspn(first, ",")) + 1;
    }
    pm_broker_name name;
    (void)snprintf(name.text, sizeof name.text, "%.*s%.*s", scheme, urls, (int)strcspn(host, ","),
                   host);
    return name;
}

/* Without one, the library prints to standard error. */
static void ignore_error(natsConnection *connection, natsSubscription *subscription,
                         natsStatus status, void *context) {
    (void)connection, (void)subscription, (void)status, (void)context;
}

static void ignore_event(natsConnection *connection, void *context) {
    (void)connection, (void)context;
}

static natsStatus set_servers(natsOptions *options, const char *urls) {
    enum { SERVERS_MAX = 64 };
    const char *servers[SERVERS_MAX];
    int count = 0;
    char *copy = strdup(urls), *rest = copy;
    if (!copy) return NATS_NO_MEMORY;
    for (const char *url; count < SERVERS_MAX && (url = strsep(&rest, ","));)
        if (*url) servers[count++] = url;
    natsStatus status = natsOptions_SetServers(options, servers, count);
    free(copy);
    return status;
}

static natsStatus set_behaviour(natsOptions *options) {
    natsStatus s = natsOptions_SetName(options, "probematch");
    if (!s) s = natsOptions_SetMaxReconnect(options, -1);
    if (!s) s = natsOptions_SetReconnectWait(options, RECONNECT_MS);
    if (!s) s = natsOptions_SetReconnectJitter(options, RECONNECT_MS, RECONNECT_MS);
    if (!s) s = natsOptions_SetPingInterval(options, PING_MS);
    if (!s) s = natsOptions_SetMaxPingsOut(options, PINGS_MISSED_MAX);
    if (!s) s = natsOptions_SetWriteDeadline(options, WRITE_MS);
    if (!s) s = natsOptions_SetSendAsap(options, true);
    if (!s) s = natsOptions_UseGlobalMessageDelivery(options, true);
    if (!s) s = natsOptions_SetErrorHandler(options, ignore_error, NULL);
    return s;
}

bool pm_broker_uses_tls(const pm_broker_access *access) {
    return access->tls_ca || access->tls_cert || access->tls_name ||
           strcasestr(access->urls, "tls://");
}

static natsStatus set_access(natsOptions *options, const pm_broker_access *access) {
    const char *key = access->tls_key ? access->tls_key : access->tls_cert;
    natsStatus s = set_servers(options, access->urls);
    if (!s) s = natsOptions_SetIgnoreDiscoveredServers(options, access->stays_put);
    /* The library itself takes no notice of a URL's scheme. */
    if (!s && pm_broker_uses_tls(access)) s = natsOptions_SetSecure(options, true);
    if (!s && access->tls_ca) s = natsOptions_LoadCATrustedCertificates(options, access->tls_ca);
    if (!s && access->tls_cert)
        s = natsOptions_LoadCertificatesChain(options, access->tls_cert, key);
    if (!s && access->tls_name) s = natsOptions_SetExpectedHostname(options, access->tls_name);
    if (!s && access->credentials)
        s = natsOptions_SetUserCredentialsFromFiles(options, access->credentials, NULL);
    return s;
}

/* The library's own words, which begin with the place in its source and may quote a URL. */
static pm_status explain(const pm_broker_access *access, natsStatus status, pm_error *err) {
    const char *words = nats_GetLastError(NULL), *place_end = words ? strstr(words, "): ") : NULL;
    if (place_end) words = place_end + 3;
    if (!words || !*words || strchr(words, '@')) words = natsStatus_GetText(status);
    return pm_fail(err, PM_IO, "cannot connect to %s: %s", pm_broker_name_of(access->urls).text,
                   words);
}

static pm_status check_files(const pm_broker_access *access, pm_error *err) {
    const char *const files[] = {access->credentials, access->tls_ca, access->tls_cert,
                                 access->tls_key};
    for (size_t i = 0; i < PM_COUNT(files); i++)
        if (files[i] && eaccess(files[i], R_OK) != 0)
            return pm_fail_errno(err, "cannot read %s", files[i]);
    if (access->tls_key && !access->tls_cert)
        return pm_fail(err, PM_BAD_USAGE, "a TLS key is given without its certificate");
    return PM_OK;
}

pm_status pm_broker_connect(const pm_broker_access *access, natsConnection **connection,
                            pm_error *err) {
    PM_TRY(check_files(access, err));
    natsOptions *options = NULL;
    natsStatus s = natsOptions_Create(&options);
    if (!s) s = set_behaviour(options);
    if (!s) s = set_access(options, access);
    if (!s) s = natsConnection_Connect(connection, options);
    if (s == NATS_NO_SERVER || s == NATS_TIMEOUT) {
        s = natsOptions_SetRetryOnFailedConnect(options, true, ignore_event, NULL);
        if (!s) s = natsConnection_Connect(connection, options);
    }
    pm_status status = !s || s == NATS_NOT_YET_CONNECTED ? PM_OK : explain(access, s, err);
    natsOptions_Destroy(options);
    return status;
}

size_t pm_broker_room(natsConnection *connection) {
    int64_t limit = natsConnection_GetMaxPayload(connection);
    return (size_t)PM_MAX(limit - PM_HEADER_ROOM, PM_HEADER_ROOM);
}

pm_status pm_broker_check_market(pm_name market, pm_error *err) {
    bool fits = market.length >= 1 && market.length <= PM_BROKER_MARKET_MAX &&
                pm_utf8_valid(market.text, market.length);
    for (size_t i = 0; fits && i < market.length; i++) {
        unsigned char byte = (unsigned char)market.text[i];
        fits = byte > ' ' && byte != 0x7F && !strchr(".*>/\\", byte);
    }
    if (fits) return PM_OK;
    return pm_fail(
        err, PM_BAD_INPUT,
        "market \"%.*s\" cannot be on a bus: its name must be a subject token of at most "
        "%d bytes, without spaces or any of . * > / \\",
        PM_NAME_ARGS(market), PM_BROKER_MARKET_MAX);
}

pm_subject pm_subject_of(pm_name market, const char *leaf) {
    pm_subject subject;
    (void)snprintf(subject.text, sizeof subject.text, PREFIX "%.*s.%s", PM_NAME_ARGS(market), leaf);
    return subject;
}

pm_name pm_subject_market(const char *subject, const char **leaf) {
    *leaf = "";
    if (strncmp(subject, PREFIX, strlen(PREFIX)) != 0) return (pm_name){0};
    const char *market = subject + strlen(PREFIX), *dot = strchr(market, '.');
    if (!dot) return (pm_name){0};
    *leaf = dot + 1;
    return (pm_name){market, (size_t)(dot - market)};
}

bool pm_broker_is_inbox(const char *subject) {
    if (!subject || strncmp(subject, "_INBOX", 6) != 0 || strlen(subject) > PM_NAME_MAX)
        return false;
    for (const char *at = subject; *at; at++) {
        bool ends_empty_token = *at == '.' && (at[1] == '.' || !at[1]);
        if (*at <= ' ' || *at == '*' || *at == '>' || ends_empty_token) return false;
    }
    return true;
}

const char *pm_header_of(natsMsg *message, const char *key) {
    const char *value;
    return natsMsgHeader_Get(message, key, &value) == NATS_OK ? value : NULL;
}

bool pm_broker_send(natsConnection *connection, const char *subject, const char *reply,
                    const char *const *headers, pm_name body) {
    if (!pm_broker_is_connected(connection)) return false;
    natsMsg *message = NULL;
    natsStatus s = natsMsg_Create(&message, subject, reply, body.text, (int)body.length);
    for (; !s && headers && *headers; headers += 2)
        s = natsMsgHeader_Set(message, headers[0], headers[1]);
    if (!s) s = natsConnection_PublishMsg(connection, message);
    natsMsg_Destroy(message);
    return s == NATS_OK;
}

pm_part pm_part_of(pm_name whole, size_t room, size_t number) {
    size_t start = (number - 1) * room;
    pm_part part = {.number = number,
                    .count = PM_MAX(1, (whole.length + room - 1) / room),
                    .bytes = {whole.text + start, PM_MIN(room, whole.length - start)}};
    (void)snprintf(part.header, sizeof part.header, "%zu/%zu", part.number, part.count);
    return part;
}

bool pm_joiner_add(pm_joiner *joiner, natsMsg *message) {
    const char *header = pm_header_of(message, PM_HEADER_PART);
    if (!header) return false;
    char *slash;
    size_t number = strtoull(header, &slash, 10);
    if (number == 1) {
        pm_buffer_clear(&joiner->bytes);
        joiner->taken = 0;
    }
    if (*slash != '/' || number != joiner->taken + 1) return false;
    pm_name body = pm_body_of(message);
    pm_buffer_append(&joiner->bytes, body.text, body.length);
    joiner->taken = number == strtoull(slash + 1, NULL, 10) ? 0 : number;
    return joiner->taken == 0;
}
