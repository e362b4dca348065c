#include "cli/connect.h"
#include "client/private.h"
#include "text/lines.h"
#include "wire/json_parse.h"

/* Room for a message past the service's limit, so that the refusal is the service's own. */
enum { LINE_BYTES_MAX = 4 * PM_MESSAGE_MAX };

typedef struct {
    pm_client *client;
    pm_buffer message, text;
} sender;

/* Only JSON's own syntax is checked. The service judges the rest. */
static pm_status pack(pm_buffer *message, pm_name text, pm_error *err) {
    json_error_t fault;
    json_t *value = pm_json_parse(text, &fault);
    if (!value)
        return pm_fail(err, PM_BAD_INPUT, "not valid JSON at column %d: %s", fault.column,
                       fault.text);
    pm_buffer_clear(message);
    pm_json_to_msgpack(message, value);
    json_decref(value);
    return pm_buffer_check(message, err);
}

static pm_status print_replies(pm_buffer *text, pm_envelope envelope, const pm_reply *replies,
                               pm_error *err) {
    pm_buffer_clear(text);
    if (envelope.is_batch) pm_buffer_puts(text, "[");
    for (size_t i = 0; i < envelope.count; i++) {
        if (i) pm_buffer_puts(text, ",");
        pm_json_put_reply(text, &replies[i]);
    }
    pm_buffer_puts(text, envelope.is_batch ? "]\n" : "\n");
    return pm_print_now(text, err);
}

static pm_status send_one(sender *to, pm_name text, pm_error *err) {
    pm_envelope envelope;
    const pm_reply *replies;
    PM_TRY(pack(&to->message, text, err));
    pm_status status = pm_client_call_packed(to->client, &to->message, &envelope, &replies, err);
    if (status == PM_UNAVAILABLE && to->message.length > PM_MESSAGE_MAX)
        return pm_fail(err, PM_TOO_LARGE,
                       "the message has %zu bytes, and the limit is %d; it got no reply",
                       to->message.length, PM_MESSAGE_MAX);
    PM_TRY(status);
    return print_replies(&to->text, envelope, replies, err);
}

/* All are parsed first, so that a slip of the keyboard in one sends none. */
static pm_status send_arguments(sender *to, const pm_call *call, pm_error *err) {
    for (int i = 0; i < call->operand_count; i++)
        if (pack(&to->message, pm_name_of(call->operands[i]), err) != PM_OK)
            return pm_error_prefix(err, "argument %d", i + 1);
    for (int i = 0; i < call->operand_count; i++)
        PM_TRY(send_one(to, pm_name_of(call->operands[i]), err));
    return PM_OK;
}

static pm_status send_lines(sender *to, pm_lines *lines, pm_error *err) {
    for (pm_line line;;) {
        PM_TRY(pm_lines_next(lines, &line, err));
        if (!line.text) return PM_OK;
        pm_name text = pm_text_trim((pm_name){line.text, line.length});
        if (!pm_text_is_remark(text) && send_one(to, text, err) != PM_OK)
            return pm_error_prefix(err, "%s:%zu", pm_lines_path(lines), line.number);
    }
}

static pm_status send_input(sender *to, pm_error *err) {
    pm_lines *lines = pm_lines_open("-", LINE_BYTES_MAX, err);
    if (!lines) return err->status;
    pm_status status = send_lines(to, lines, err);
    pm_lines_close(lines);
    return status;
}

static pm_status run(pm_call *call, pm_error *err) {
    sender to = {.client = pm_connect(call->settings, err)};
    if (!to.client) return err->status;
    pm_status status = call->operand_count ? send_arguments(&to, call, err) : send_input(&to, err);
    pm_client_close(to.client);
    pm_buffer_free(&to.message);
    pm_buffer_free(&to.text);
    return status;
}

const pm_command pm_send_command = {
    .name = "send",
    .operands = "[JSON...]",
    .operands_most = INT32_MAX,
    .summary = "Send requests to a service and print its replies",
    .details = "Each argument, or else each line of standard input, is one message: a request, or "
               "an array of requests as a batch. Each gets one line of JSON in reply. A refusal is "
               "a reply like any other; the exit status is 1 only if a message is not JSON or gets "
               "no reply, and nothing after that message is sent.",
    .example = "probematch send '{\"op\": \"arrive\", \"visit\": \"v1\", \"type\": \"hiker\"}'\n"
               "probematch send --to tcp://127.0.0.1:7460 < requests.jsonl",
    .settings_size = sizeof(pm_connect_settings),
    .groups = {{pm_connect_options, 0}},
    .run = run,
};
