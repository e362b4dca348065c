#include "service/exchange.h"

#include "wire/encode.h"

size_t pm_exchange_cost(const void *request, size_t length) {
    pm_value head;
    bool is_batch = length &&
                    pm_value_next(&(pm_cursor){request, (const char *)request + length}, &head) &&
                    head.kind == PM_VALUE_ARRAY && head.count >= 1 && head.count <= PM_BATCH_MAX;
    return (is_batch ? head.count : 1) + length / 1024;
}

void pm_exchange_refuse(pm_exchange *exchange, const pm_refusal *refusal,
                        pm_refusal_counts *counts) {
    pm_encode_refusal(&exchange->reply, refusal);
    counts->of_code[refusal->code]++;
    if (exchange->on_refusal) exchange->on_refusal(exchange, refusal);
}

size_t pm_exchange_open(pm_exchange *exchange, pm_decoder *decoder, pm_refusal_counts *counts) {
    pm_envelope envelope;
    pm_request request;
    pm_refusal refusal;
    if (!pm_decode_open(decoder, exchange->request, exchange->request_length, &envelope,
                        &refusal)) {
        pm_exchange_refuse(exchange, &refusal, counts);
        return 0;
    }
    if (envelope.is_batch && exchange->reply.length == 0)
        pm_encode_batch(&exchange->reply, envelope.count);
    for (size_t i = 0; i < exchange->decided.requests; i++)
        (void)pm_decode_request(decoder, &request, &refusal);
    return envelope.count - exchange->decided.requests;
}

void pm_exchange_refuse_rest(pm_exchange *exchange, pm_decoder *decoder, pm_code code,
                             const char *message, pm_refusal_counts *counts) {
    exchange->decided = exchange->final;
    exchange->reply.length = exchange->final.reply_bytes;
    for (size_t left = pm_exchange_open(exchange, decoder, counts); left; left--) {
        pm_request request;
        pm_refusal refusal;
        if (pm_decode_request(decoder, &request, &refusal))
            refusal = (pm_refusal){code, request.visit, message};
        pm_exchange_refuse(exchange, &refusal, counts);
    }
}
