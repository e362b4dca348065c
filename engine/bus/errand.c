/* The library's JetStream calls block, so each market would need a thread. These send the same
 * requests, and find their answers by the subject: INBOX.seat.kind.serial. */
#include <inttypes.h>
#include <stdio.h>

#include "bus/seat.h"
#include "common/memory.h"

enum { FIRST_WAIT_MS = 1000, DOUBLINGS_MAX = 2, CURSOR_TRIES_PER_DOUBLING = 3 };

pm_subject pm_stream_name(const pm_seat *seat, const char *stream) {
    pm_subject name;
    (void)snprintf(name.text, sizeof name.text, "probematch-%.*s-%s", PM_NAME_ARGS(seat->name),
                   stream);
    return name;
}

pm_subject pm_api_subject(const pm_seat *seat, const char *verb, const char *stream) {
    pm_subject subject;
    (void)snprintf(subject.text, sizeof subject.text, "$JS.API.%s.%.250s", verb,
                   pm_stream_name(seat, stream).text);
    return subject;
}

uint64_t pm_json_count(const json_t *object, const char *key, const char *inner) {
    const json_t *value = json_object_get(object, key);
    json_int_t number = json_integer_value(inner ? json_object_get(value, inner) : value);
    return number > 0 ? (uint64_t)number : 0;
}

uint64_t pm_header_count(natsMsg *message, const char *key) {
    const char *text = pm_header_of(message, key);
    return text ? strtoull(text, NULL, 10) : 0;
}

/* Silence may mean a busy server, so the wait grows. But a cluster also places new consumers on a
 * server that has just died, and there only another try helps. */
static int64_t wait_ms(const pm_errand *errand, pm_errand_kind kind) {
    uint32_t doublings =
        errand->misses / (kind == PM_ERRAND_CURSOR ? CURSOR_TRIES_PER_DOUBLING : 1);
    return FIRST_WAIT_MS << PM_MIN(doublings, DOUBLINGS_MAX);
}

void pm_errand_send(pm_seat *seat, pm_errand_kind kind, const char *subject,
                    const char *const *headers, pm_name body, pm_errand_end *on_end) {
    pm_bus *bus = seat->bus;
    pm_errand *errand = &seat->errands[kind];
    errand->on_end = on_end;
    errand->serial = ++bus->serial;
    errand->deadline_ms = bus->now_ms + wait_ms(errand, kind);
    char reply[128];
    (void)snprintf(reply, sizeof reply, "%s.%" PRIu32 ".%u.%" PRIu64, bus->inbox, seat->number,
                   kind, errand->serial);
    if (!pm_broker_send(bus->connection, subject, reply, headers, body))
        errand->deadline_ms = bus->now_ms;
}

void pm_errand_send_json(pm_seat *seat, pm_errand_kind kind, const char *subject, json_t *body,
                         pm_errand_end *on_end) {
    char *text = json_dumps(body, JSON_COMPACT);
    if (text)
        pm_errand_send(seat, kind, subject, NULL, pm_name_of(text), on_end);
    else
        seat->errands[kind] = (pm_errand){.on_end = on_end};
    free(text);
    json_decref(body);
}

void pm_errand_cancel(pm_seat *seat, pm_errand_kind kind) {
    seat->errands[kind].on_end = NULL;
}

static void end(pm_seat *seat, pm_errand *errand, const pm_answer *answer) {
    pm_errand_end *on_end = errand->on_end;
    errand->on_end = NULL;
    errand->misses = answer->code == PM_NO_ANSWER ? errand->misses + 1 : 0;
    on_end(seat, answer);
}

static pm_answer understand(natsMsg *message, const json_t *body) {
    const char *status = pm_header_of(message, "Status");
    if (status) {
        int code = (int)strtol(status, NULL, 10);
        return (pm_answer){code, code == PM_NO_RESPONDERS ? "JetStream does not answer" : status,
                           NULL};
    }
    if (!body) return (pm_answer){PM_NO_ANSWER, "the answer is not JSON", NULL};
    const json_t *error = json_object_get(body, "error");
    if (!error) return (pm_answer){.body = body};
    const char *why = json_string_value(json_object_get(error, "description"));
    uint64_t code = pm_json_count(error, "err_code", NULL);
    return (pm_answer){code ? (int)code : PM_NO_ANSWER, why ? why : "an unknown error", body};
}

void pm_errand_receive(pm_bus *bus, const char *subject, natsMsg *message) {
    uint64_t tokens[3];
    for (size_t i = 0; i < PM_COUNT(tokens); i++) {
        char *after;
        if (*subject != '.') return;
        tokens[i] = strtoull(subject + 1, &after, 10);
        subject = after;
    }
    if (tokens[0] >= bus->names.count || tokens[1] >= PM_ERRAND_KINDS) return;
    pm_seat *seat = bus->seats[tokens[0]];
    pm_errand *errand = &seat->errands[tokens[1]];
    /* Any ping's answer is a sign of life, however late. */
    if (!errand->on_end || (errand->serial != tokens[2] && tokens[1] != PM_ERRAND_PING)) return;

    pm_name text = pm_body_of(message);
    json_t *body = text.length ? json_loadb(text.text, text.length, 0, NULL) : NULL;
    pm_answer answer = understand(message, body);
    end(seat, errand, &answer);
    json_decref(body);
}

void pm_errand_tick(pm_seat *seat) {
    static const pm_answer silence = {PM_NO_ANSWER, "the server does not answer", NULL};
    for (pm_errand *errand = seat->errands; errand < seat->errands + PM_ERRAND_KINDS; errand++)
        if (errand->on_end && errand->deadline_ms <= seat->bus->now_ms) end(seat, errand, &silence);
}
