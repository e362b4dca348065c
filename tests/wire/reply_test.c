#include "samples.h"

static pm_decoder decoder;
static pm_buffer message;
static pm_envelope envelope;
static const pm_reply *replies;
static pm_error err;

static pm_status decode(size_t length) {
    return pm_decode_replies(&decoder, message.data, length, &envelope, &replies, &err);
}

TEST(a_batch_of_every_reply_survives_a_round_trip) {
    size_t count = 100 * sample_reply_count; /* Enough that the decoder's arrays move. */
    pm_buffer_clear(&message);
    pm_encode_batch(&message, count);
    for (size_t i = 0; i < count; i++)
        pm_encode_reply(&message, &sample_replies[i % sample_reply_count]);
    check_ok(decode(message.length));
    check(envelope.is_batch && envelope.count == count);
    for (size_t i = 0; i < count; i++)
        check_same_reply(&replies[i], &sample_replies[i % sample_reply_count]);
}

TEST(a_reply_cut_at_any_byte_is_an_error) {
    for (size_t i = 0; i < sample_reply_count; i++) {
        pm_buffer_clear(&message);
        pm_encode_reply(&message, &sample_replies[i]);
        for (size_t length = 0; length < message.length; length++)
            check_fails(decode(length), PM_BAD_INPUT, "cut short");
        check_ok(decode(message.length));
        check(!envelope.is_batch && envelope.count == 1);
    }
}

TEST(a_decision_has_these_bytes) {
    static const char expected[] = "\x84\xA5"
                                   "event\xA3"
                                   "end\xA3seq\xCD\x01\x2C\xA5visit\xA2v2\xA6reason\xA9held_back";
    pm_buffer_clear(&message);
    pm_encode_decision(&message, &sample_replies[2].decision);
    check_text(message.data, message.length, expected);
}

TEST(a_malformed_reply_names_its_fault) {
    static const char *const cases[][2] = {
        {"'ok'", "the reply is a string"},
        {"{'event':'maybe'}", "event is \"maybe\""},
        {"{'event':'end','seq':0,'visit':'v','reason':'left'}", "seq is 0"},
        {"{'event':'end','seq':1,'visit':'v','reason':'bored'}", "reason is \"bored\""},
        {"{'event':'match','seq':1,'visit':'v','candidate':'c','weight':'1'}", "weight is not"},
        {"{'event':'events','decisions':[{'event':'ok'}]}", "expected probe, match or end"},
        {"{'event':'error','code':'busy'}", "message is missing"},
        {"{'event':'status'}", "seq is missing"},
    };
    for (size_t i = 0; i < PM_COUNT(cases); i++) {
        pm_buffer_clear(&message);
        pack(&message, cases[i][0]);
        check_fails(decode(message.length), PM_BAD_INPUT, cases[i][1]);
    }
}

TEST(a_publication_survives_a_round_trip) {
    pm_name market;
    pm_events events;
    pm_buffer_clear(&message);
    pm_encode_published(&message, pm_name_of("paris"), 3);
    for (size_t i = 0; i < 3; i++) pm_encode_decision(&message, &sample_replies[i].decision);
    check_ok(pm_decode_published(&decoder, message.data, message.length, &market, &events, &err));
    check_text(market.text, market.length, "paris");
    check(events.count == 3);
    for (size_t i = 0; i < 3; i++)
        check(pm_decision_equal(&events.decisions[i], &sample_replies[i].decision));

    pm_buffer_clear(&message);
    pack(&message, "['paris',{}]");
    check_fails(pm_decode_published(&decoder, message.data, message.length, &market, &events, &err),
                PM_BAD_INPUT, "[market, [decision");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_batch_of_every_reply_survives_a_round_trip),
        cmocka_unit_test(a_reply_cut_at_any_byte_is_an_error),
        cmocka_unit_test(a_decision_has_these_bytes),
        cmocka_unit_test(a_malformed_reply_names_its_fault),
        cmocka_unit_test(a_publication_survives_a_round_trip),
    };
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    pm_decoder_free(&decoder);
    pm_buffer_free(&message);
    return failures;
}
