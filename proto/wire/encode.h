/* Writes messages as msgpack. Each call appends to `out`; pm_buffer_check tells of a failure.
 *
 *   one reply     pm_encode_reply
 *   a batch       pm_encode_batch(2), pm_encode_reply, pm_encode_reply
 *   a publication pm_encode_published(market, 2), pm_encode_decision, pm_encode_decision */
#ifndef PM_WIRE_ENCODE_H
#define PM_WIRE_ENCODE_H

#include "common/buffer.h"
#include "probematch/message.h"

/* Every `status` reply carries it as `protocol`. */
enum { PM_PROTOCOL_VERSION = 1 };

void pm_encode_request(pm_buffer *out, const pm_request *request);
void pm_encode_reply(pm_buffer *out, const pm_reply *reply);
void pm_encode_decision(pm_buffer *out, const pm_decision *decision);
void pm_encode_refusal(pm_buffer *out, const pm_refusal *refusal);

/* Opens an array. The caller appends its `count` requests or replies. */
void pm_encode_batch(pm_buffer *out, size_t count);

/* Opens [market, [decision, ...]]. The caller appends its `count` decisions. */
void pm_encode_published(pm_buffer *out, pm_name market, size_t count);

#endif
