/* Each message's fields are listed once, and written in either spelling. */
#include "wire/encode.h"

#include "wire/fields.h"
#include "wire/json.h"
#include "wire/pack.h"

/* For the busy entry points: with every call inlined, the spelling and the keys are constants. */
#define FLATTEN __attribute__((flatten))

typedef enum { MSGPACK, JSON } spelling;

/* A map that is being written. */
typedef struct {
    pm_buffer *out;
    spelling as;
    size_t start;
    unsigned count;
} map;

static map open_map(pm_buffer *out, spelling as) {
    map opened = {.out = out, .as = as, .start = out->length};
    pm_buffer_puts(out, as == JSON ? "{" : "\x80");
    return opened;
}

/* No map has more than 15 keys, so its count fits in its first byte. */
static void close_map(const map *to) {
    if (to->as == JSON)
        pm_buffer_puts(to->out, "}");
    else if (!to->out->failed)
        to->out->data[to->start] = (char)(0x80 | to->count);
}

static void put_string(const map *to, pm_name text) {
    if (to->as == JSON)
        pm_json_put_string(to->out, text);
    else
        pm_pack_string(to->out, text);
}

static void put_key(map *to, pm_key key) {
    if (to->as == JSON && to->count) pm_buffer_puts(to->out, ",");
    put_string(to, pm_keys[key]);
    if (to->as == JSON) pm_buffer_puts(to->out, ":");
    to->count++;
}

static void put_name(map *to, pm_key key, pm_name name) {
    if (name.length == 0) return;
    put_key(to, key);
    put_string(to, name);
}

static void put_text(map *to, pm_key key, const char *text) {
    put_key(to, key);
    put_string(to, pm_name_of(text));
}

static void put_whole(map *to, pm_key key, uint64_t number) {
    put_key(to, key);
    if (to->as == JSON)
        pm_json_put_whole(to->out, number);
    else
        msgpack_pack_uint64(PM_PACKER(to->out), number);
}

static void put_real(map *to, pm_key key, double real) {
    put_key(to, key);
    if (to->as == JSON)
        pm_json_put_real(to->out, real);
    else
        msgpack_pack_double(PM_PACKER(to->out), real);
}

static void put_boolean(map *to, pm_key key, bool truth) {
    put_key(to, key);
    if (to->as == JSON)
        pm_buffer_puts(to->out, truth ? "true" : "false");
    else if (truth)
        msgpack_pack_true(PM_PACKER(to->out));
    else
        msgpack_pack_false(PM_PACKER(to->out));
}

static void open_list(map *to, pm_key key, size_t count) {
    put_key(to, key);
    if (to->as == JSON)
        pm_buffer_puts(to->out, "[");
    else
        pm_encode_batch(to->out, count);
}

static void open_element(const map *to, size_t index) {
    if (to->as == JSON && index) pm_buffer_puts(to->out, ",");
}

static void close_list(const map *to) {
    if (to->as == JSON) pm_buffer_puts(to->out, "]");
}

static void put_exclude(map *to, const pm_request *request) {
    if (request->exclude_count == 0) return;
    open_list(to, PM_KEY_EXCLUDE, request->exclude_count);
    for (size_t i = 0; i < request->exclude_count; i++) {
        open_element(to, i);
        put_string(to, request->exclude[i]);
    }
    close_list(to);
}

static bool has(pm_op_keys keys, pm_key key) {
    return (keys.required | keys.optional) & PM_KEY_BIT(key);
}

static void put_request(map *to, const pm_request *request) {
    pm_op_keys keys = pm_keys_of(request->op);
    put_text(to, PM_KEY_OP, pm_op_word(request->op));
    put_name(to, PM_KEY_MARKET, request->market);
    if (has(keys, PM_KEY_VISIT)) put_name(to, PM_KEY_VISIT, request->visit);
    if (has(keys, PM_KEY_TYPE)) put_name(to, PM_KEY_TYPE, request->type);
    if (has(keys, PM_KEY_USER)) put_name(to, PM_KEY_USER, request->user);
    if (has(keys, PM_KEY_CANDIDATE)) put_name(to, PM_KEY_CANDIDATE, request->candidate);
    if (has(keys, PM_KEY_ACCEPTED)) put_boolean(to, PM_KEY_ACCEPTED, request->accepted);
    if (has(keys, PM_KEY_EXCLUDE)) put_exclude(to, request);
    if (has(keys, PM_KEY_ROUND)) put_whole(to, PM_KEY_ROUND, request->round);
    if (has(keys, PM_KEY_FROM)) put_whole(to, PM_KEY_FROM, request->from);
    if (has(keys, PM_KEY_LIMIT) && request->limit) put_whole(to, PM_KEY_LIMIT, request->limit);
}

