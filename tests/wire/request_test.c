#include "samples.h"

static pm_decoder decoder;
static pm_buffer message;
static pm_envelope envelope;
static pm_request request;
static pm_refusal refusal;

#define SET_BYTES(literal) (pm_buffer_clear(&message), ADD_BYTES(literal))
#define ADD_BYTES(literal) pm_buffer_append(&message, literal, sizeof(literal) - 1)

/* The start of a `leave` map with `more` entries to come after `op`. */
#define LEAVE_AND(more) more "\xA2op\xA5leave"
#define VISIT "\xA5visit"

static void set_json(const char *text) {
    pm_buffer_clear(&message);
    pack(&message, text);
}

static void add_repeated(char byte, size_t count) {
    for (size_t i = 0; i < count; i++) pm_buffer_append(&message, &byte, 1);
}

static bool opens(void) {
    return pm_decode_open(&decoder, message.data, message.length, &envelope, &refusal);
}

static void check_accepted(void) {
    check_that(opens() && pm_decode_request(&decoder, &request, &refusal), "%s", refusal.message);
}

static void check_refusal(pm_code code, const char *words) {
    check_that(refusal.code == code && strstr(refusal.message, words), "%s: %s; expected %s",
               pm_code_word(refusal.code), refusal.message, words);
}

static void check_request_refused(pm_code code, const char *words) {
    check_that(opens() && !pm_decode_request(&decoder, &request, &refusal), "expected %s", words);
    check_refusal(code, words);
}

static void check_message_refused(pm_code code, const char *words) {
    check_that(!opens(), "expected %s", words);
    check_refusal(code, words);
    check(refusal.visit.length == 0);
}

static void set_sample_batch(void) {
    pm_buffer_clear(&message);
    pm_encode_batch(&message, sample_request_count);
    for (size_t i = 0; i < sample_request_count; i++)
        pm_encode_request(&message, &sample_requests[i]);
}

TEST(every_op_survives_a_round_trip) {
    set_sample_batch();
    check(opens() && envelope.is_batch && envelope.count == sample_request_count);
    for (size_t i = 0; i < sample_request_count; i++) {
        check(pm_decode_request(&decoder, &request, &refusal));
        check_same_request(&request, &sample_requests[i]);
    }
}

TEST(a_message_cut_at_any_byte_is_refused_whole) {
    set_sample_batch();
    check(!pm_decode_open(&decoder, NULL, 0, &envelope, &refusal));
    for (size_t length = 1; length < message.length; length++) {
        char *exact = malloc(length); /* So that a sanitizer sees a read past the end. */
        check(exact);
        memcpy(exact, message.data, length);
        check(!pm_decode_open(&decoder, exact, length, &envelope, &refusal));
        check_refusal(PM_CODE_BAD_REQUEST, "cut short");
        free(exact);
    }
}

TEST(a_bad_field_is_named_and_the_visit_is_repeated) {
    static const struct {
        const char *json, *words, *visit;
    } cases[] = {
        {"7", "the request is an integer; expected a map", ""},
        {"null", "the request is nil", ""},
        {"{'visit':'v'}", "op is missing", "v"},
        {"{'op':3,'visit':12}", "op is an integer; expected a string", "12"},
        {"{'op':'Arrive'}", "op is \"Arrive\"; expected arrive, answer, leave,", ""},
        {"{'op':'leave\\u0000','visit':'v'}", "status or reload", "v"},
        {"{'op':'timeout','visit':'v'}", "op is \"timeout\"", "v"},
        {"{'op':'arrive','type':'t'}", "visit is missing", ""},
        {"{'op':'arrive','visit':'v','type':null}", "type is missing", "v"},
        {"{'op':'arrive','visit':'','type':'t'}", "visit is 0 bytes long", ""},
        {"{'op':'arrive','visit':1.5,'type':'t'}", "visit is a float that is not a whole", ""},
        {"{'op':'arrive','visit':1e17,'type':'t'}", "within 2^53", ""},
        {"{'op':'arrive','visit':'v','type':true}", "type is a boolean", "v"},
        {"{'op':'arrive','visit':'v','type':'t','user':['u']}", "user is an array", "v"},
        {"{'op':'arrive','visit':'v','type':'t','exclude':'c'}", "exclude is a string", "v"},
        {"{'op':'arrive','visit':'v','type':'t','exclude':['c',{}]}", "exclude is a map", "v"},
        {"{'op':'answer','visit':'v','accepted':true}", "candidate is missing", "v"},
        {"{'op':'answer','visit':'v','candidate':'c'}", "accepted is missing", "v"},
        {"{'op':'answer','visit':'v','candidate':'c','accepted':1}", "expected a boolean", "v"},
        {"{'op':'leave'}", "visit is missing", ""},
        {"{'op':'round'}", "round is missing", ""},
        {"{'op':'round','round':-1}", "round is a negative integer", ""},
        {"{'op':'round','round':'2'}", "round is a string", ""},
        {"{'op':'round','round':2.5}", "round is a float", ""},
        {"{'op':'round','round':9007199254740993}", "expected at most 9007199254740992", ""},
        {"{'op':'pause'}", "candidate is missing", ""},
        {"{'op':'resume'}", "candidate is missing", ""},
        {"{'op':'block','candidate':'c'}", "user is missing", ""},
        {"{'op':'events'}", "from is missing", ""},
        {"{'op':'events','from':0}", "from is 0; expected at least 1", ""},
        {"{'op':'events','from':1,'limit':0}", "limit is 0", ""},
        {"{'op':'events','from':1,'limit':10001}", "limit is 10001; expected at most 10000", ""},
        {"{'op':'status','market':false,'visit':'v'}", "market is a boolean", "v"},
    };
    for (size_t i = 0; i < PM_COUNT(cases); i++) {
        set_json(cases[i].json);
        check_request_refused(PM_CODE_BAD_REQUEST, cases[i].words);
        check_text(refusal.visit.text, refusal.visit.length, cases[i].visit);
    }
}

