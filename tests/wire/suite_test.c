/* Every encoding in Yusuke Kawasaki's msgpack-test-suite, which is read from PM_DATA. */
#include "samples.h"

static json_t *suite;

/* "c4-01-ff" */
static void append_hex(pm_buffer *out, const json_t *hex) {
    for (size_t at = 0; at < json_string_length(hex); at += 3) {
        char byte = (char)strtol(json_string_value(hex) + at, NULL, 16);
        pm_buffer_append(out, &byte, 1);
    }
}

static void check_bytes(const pm_value *value, pm_value_kind kind, const json_t *hex) {
    pm_buffer bytes = {0};
    append_hex(&bytes, hex);
    check(value->kind == kind);
    check(
        pm_name_equal((pm_name){value->start, value->count}, (pm_name){bytes.data, bytes.length}));
    pm_buffer_free(&bytes);
}

static json_t *to_json(pm_cursor *in) {
    pm_value value, key;
    check(pm_value_next(in, &value));
    switch (value.kind) {
    case PM_VALUE_NIL: return json_null();
    case PM_VALUE_BOOLEAN: return json_boolean(value.boolean);
    case PM_VALUE_WHOLE: return json_integer((json_int_t)value.whole);
    case PM_VALUE_NEGATIVE: return json_integer(value.negative);
    case PM_VALUE_REAL: return json_real(value.real);
    case PM_VALUE_STRING: return json_stringn(value.start, value.count);
    default: break;
    }
    json_t *parent = value.kind == PM_VALUE_MAP ? json_object() : json_array();
    for (uint32_t i = 0; i < value.count; i++) {
        if (value.kind == PM_VALUE_ARRAY)
            check(json_array_append_new(parent, to_json(in)) == 0);
        else
            check(pm_value_next(in, &key) &&
                  json_object_setn_new(parent, key.start, key.count, to_json(in)) == 0);
    }
    return parent;
}

static void check_value(pm_cursor in, const char *kind, const json_t *expected) {
    pm_value value;
    check(pm_value_next(&(pm_cursor){in.at, in.end}, &value));
    if (strcmp(kind, "binary") == 0) {
        check_bytes(&value, PM_VALUE_BINARY, expected);
    } else if (strcmp(kind, "ext") == 0) {
        check_bytes(&value, PM_VALUE_EXTENSION, json_array_get(expected, 1));
    } else if (strcmp(kind, "timestamp") == 0) {
        check(value.kind == PM_VALUE_EXTENSION && value.start + value.count == in.end);
    } else if (strcmp(kind, "bignum") != 0) {
        json_t *read = to_json(&in);
        check(json_is_number(expected)
                  ? json_is_number(read) && json_number_value(read) == json_number_value(expected)
                  : json_equal(read, expected));
        json_decref(read);
    }
}

/* The name that the example stands for as a visit; empty if it is none. */
static void append_name(pm_buffer *out, const json_t *example) {
    const json_t *text = json_object_get(example, "string"),
                 *number = json_object_get(example, "number");
    if (!text) text = json_object_get(example, "bignum");
    if (text)
        pm_buffer_puts(out, json_string_value(text));
    else if (json_is_integer(number))
        pm_buffer_printf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(number));
}

/* {encoding: encoding, op: leave, visit: encoding} */
static void check_in_request(const pm_buffer *encoding, const json_t *example) {
    pm_buffer message = {0}, name = {0};
    pm_buffer_puts(&message, "\x83");
    for (int i = 0; i < 3; i++) {
        if (i == 2) pm_buffer_puts(&message, "\xA2op\xA5leave\xA5visit");
        pm_buffer_append(&message, encoding->data, encoding->length);
    }
    append_name(&name, example);

    pm_decoder decoder = {0};
    pm_envelope envelope;
    pm_request request;
    pm_refusal refusal;
    check(pm_decode_open(&decoder, message.data, message.length, &envelope, &refusal));
    if (pm_decode_request(&decoder, &request, &refusal))
        check(pm_name_equal(request.visit, (pm_name){name.data, name.length}));
    else
        check_that(name.length == 0 && strstr(refusal.message, "visit"), "%s", refusal.message);
    pm_decoder_free(&decoder);
    pm_buffer_free(&message);
    pm_buffer_free(&name);
}

static void check_encoding(const json_t *hex, json_t *example) {
    pm_error err;
    pm_buffer bytes = {0};
    append_hex(&bytes, hex);
    check(bytes.data);
    pm_cursor in = {bytes.data, bytes.data + bytes.length};
    check_ok(pm_value_check(in, &err));
    for (const char *end = in.at; end < in.end; end++)
        check_fails(pm_value_check((pm_cursor){in.at, end}, &err), PM_BAD_INPUT, "cut short");

    const char *kind;
    json_t *expected;
    json_object_foreach(example, kind, expected) {
        if (strcmp(kind, "msgpack") != 0) check_value(in, kind, expected);
    }
    check_in_request(&bytes, example);
    pm_buffer_free(&bytes);
}

TEST(every_encoding_is_read) {
    size_t checked = 0;
    const char *title;
    json_t *group;
    json_object_foreach(suite, title, group) {
        for (size_t i = 0; i < json_array_size(group); i++) {
            json_t *example = json_array_get(group, i);
            const json_t *encodings = json_object_get(example, "msgpack");
            for (size_t k = 0; k < json_array_size(encodings); k++, checked++)
                check_encoding(json_array_get(encodings, k), example);
        }
    }
    print_message("%zu encodings\n", checked);
    check(checked > 200);
}

int main(void) {
    const char *data = getenv("PM_DATA");
    if (!data || !*data) return 77;
    pm_buffer path = {0};
    pm_buffer_printf(&path, "%s/formats/msgpack-test-suite.json", data);
    suite = json_load_file(path.data, 0, NULL);
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_encoding_is_read)};
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    json_decref(suite);
    pm_buffer_free(&path);
    return failures;
}
