/* The bare loop that bus.py compares with: it consumes each message of a market's requests, stores
 * it unchanged in another stream, and acknowledges it. Prints the seconds that this took.
 *
 *   relay_bench URL MARKET < MESSAGES
 *
 * It first publishes the MESSAGES, each of which follows its length in four bytes. */
#include <stdio.h>
#include <uv.h>

#include "client/broker.h"

enum { WAIT_MS = 120000 };

static natsStatus publish_all(jsCtx *js, const char *subject, size_t *count) {
    static char body[PM_MESSAGE_MAX];
    natsStatus s = NATS_OK;
    for (uint32_t length; !s && fread(&length, sizeof length, 1, stdin) == 1; ++*count) {
        if (length > sizeof body || fread(body, 1, length, stdin) != length) return NATS_IO_ERROR;
        s = js_Publish(NULL, js, subject, body, (int)length, NULL, NULL);
    }
    return s;
}

static natsStatus relay_all(jsCtx *js, const char *subject, size_t count) {
    natsSubscription *requests = NULL;
    natsStatus s = js_SubscribeSync(&requests, js, subject, NULL,
                                    &(jsSubOptions){.Config = {.AckPolicy = js_AckExplicit,
                                                               .DeliverPolicy = js_DeliverAll,
                                                               .ReplayPolicy = js_ReplayInstant,
                                                               .MaxAckPending = 256}},
                                    NULL);
    for (; !s && count; count--) {
        natsMsg *message = NULL;
        s = natsSubscription_NextMsg(&message, requests, WAIT_MS);
        if (!s)
            s = js_PublishAsync(js, "relayed", natsMsg_GetData(message),
                                natsMsg_GetDataLength(message), NULL);
        if (!s) s = natsMsg_Ack(message, NULL);
        natsMsg_Destroy(message);
    }
    if (!s) s = js_PublishAsyncComplete(js, &(jsPubOptions){.MaxWait = WAIT_MS});
    natsSubscription_Destroy(requests);
    return s;
}

int main(int count, char **arguments) {
    if (count != 3) {
        fputs("usage: relay_bench URL MARKET < MESSAGES\n", stderr);
        return 2;
    }
    pm_subject subject = pm_subject_of(pm_name_of(arguments[2]), "requests");
    natsConnection *connection = NULL;
    jsCtx *js = NULL;
    size_t messages = 0;
    natsStatus s = natsConnection_ConnectTo(&connection, arguments[1]);
    if (!s) s = natsConnection_JetStream(&js, connection, &(jsOptions){.Wait = WAIT_MS});
    if (!s) s = js_AddStream(NULL, js, &(jsStreamConfig){.Name = "relayed"}, NULL, NULL);
    if (!s) s = publish_all(js, subject.text, &messages);
    uint64_t began_ns = uv_hrtime();
    if (!s) s = relay_all(js, subject.text, messages);
    if (!s) printf("%f\n", (double)(uv_hrtime() - began_ns) / 1e9);
    if (s) fprintf(stderr, "relay_bench: %s\n", natsStatus_GetText(s));
    jsCtx_Destroy(js);
    natsConnection_Destroy(connection);
    return s != NATS_OK;
}
