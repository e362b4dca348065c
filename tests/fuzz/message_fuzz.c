/* Any bytes, as a request message, a reply, a publication and a line of JSON. Beyond not crashing:
 * what passes as msgpack passes with msgpack-c too, a request that is accepted comes back the same
 * through either spelling, and a client can read every refusal. */
#include <msgpack.h>
#include <stdlib.h>

#include "common/utf8.h"
#include "wire/encode.h"
#include "wire/json_parse.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static pm_decoder first, second;
static pm_buffer packed, repacked, text;
static pm_error err;

static void require(bool condition) {
    if (!condition) abort();
}

static void require_same_as_packed(const pm_request *request) {
    pm_buffer_clear(&repacked);
    pm_encode_request(&repacked, request);
    require(pm_name_equal((pm_name){packed.data, packed.length},
                          (pm_name){repacked.data, repacked.length}));
}

static void try_request(const pm_request *request) {
    pm_request again;
    pm_envelope envelope;
    pm_refusal refusal;
    require(request->op != PM_OP_TIMEOUT);
    pm_buffer_clear(&packed);
    pm_encode_request(&packed, request);
    if (packed.length > PM_MESSAGE_MAX) return; /* Numbers grow when they are spelled. */
    require(pm_decode_open(&second, packed.data, packed.length, &envelope, &refusal));
    require(pm_decode_request(&second, &again, &refusal));
    require_same_as_packed(&again);

    pm_buffer_clear(&text);
    pm_buffer_puts(&text, "{");
    pm_json_put_request_fields(&text, request);
    pm_buffer_puts(&text, "}");
    json_t *object = json_loadb(text.data, text.length, PM_JSON_FLAGS, NULL);
    require(pm_json_read_request(&second, object, false, &again, &err) == PM_OK);
    require_same_as_packed(&again);
    json_decref(object);
}

static void try_refusal(const pm_refusal *refusal) {
    pm_envelope envelope;
    const pm_reply *reply;
    require(pm_utf8_valid(refusal->message, strlen(refusal->message)));
    pm_buffer_clear(&packed);
    pm_encode_refusal(&packed, refusal);
    require(pm_decode_replies(&second, packed.data, packed.length, &envelope, &reply, &err) ==
            PM_OK);
}

static void require_msgpack(const char *bytes, size_t length) {
    msgpack_unpacked tree;
    size_t used = 0;
    msgpack_unpacked_init(&tree);
    require(msgpack_unpack_next(&tree, bytes, length, &used) == MSGPACK_UNPACK_SUCCESS &&
            used == length);
    msgpack_unpacked_destroy(&tree);
}

static void try_as_requests(const char *bytes, size_t length) {
    pm_envelope envelope;
    pm_request request;
    pm_refusal refusal;
    if (!pm_decode_open(&first, bytes, length, &envelope, &refusal)) {
        try_refusal(&refusal);
        return;
    }
    require_msgpack(bytes, length);
    for (size_t i = 0; i < envelope.count; i++) {
        if (pm_decode_request(&first, &request, &refusal))
            try_request(&request);
        else
            try_refusal(&refusal);
    }
    require(first.rest.at == bytes + length);
}

static void try_as_replies(const char *bytes, size_t length) {
    pm_name market;
    pm_events events;
    pm_envelope envelope;
    const pm_reply *replies;
    (void)pm_decode_published(&first, bytes, length, &market, &events, &err);
    if (pm_decode_replies(&first, bytes, length, &envelope, &replies, &err) != PM_OK) return;
    for (size_t i = 0; i < envelope.count; i++) {
        pm_buffer_clear(&text);
        pm_json_put_reply(&text, &replies[i]);
        json_t *object =
            json_loadb(text.data, text.length, PM_JSON_FLAGS | JSON_DECODE_INT_AS_REAL, NULL);
        require(object != NULL);
        json_decref(object);
    }
}

static void try_as_msgpack(const char *bytes, size_t length) {
    try_as_requests(bytes, length);
    try_as_replies(bytes, length);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    try_as_msgpack((const char *)bytes, length);
    json_error_t fault;
    json_t *value = pm_json_parse((pm_name){(const char *)bytes, length}, &fault);
    if (!value) return 0;
    pm_buffer message = {0};
    pm_json_to_msgpack(&message, value);
    try_as_msgpack(message.data, message.length);
    pm_buffer_free(&message);
    json_decref(value);
    return 0;
}
