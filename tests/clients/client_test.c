/* What the commands do not reach, against a REP socket that the test itself answers from. */
#include <nng/nng.h>
#include <nng/protocol/reqrep0/rep.h>
#include <stdio.h>

#include "client/dial.h"
#include "probematch/client.h"
#include "support/check.h"
#include "wire/encode.h"

enum { PATIENCE_MS = 60000 };

static pm_error err;
static nng_socket service;
static pm_client *client;
static char url[32];
static bool stopping;
static const pm_request statuses[] = {
    {.op = PM_OP_STATUS}, {.op = PM_OP_STATUS}, {.op = PM_OP_STATUS}};
static const pm_reply ok = {.event = PM_EVENT_OK};
static const pm_reply busy = {PM_EVENT_ERROR, .refusal = {PM_CODE_BUSY, .message = "full"}};

static bool is_stopping(void *flag) {
    return *(const bool *)flag;
}

static int start(void **state) {
    (void)state;
    nng_listener listener;
    int port;
    check(nng_rep0_open(&service) == 0);
    check(nng_socket_set_ms(service, NNG_OPT_RECVTIMEO, PATIENCE_MS) == 0);
    check(nng_listen(service, "tcp://127.0.0.1:0", &listener, 0) == 0);
    check(nng_listener_get_int(listener, NNG_OPT_TCP_BOUND_PORT, &port) == 0);
    (void)snprintf(url, sizeof url, "tcp://127.0.0.1:%d", port);
    stopping = false;
    pm_client_options options = {
        .url = url, .timeout_ms = PATIENCE_MS, .should_stop = is_stopping, .context = &stopping};
    check_made(client = pm_client_open(&options, &err));
    return 0;
}

static int stop(void **state) {
    (void)state;
    pm_client_close(client);
    return nng_close(service);
}

/* Returns the connection that it came by. */
static int take_message(void) {
    nng_msg *message;
    check(nng_recvmsg(service, &message, 0) == 0);
    int connection = nng_pipe_id(nng_msg_get_pipe(message));
    nng_msg_free(message);
    return connection;
}

/* A count of 0 sends the reply by itself. */
static void reply_with(const pm_reply *reply, size_t count) {
    pm_buffer out = {0};
    if (count) pm_encode_batch(&out, count);
    for (size_t i = 0; i < PM_MAX(count, 1); i++) pm_encode_reply(&out, reply);
    check(nng_send(service, out.data, out.length, 0) == 0);
    pm_buffer_free(&out);
}

TEST(a_batch_refused_whole_gives_each_request_the_refusal) {
    const pm_reply *replies;
    check_ok(pm_client_send(client, statuses, 3, &err));
    take_message();
    reply_with(&busy, 0);
    check_ok(pm_client_receive(client, &replies, &err));
    for (size_t i = 0; i < 3; i++)
        check(replies[i].event == PM_EVENT_ERROR && replies[i].refusal.code == PM_CODE_BUSY);
}

TEST(too_few_replies_are_an_error) {
    const pm_reply *replies;
    check_ok(pm_client_send(client, statuses, 3, &err));
    take_message();
    reply_with(&ok, 2);
    check_fails(pm_client_receive(client, &replies, &err), PM_BAD_INPUT, "2 replies to 3 requests");
}

TEST(a_late_reply_is_not_taken_for_the_next_one) {
    const pm_reply *replies;
    check_ok(pm_client_send(client, statuses, 1, &err));
    take_message();
    stopping = true;
    check_fails(pm_client_receive(client, &replies, &err), PM_CANCELLED, "interrupted");
    stopping = false;

    check_ok(pm_client_send(client, statuses, 1, &err));
    reply_with(&busy, 1);
    take_message();
    reply_with(&ok, 1);
    check_ok(pm_client_receive(client, &replies, &err));
    check(replies[0].event == PM_EVENT_OK);
}

TEST(a_silent_connection_is_replaced) {
    const pm_reply *replies;
    pm_client_close(client);
    check_made(client = pm_client_open(&(pm_client_options){.url = url, .timeout_ms = 1}, &err));
    check_ok(pm_client_send(client, statuses, 1, &err));
    int first = take_message();
    /* Within a millisecond, the client may not have learned yet that it is connected. */
    for (int latest = first, timeouts = 0; latest == first; timeouts++) {
        check(timeouts < 1000);
        check_fails(pm_client_receive(client, &replies, &err), PM_UNAVAILABLE, url);
        check_ok(pm_client_send(client, statuses, 1, &err));
        latest = take_message();
    }
}

TEST(one_batch_is_out_at_a_time_and_closing_drops_it) {
    const pm_reply *replies;
    check_fails(pm_client_receive(client, &replies, &err), PM_BAD_USAGE, "no batch");
    check_ok(pm_client_send(client, statuses, 1, &err));
    check_fails(pm_client_send(client, statuses, 1, &err), PM_BAD_USAGE, "not been received");
}

TEST(nothing_past_a_limit_is_sent) {
    static pm_request many[PM_BATCH_MAX + 1];
    static const char name[PM_NAME_MAX];
    for (size_t i = 0; i < PM_COUNT(many); i++)
        many[i] =
            (pm_request){PM_OP_ARRIVE, .visit = {name, sizeof name}, .type = {name, sizeof name}};
    check_fails(pm_client_send(client, many, PM_BATCH_MAX + 1, &err), PM_TOO_LARGE,
                "10001 requests");
    check_fails(pm_client_send(client, many, PM_BATCH_MAX, &err), PM_TOO_LARGE, "bytes");
}

TEST(only_the_default_port_tells_where_a_service_publishes) {
    pm_buffer feed = {0};
    check_fails(pm_url_usual_feed("tcp://match:7452", &feed, &err), PM_BAD_USAGE, "usual port");
    check_ok(pm_url_usual_feed("tls+tcp://match:7450", &feed, &err));
    check(strcmp(feed.data, "tls+tcp://match:7451") == 0);
    pm_buffer_free(&feed);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_the_default_port_tells_where_a_service_publishes),
        cmocka_unit_test_setup_teardown(a_batch_refused_whole_gives_each_request_the_refusal, start,
                                        stop),
        cmocka_unit_test_setup_teardown(too_few_replies_are_an_error, start, stop),
        cmocka_unit_test_setup_teardown(a_late_reply_is_not_taken_for_the_next_one, start, stop),
        cmocka_unit_test_setup_teardown(a_silent_connection_is_replaced, start, stop),
        cmocka_unit_test_setup_teardown(one_batch_is_out_at_a_time_and_closing_drops_it, start,
                                        stop),
        cmocka_unit_test_setup_teardown(nothing_past_a_limit_is_sent, start, stop),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