TEST(numbers_stand_for_their_spelling) {
    set_json("{'op':'arrive','visit':1700000000000.0,'type':-9223372036854775808,'user':-0.0,'"
             "market':7,'exclude':[-3.0,'c',9007199254740992.0]}");
    check_accepted();
    const pm_name exclude[] = {NAME("-3"), NAME("c"), NAME("9007199254740992")};
    check_same_request(
        &request, &(pm_request){PM_OP_ARRIVE, .market = NAME("7"), .visit = NAME("1700000000000"),
                                .type = NAME("-9223372036854775808"), .user = NAME("0"),
                                .exclude = exclude, .exclude_count = 3});

    SET_BYTES(LEAVE_AND("\x82") VISIT "\xCF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF");
    check_accepted();
    check_text(request.visit.text, request.visit.length, "18446744073709551615");
    SET_BYTES(LEAVE_AND("\x82") VISIT "\xCA\x7F\xC0\0\0"); /* NaN */
    check_request_refused(PM_CODE_BAD_REQUEST, "visit is a float");
}

TEST(a_name_is_utf8_of_255_bytes_at_most) {
    SET_BYTES(LEAVE_AND("\x82") VISIT "\xD9\xFF");
    add_repeated('x', 255);
    check_accepted();
    SET_BYTES(LEAVE_AND("\x82") VISIT "\xDA\x01\x00");
    add_repeated('x', 256);
    check_request_refused(PM_CODE_BAD_REQUEST, "visit is 256 bytes long");
    SET_BYTES(LEAVE_AND("\x82") VISIT "\xA3\xED\xA0\x80");
    check_request_refused(PM_CODE_BAD_REQUEST, "visit is not valid UTF-8");
    check(refusal.visit.length == 0);
    SET_BYTES(LEAVE_AND("\x82") VISIT "\xC4\x01v");
    check_request_refused(PM_CODE_BAD_REQUEST, "visit is binary data");
}

TEST(a_repeated_key_is_refused) {
    SET_BYTES(LEAVE_AND("\x83") VISIT "\xA1v" VISIT "\xA1w");
    check_request_refused(PM_CODE_BAD_REQUEST, "visit is given more than once");
    SET_BYTES(LEAVE_AND("\x83") VISIT "\xA1v" VISIT "\xC0");
    check_request_refused(PM_CODE_BAD_REQUEST, "visit is given more than once");
}

TEST(unknown_keys_and_nils_are_ignored) {
    set_json("{'op':'leave','x':{'op':'status'},'visit':'v','market':null,'type':[],'seq':'?'}");
    check_accepted();
    check_same_request(&request, &(pm_request){PM_OP_LEAVE, .visit = NAME("v")});
    /* The keys: 1, [visit], a string that is not UTF-8, and the bytes of "op". */
    SET_BYTES(LEAVE_AND("\x86") "\x01\x02\x91" VISIT "\xC3\xA1\xFF\xD4\x05\x00\xC4\x02op\x00" VISIT
                                "\xA1v");
    check_accepted();
    check_same_request(&request, &(pm_request){PM_OP_LEAVE, .visit = NAME("v")});
}

TEST(a_bad_element_leaves_the_others_alone) {
    set_json("[[{'op':'reload'}],{'op':'leave','visit':[[1],2]},'x',{'op':'status'}]");
    check(opens() && envelope.count == 4);
    for (int i = 0; i < 3; i++) check(!pm_decode_request(&decoder, &request, &refusal));
    check(pm_decode_request(&decoder, &request, &refusal) && request.op == PM_OP_STATUS);
    set_json("[]");
    check(opens() && envelope.is_batch && envelope.count == 0);
}