static void put_decision(map *to, const pm_decision *decision) {
    put_text(to, PM_KEY_EVENT, pm_event_word(decision->event));
    put_whole(to, PM_KEY_SEQ, decision->seq);
    put_name(to, PM_KEY_VISIT, decision->visit);
    if (decision->event == PM_EVENT_END) {
        put_text(to, PM_KEY_REASON, pm_reason_word(decision->reason));
        return;
    }
    put_name(to, PM_KEY_CANDIDATE, decision->candidate);
    if (decision->event == PM_EVENT_MATCH) {
        put_real(to, PM_KEY_WEIGHT, decision->weight);
        return;
    }
    put_real(to, PM_KEY_P, decision->p);
    put_whole(to, PM_KEY_ATTEMPT, decision->attempt);
}

static void put_events(map *to, const pm_events *events) {
    open_list(to, PM_KEY_DECISIONS, events->count);
    for (size_t i = 0; i < events->count; i++) {
        open_element(to, i);
        map element = open_map(to->out, to->as);
        put_decision(&element, &events->decisions[i]);
        close_map(&element);
    }
    close_list(to);
}

static void put_totals(map *to, const pm_totals *totals) {
    put_whole(to, PM_KEY_SEQ, totals->seq);
    put_whole(to, PM_KEY_ROUND, totals->round);
    put_whole(to, PM_KEY_ARRIVALS, totals->arrivals);
    put_whole(to, PM_KEY_PROBES, totals->probes);
    put_whole(to, PM_KEY_MATCHES, totals->matches);
    put_real(to, PM_KEY_WEIGHT, totals->weight);
    put_whole(to, PM_KEY_OPEN_VISITS, totals->open_visits);
    put_whole(to, PM_KEY_PROTOCOL, PM_PROTOCOL_VERSION);
}

static void put_refusal(map *to, const pm_refusal *refusal) {
    put_text(to, PM_KEY_CODE, pm_code_word(refusal->code));
    put_text(to, PM_KEY_MESSAGE, refusal->message);
    put_name(to, PM_KEY_VISIT, refusal->visit);
}

static void write_reply(pm_buffer *out, spelling as, const pm_reply *reply) {
    map to = open_map(out, as);
    if (pm_event_is_decision(reply->event))
        put_decision(&to, &reply->decision);
    else
        put_text(&to, PM_KEY_EVENT, pm_event_word(reply->event));
    if (reply->event == PM_EVENT_EVENTS) put_events(&to, &reply->events);
    if (reply->event == PM_EVENT_STATUS) put_totals(&to, &reply->totals);
    if (reply->event == PM_EVENT_ERROR) put_refusal(&to, &reply->refusal);
    close_map(&to);
}

FLATTEN void pm_encode_request(pm_buffer *out, const pm_request *request) {
    map to = open_map(out, MSGPACK);
    put_request(&to, request);
    close_map(&to);
}

FLATTEN void pm_encode_decision(pm_buffer *out, const pm_decision *decision) {
    map to = open_map(out, MSGPACK);
    put_decision(&to, decision);
    close_map(&to);
}

void pm_encode_reply(pm_buffer *out, const pm_reply *reply) {
    if (pm_event_is_decision(reply->event))
        pm_encode_decision(out, &reply->decision);
    else
        write_reply(out, MSGPACK, reply);
}

void pm_encode_refusal(pm_buffer *out, const pm_refusal *refusal) {
    write_reply(out, MSGPACK, &(pm_reply){.event = PM_EVENT_ERROR, .refusal = *refusal});
}

void pm_encode_batch(pm_buffer *out, size_t count) {
    msgpack_pack_array(PM_PACKER(out), count);
}

void pm_encode_published(pm_buffer *out, pm_name market, size_t count) {
    pm_encode_batch(out, 2);
    pm_pack_string(out, market);
    pm_encode_batch(out, count);
}

void pm_json_put_request_fields(pm_buffer *out, const pm_request *request) {
    put_request(&(map){.out = out, .as = JSON}, request);
}

void pm_json_put_decision_fields(pm_buffer *out, const pm_decision *decision) {
    put_decision(&(map){.out = out, .as = JSON}, decision);
}

void pm_json_put_reply(pm_buffer *out, const pm_reply *reply) {
    write_reply(out, JSON, reply);
}
