/* JSON is turned into msgpack and read as that, so the two cannot have different rules. */
#include "wire/fields.h"
#include "wire/json.h"
#include "wire/pack.h"

static void pack_object(pm_buffer *out, json_t *object) {
    msgpack_pack_map(PM_PACKER(out), json_object_size(object));
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        pm_pack_string(out, pm_name_of(json_object_iter_key(at)));
        pm_json_to_msgpack(out, json_object_iter_value(at));
    }
}

static void pack_array(pm_buffer *out, const json_t *array) {
    size_t count = json_array_size(array);
    msgpack_pack_array(PM_PACKER(out), count);
    for (size_t i = 0; i < count; i++) pm_json_to_msgpack(out, json_array_get(array, i));
}

void pm_json_to_msgpack(pm_buffer *out, const json_t *value) {
    switch (value ? json_typeof(value) : JSON_NULL) {
    case JSON_OBJECT: pack_object(out, (json_t *)value); break; /* Iterating changes nothing. */
    case JSON_ARRAY: pack_array(out, value); break;
    case JSON_STRING:
        pm_pack_string(out, (pm_name){json_string_value(value), json_string_length(value)});
        break;
    case JSON_INTEGER: msgpack_pack_int64(PM_PACKER(out), json_integer_value(value)); break;
    case JSON_REAL: msgpack_pack_double(PM_PACKER(out), json_real_value(value)); break;
    case JSON_TRUE: msgpack_pack_true(PM_PACKER(out)); break;
    case JSON_FALSE: msgpack_pack_false(PM_PACKER(out)); break;
    case JSON_NULL: msgpack_pack_nil(PM_PACKER(out)); break;
    }
}

static pm_status repack(pm_buffer *packed, const json_t *value, pm_cursor *in, pm_error *err) {
    pm_buffer_clear(packed);
    pm_json_to_msgpack(packed, value);
    *in = pm_cursor_of(packed->data, packed->length);
    return pm_buffer_check(packed, err);
}

pm_status pm_json_read_request(pm_decoder *decoder, const json_t *object, bool allow_timeout,
                               pm_request *request, pm_error *err) {
    pm_cursor in;
    PM_TRY(repack(&decoder->packed[0], object, &in, err));
    return pm_read_request(decoder, &in, allow_timeout ? PM_OP_TIMEOUT : PM_OP_RELOAD, request,
                           err);
}

pm_status pm_json_read_decision(pm_decoder *decoder, const json_t *object, pm_decision *decision,
                                pm_error *err) {
    pm_cursor in;
    PM_TRY(repack(&decoder->packed[1], object, &in, err));
    return pm_read_decision(&in, decision, err);
}
