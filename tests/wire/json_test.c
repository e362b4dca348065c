#include <float.h>

#include "samples.h"
#include "wire/json_parse.h"

static pm_decoder decoder;
static pm_buffer text;
static pm_error err;

/* Parses `text`, and empties it. */
static json_t *read_back(void) {
    json_error_t fault;
    json_t *value = json_loadb(text.data, text.length, PM_JSON_FLAGS, &fault);
    check_that(value, "%.*s: %s", (int)text.length, text.data, fault.text);
    pm_buffer_clear(&text);
    return value;
}

static void check_written(const char *expected) {
    check_text(text.data, text.length, expected);
    pm_buffer_clear(&text);
}

TEST(a_request_and_a_decision_share_a_line_and_outlive_it) {
    for (size_t i = 0; i < sample_request_count; i++) {
        const pm_decision *decided = &sample_replies[i % 3].decision;
        pm_buffer_puts(&text, "{");
        pm_json_put_request_fields(&text, &sample_requests[i]);
        pm_buffer_puts(&text, ",\"decision\":{");
        pm_json_put_decision_fields(&text, decided);
        pm_buffer_puts(&text, "}}");

        json_t *line = read_back();
        pm_request request;
        pm_decision decision;
        check_ok(pm_json_read_request(&decoder, line, false, &request, &err));
        check_ok(
            pm_json_read_decision(&decoder, json_object_get(line, "decision"), &decision, &err));
        json_decref(line);
        check_same_request(&request, &sample_requests[i]);
        check(pm_decision_equal(&decision, decided));
    }
}

TEST(only_integers_past_64_bits_with_a_sign_become_strings) {
    json_error_t fault;
    json_t *value = pm_json_parse(
        pm_name_of("[9223372036854775807,9223372036854775808,-123456789012345678901,"
                   "\"\\\" 9223372036854775808\\\\\",10000000000000000000.0,1e19,true]"),
        &fault);
    json_t *expected = parse("[9223372036854775807,'9223372036854775808','-123456789012345678901',"
                             "'\\' 9223372036854775808\\\\',1e19,1e19,true]");
    check(json_equal(value, expected));
    json_decref(value);
    json_decref(expected);
    check(!pm_json_parse(pm_name_of("[9223372036854775808,1e999]"), &fault));
    check(!pm_json_parse(pm_name_of("[9223372036854775808,\"\\"), &fault));
}

TEST(timeout_is_an_op_only_when_allowed) {
    json_t *line = parse("{'op':'timeout','visit':7,'time':1.5}");
    pm_request request;
    check_fails(pm_json_read_request(&decoder, line, false, &request, &err), PM_BAD_INPUT, "op is");
    check_ok(pm_json_read_request(&decoder, line, true, &request, &err));
    check_same_request(&request, &(pm_request){PM_OP_TIMEOUT, .visit = NAME("7")});
    json_decref(line);
}

TEST(every_reply_says_the_same_in_both_spellings) {
    pm_buffer packed = {0};
    for (size_t i = 0; i < sample_reply_count; i++) {
        pm_json_put_reply(&text, &sample_replies[i]);
        json_t *value = read_back();
        pm_buffer_clear(&packed);
        pm_json_to_msgpack(&packed, value);
        json_decref(value);
        pm_envelope envelope;
        const pm_reply *reply;
        check_ok(pm_decode_replies(&decoder, packed.data, packed.length, &envelope, &reply, &err));
        check_same_reply(reply, &sample_replies[i]);
    }
    pm_buffer_free(&packed);
}

TEST(a_string_cannot_steer_a_terminal) {
    pm_json_put_string(&text, pm_name_of("a\"\\\x1B[2J\x7F\xC2\x9B\xE2\x80\xA8é\xFF😀\xC3"));
    check_written("\"a\\\"\\\\\\u001b[2J\\u007f\\u009b\\u2028é\\ufffd😀\\ufffd\"");
    pm_json_put_string(&text, (pm_name){0});
    check_written("\"\"");
}

TEST(reals_are_short) {
    static const struct {
        double real;
        const char *spelling;
    } cases[] = {{0, "0"},
                 {-0.0, "-0.0"},
                 {100, "100"},
                 {0.05, "0.05"},
                 {-12.5, "-12.5"},
                 {1e-7, "1e-07"},
                 {1e21, "1e+21"},
                 {5e-324, "5e-324"},
                 {0.1 + 0.2, "0.30000000000000004"},
                 {1.0 / 3, "0.3333333333333333"},
                 {DBL_MAX, "1.7976931348623157e+308"},
                 {NAN, "null"},
                 {-INFINITY, "null"}};
    for (size_t i = 0; i < PM_COUNT(cases); i++) {
        pm_json_put_real(&text, cases[i].real);
        check_written(cases[i].spelling);
    }
}

TEST(reals_read_back_exactly) {
    uint64_t bits = 1;
    for (int i = 0; i < 30000; i++) {
        bits = bits * 6364136223846793005u + 1442695040888963407u;
        double real = (double)(bits >> 20) / pow(10, i % 19);
        if (i % 3 == 0) memcpy(&real, &bits, sizeof real);
        if (!isfinite(real)) continue;
        pm_json_put_real(&text, real);
        json_t *value = read_back();
        check_that(json_number_value(value) == real, "%a", real);
        json_decref(value);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_request_and_a_decision_share_a_line_and_outlive_it),
        cmocka_unit_test(only_integers_past_64_bits_with_a_sign_become_strings),
        cmocka_unit_test(timeout_is_an_op_only_when_allowed),
        cmocka_unit_test(every_reply_says_the_same_in_both_spellings),
        cmocka_unit_test(a_string_cannot_steer_a_terminal),
        cmocka_unit_test(reals_are_short),
        cmocka_unit_test(reals_read_back_exactly),
    };
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    pm_decoder_free(&decoder);
    pm_buffer_free(&text);
    return failures;
}
