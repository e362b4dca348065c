#include "client/private.h"
#include "client/transport.h"
#include "common/memory.h"
#include "wire/encode.h"

enum { OPTION_STRINGS = 6 };

struct pm_client {
    pm_client_options options;
    char *strings[OPTION_STRINGS]; /* What the options point to. */
    const pm_transport *transport;
    void *line;
    pm_buffer message;
    pm_decoder decoder;

    bool waiting; /* For the reply to a batch of `count`, until deadline_ms. */
    size_t count;
    int64_t deadline_ms;

    pm_reply *refusals; /* Copies of the one refusal that a whole batch got. */
    size_t refusal_room;
};

static pm_status adopt_options(pm_client *client, const pm_client_options *given, pm_error *err) {
    pm_client_options *own = &client->options;
    if (given) *own = *given;
    if (!own->url) own->url = PM_DEFAULT_URL;
    if (!own->timeout_ms) own->timeout_ms = PM_DEFAULT_TIMEOUT_MS;
    const char **strings[OPTION_STRINGS] = {&own->url,     &own->tls_ca,   &own->tls_cert,
                                            &own->tls_key, &own->tls_name, &own->credentials};
    for (size_t i = 0; i < OPTION_STRINGS; i++)
        if (*strings[i] && !(*strings[i] = client->strings[i] = pm_strdup(*strings[i], err)))
            return PM_NO_MEMORY;
    return PM_OK;
}

pm_client *pm_client_open(const pm_client_options *options, pm_error *err) {
    pm_client *client = pm_calloc(1, sizeof *client, err);
    if (!client || adopt_options(client, options, err) != PM_OK) goto fail;
    if (!(client->transport = pm_transport_for(client->options.url, err))) goto fail;
    if (!(client->line = client->transport->line_open(&client->options, err))) goto fail;
    return client;
fail:
    pm_client_close(client);
    return NULL;
}

void pm_client_close(pm_client *client) {
    if (!client) return;
    if (client->line) client->transport->line_close(client->line);
    for (size_t i = 0; i < OPTION_STRINGS; i++) free(client->strings[i]);
    pm_buffer_free(&client->message);
    pm_decoder_free(&client->decoder);
    free(client->refusals);
    free(client);
}

const pm_client_options *pm_client_options_of(const pm_client *client) {
    return &client->options;
}

static pm_status send_message(pm_client *client, const pm_buffer *message, pm_error *err) {
    if (client->waiting) return pm_fail(err, PM_BAD_USAGE, "the last batch has not been received");
    PM_TRY(pm_buffer_check(message, err));
    PM_TRY(client->transport->line_send(client->line, message->data, message->length, err));
    client->waiting = true;
    client->deadline_ms = pm_transport_now_ms() + client->options.timeout_ms;
    return PM_OK;
}

/* Ends with no delivery if the deadline passes. */
static pm_status await_reply(pm_client *client, pm_delivery *reply, pm_error *err) {
    for (;;) {
        int wait_ms = pm_transport_slice_ms(client->deadline_ms);
        PM_TRY(client->transport->line_receive(client->line, wait_ms, reply, err));
        if (reply->arrived || wait_ms == 0) return PM_OK;
        PM_TRY(pm_transport_check_stop(&client->options, err));
    }
}

static pm_status receive_message(pm_client *client, pm_envelope *envelope, const pm_reply **replies,
                                 pm_error *err) {
    if (!client->waiting) return pm_fail(err, PM_BAD_USAGE, "no batch has been sent");
    client->waiting = false;
    pm_delivery reply = {0};
    pm_status status = await_reply(client, &reply, err);
    if (!reply.arrived) {
        client->transport->line_abandon(client->line);
        PM_TRY(status);
        client->transport->line_give_up(client->line, err);
        return PM_UNAVAILABLE;
    }
    status = pm_decode_replies(&client->decoder, reply.bytes, reply.length, envelope, replies, err);
    if (status != PM_OK) (void)pm_error_prefix(err, "the reply from %s", client->options.url);
    return status;
}

pm_status pm_client_call_packed(pm_client *client, const pm_buffer *message, pm_envelope *envelope,
                                const pm_reply **replies, pm_error *err) {
    PM_TRY(send_message(client, message, err));
    return receive_message(client, envelope, replies, err);
}

static pm_status send_requests(pm_client *client, const pm_request *requests, pm_envelope envelope,
                               pm_error *err) {
    pm_buffer *message = &client->message;
    if (envelope.count > PM_BATCH_MAX)
        return pm_fail(err, PM_TOO_LARGE, "the batch has %zu requests; the limit is %d",
                       envelope.count, PM_BATCH_MAX);
    pm_buffer_clear(message);
    if (envelope.is_batch) pm_encode_batch(message, envelope.count);
    for (size_t i = 0; i < envelope.count; i++) pm_encode_request(message, &requests[i]);
    if (message->length > PM_MESSAGE_MAX)
        return pm_fail(err, PM_TOO_LARGE, "the message has %zu bytes; the limit is %d",
                       message->length, PM_MESSAGE_MAX);
    PM_TRY(send_message(client, message, err));
    client->count = envelope.count;
    return PM_OK;
}

pm_status pm_client_send(pm_client *client, const pm_request *requests, size_t count,
                         pm_error *err) {
    return send_requests(client, requests, (pm_envelope){.is_batch = true, .count = count}, err);
}

pm_status pm_client_receive(pm_client *client, const pm_reply **replies, pm_error *err) {
    pm_envelope envelope;
    PM_TRY(receive_message(client, &envelope, replies, err));
    if (envelope.count == client->count) return PM_OK;
    if (envelope.is_batch || (*replies)->event != PM_EVENT_ERROR)
        return pm_fail(err, PM_BAD_INPUT, "%s gave %zu replies to %zu requests",
                       client->options.url, envelope.count, client->count);
    PM_TRY(PM_RESERVE(client->refusals, client->refusal_room, client->count, err));
    for (size_t i = 0; i < client->count; i++) client->refusals[i] = **replies;
    *replies = client->refusals;
    return PM_OK;
}

pm_status pm_client_batch(pm_client *client, const pm_request *requests, size_t count,
                          const pm_reply **replies, pm_error *err) {
    PM_TRY(pm_client_send(client, requests, count, err));
    return pm_client_receive(client, replies, err);
}

pm_status pm_client_call(pm_client *client, const pm_request *request, pm_reply *reply,
                         pm_error *err) {
    const pm_reply *replies;
    PM_TRY(send_requests(client, request, (pm_envelope){.count = 1}, err));
    PM_TRY(pm_client_receive(client, &replies, err));
    *reply = *replies;
    return PM_OK;
}