TEST(requests_that_are_taken_together_keep_their_numbers_and_lists) {
    pm_request taken[8];
    pm_decoder_free(&decoder);
    set_json("[{'op':'leave','visit':1000001},{'op':'block','user':-2,'candidate':3000003},"
             "{'op':'arrive','visit':4,'type':5,'exclude':[6,7,8,9,10,11,12,13,14,15,16,17]},"
             "{'op':'arrive','visit':18,'type':19,'exclude':[20]},"
             "{'op':'leave','visit':21},{'op':'?','visit':22},{'op':'status'}]");
    check(opens() && pm_decode_requests(&decoder, taken, 7, &refusal) == 3);
    check_same_request(&taken[0], &(pm_request){PM_OP_LEAVE, .visit = NAME("1000001")});
    check_same_request(
        &taken[1], &(pm_request){PM_OP_BLOCK, .user = NAME("-2"), .candidate = NAME("3000003")});
    check(taken[2].exclude_count == 12 && pm_name_equal(taken[2].exclude[0], pm_name_of("6")));

    check(pm_decode_requests(&decoder, taken, 4, &refusal) == 1);
    check(pm_decode_requests(&decoder, taken, 3, &refusal) == 1);
    check_same_request(&taken[0], &(pm_request){PM_OP_LEAVE, .visit = NAME("21")});
    check(pm_decode_requests(&decoder, taken, 2, &refusal) == 0);
    check(pm_name_equal(refusal.visit, pm_name_of("22")));
    check(pm_decode_requests(&decoder, taken, 1, &refusal) == 1 && taken[0].op == PM_OP_STATUS);
}

TEST(what_is_not_one_msgpack_value_is_refused_whole) {
    set_json("{'op':'status'}");
    ADD_BYTES("\xC0");
    check_message_refused(PM_CODE_BAD_REQUEST, "trailing bytes");
    SET_BYTES("\x91\xC1");
    check_message_refused(PM_CODE_BAD_REQUEST, "0xC1");
    for (int first = 0xDB; first <= 0xDF; first += 2) { /* A string, array and map of 2^32 - 1. */
        pm_buffer_clear(&message);
        add_repeated((char)first, 1);
        ADD_BYTES("\xFF\xFF\xFF\xFF");
        check_message_refused(PM_CODE_BAD_REQUEST, "cut short");
    }
}

TEST(nesting_and_batches_have_exact_limits) {
    set_json("{'op':'status','x':[[[[[[[1]]]]]]]}");
    check_accepted();
    set_json("{'op':'status','x':[[[[[[[{}]]]]]]]}");
    check_message_refused(PM_CODE_TOO_LARGE, "nesting");

    SET_BYTES("\xDC\x27\x10");
    add_repeated('\x80', PM_BATCH_MAX);
    check(opens() && envelope.count == PM_BATCH_MAX);
    SET_BYTES("\xDC\x27\x11");
    add_repeated('\x80', PM_BATCH_MAX + 1);
    check_message_refused(PM_CODE_TOO_LARGE, "10001 requests");
}

static size_t decoder_bytes(void) {
    return decoder.text.room + decoder.exclude_text.room + decoder.exclude_room * sizeof(pm_name);
}

static void set_nils(size_t length) {
    SET_BYTES(LEAVE_AND("\x83") VISIT "\xA1v\xA1x");
    size_t count = length - message.length - 5;
    pm_encode_batch(&message, count);
    add_repeated('\xC0', count);
}

TEST(the_largest_message_costs_no_memory) {
    pm_decoder_free(&decoder);
    set_nils(PM_MESSAGE_MAX);
    check_accepted();
    check(decoder_bytes() < 4096);
    set_nils(PM_MESSAGE_MAX + 1);
    check_message_refused(PM_CODE_TOO_LARGE, "4194305 bytes");
}

static void set_exclude(size_t count) {
    SET_BYTES("\x84\xA2op\xA6"
              "arrive" VISIT "\x05\xA4type\xA1t\xA7"
              "exclude");
    pm_encode_batch(&message, count);
    add_repeated(42, count);
}

TEST(exclude_is_bounded) {
    pm_decoder_free(&decoder);
    set_exclude(PM_EXCLUDE_MAX + 1);
    check_request_refused(PM_CODE_TOO_LARGE, "exclude has 250001");
    check(decoder_bytes() < 4096);
    set_exclude(PM_EXCLUDE_MAX);
    check_accepted();
    check_text(request.visit.text, request.visit.length, "5");
    for (size_t i = 0; i < PM_EXCLUDE_MAX; i++)
        check(pm_name_equal(request.exclude[i], pm_name_of("42")));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_op_survives_a_round_trip),
        cmocka_unit_test(a_message_cut_at_any_byte_is_refused_whole),
        cmocka_unit_test(a_bad_field_is_named_and_the_visit_is_repeated),
        cmocka_unit_test(numbers_stand_for_their_spelling),
        cmocka_unit_test(a_name_is_utf8_of_255_bytes_at_most),
        cmocka_unit_test(a_repeated_key_is_refused),
        cmocka_unit_test(unknown_keys_and_nils_are_ignored),
        cmocka_unit_test(a_bad_element_leaves_the_others_alone),
        cmocka_unit_test(requests_that_are_taken_together_keep_their_numbers_and_lists),
        cmocka_unit_test(what_is_not_one_msgpack_value_is_refused_whole),
        cmocka_unit_test(nesting_and_batches_have_exact_limits),
        cmocka_unit_test(the_largest_message_costs_no_memory),
        cmocka_unit_test(exclude_is_bounded),
    };
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    pm_decoder_free(&decoder);
    pm_buffer_free(&message);
    return failures;
}
