#include "client/station.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdio.h>

#include "client/transport.h"
#include "common/memory.h"

enum { ASK_AGAIN_MS = 300, MARKETS_MAIL = 'm' };

static pm_status set_market(pm_station *station, pm_name market, pm_error *err) {
    PM_TRY(pm_broker_check_market(market, err));
    memcpy(station->market, market.text, market.length);
    station->markets = PM_MARKETS_ONE;
    return PM_OK;
}

static pm_status split_url(pm_station *station, pm_error *err) {
    char *slash = strrchr(station->urls, '/');
    if (!slash || slash[-1] == '/' || strchr(slash, '@')) return PM_OK;
    *slash = '\0';
    return slash[1] ? set_market(station, pm_name_of(slash + 1), err) : PM_OK;
}

pm_status pm_station_open(pm_station *station, const pm_client_options *options, const char *url,
                          pm_error *err) {
    if (!(station->urls = pm_strdup(url, err))) return PM_NO_MEMORY;
    PM_TRY(split_url(station, err));
    const pm_broker_access access = {station->urls,     options->credentials, options->tls_ca,
                                     options->tls_cert, options->tls_key,     options->tls_name,
                                     .stays_put = false};
    PM_TRY(pm_broker_connect(&access, &station->connection, err));
    if (natsInbox_Create(&station->inbox) != NATS_OK) return pm_fail_memory(err);
    char everything[64];
    (void)snprintf(everything, sizeof everything, "%s.*", station->inbox);
    if (natsConnection_SubscribeSync(&station->mail, station->connection, everything) != NATS_OK ||
        natsSubscription_SetPendingLimits(station->mail, -1, -1) != NATS_OK)
        return pm_fail_memory(err);
    return PM_OK;
}

void pm_station_close(pm_station *station) {
    natsSubscription_Destroy(station->mail);
    natsConnection_Destroy(station->connection);
    natsInbox_Destroy(station->inbox);
    free(station->urls);
}

pm_subject pm_station_address(const pm_station *station, char kind, uint64_t serial) {
    pm_subject address;
    (void)snprintf(address.text, sizeof address.text, "%s.%c%" PRIu64, station->inbox, kind,
                   serial);
    return address;
}

void pm_station_ask_markets(pm_station *station) {
    int64_t now_ms = pm_transport_now_ms();
    if (station->markets != PM_MARKETS_UNKNOWN || now_ms < station->ask_again_ms) return;
    station->ask_again_ms = now_ms + ASK_AGAIN_MS;
    (void)pm_broker_send(station->connection, "$JS.API.STREAM.NAMES",
                         pm_station_address(station, MARKETS_MAIL, 0).text, NULL,
                         pm_name_of("{\"subject\":\"probematch.*.requests\"}"));
}

static void learn_markets(pm_station *station, pm_name text) {
    static const char before[] = "probematch-", after[] = "-requests";
    json_t *answer = text.length ? json_loadb(text.text, text.length, 0, NULL) : NULL;
    const json_t *streams = json_object_get(answer, "streams");
    pm_name stream = pm_name_of(json_string_value(json_array_get(streams, 0)));
    size_t around = strlen(before) + strlen(after);
    pm_error ignored;
    if (json_array_size(streams) > 1)
        station->markets = PM_MARKETS_SEVERAL;
    else if (stream.length > around)
        (void)set_market(station, (pm_name){stream.text + strlen(before), stream.length - around},
                         &ignored);
    json_decref(answer);
}

pm_status pm_station_next(const pm_station *station, natsSubscription *subscription, int wait_ms,
                          natsMsg **message, pm_error *err) {
    *message = NULL;
    natsStatus s = natsSubscription_NextMsg(message, subscription, wait_ms);
    if (s == NATS_OK || s == NATS_TIMEOUT || s == NATS_NO_RESPONDERS || s == NATS_SLOW_CONSUMER)
        return PM_OK;
    const char *why = NULL;
    (void)natsConnection_GetLastError(station->connection, &why);
    return pm_fail(err, PM_IO, "the connection to %s has ended: %s",
                   pm_broker_name_of(station->urls).text,
                   why && *why ? why : natsStatus_GetText(s));
}

pm_status pm_station_next_mail(pm_station *station, int wait_ms, pm_mail *mail, pm_error *err) {
    *mail = (pm_mail){0};
    PM_TRY(pm_station_next(station, station->mail, wait_ms, &mail->message, err));
    if (!mail->message) return PM_OK;
    const char *token = strrchr(natsMsg_GetSubject(mail->message), '.') + 1;
    mail->kind = token[0];
    mail->serial = strtoull(token + 1, NULL, 10);
    if (mail->kind != MARKETS_MAIL) return PM_OK;
    if (station->markets == PM_MARKETS_UNKNOWN) learn_markets(station, pm_body_of(mail->message));
    natsMsg_Destroy(mail->message);
    *mail = (pm_mail){0};
    return PM_OK;
}

void pm_station_explain(const pm_station *station, pm_error *err) {
    pm_error_set(err, PM_UNAVAILABLE,
                 pm_broker_is_connected(station->connection)
                     ? "the bus at %s has no market; a service creates one when it starts there"
                     : "no NATS server answers at %s",
                 pm_broker_name_of(station->urls).text);
}
