/* Reads messages. A service takes one request at a time, so a batch needs no array:
 *
 *   pm_envelope envelope;
 *   if (!pm_decode_open(&decoder, bytes, length, &envelope, &refusal)) return refuse(&refusal);
 *   if (envelope.is_batch) pm_encode_batch(out, envelope.count);
 *   for (size_t i = 0; i < envelope.count; i++)
 *       if (pm_decode_request(&decoder, &request, &refusal)) serve(&request);
 *       else refuse(&refusal);
 *
 * What a call fills in points into the message or the decoder. It is valid until the next call
 * with that decoder, if the message lives as long. Nothing is allocated once a decoder is warm. */
#ifndef PM_WIRE_DECODE_H
#define PM_WIRE_DECODE_H

#include "common/buffer.h"
#include "probematch/message.h"
#include "wire/value.h"

/* The most candidates in one `exclude`. It keeps their pm_names within PM_MESSAGE_MAX bytes. */
enum { PM_EXCLUDE_MAX = 250000 };

/* A zeroed pm_decoder is ready. Its fields are private, and it serves one thread at a time. */
typedef struct {
    pm_cursor rest;         /* The requests that are still to be read. */
    pm_error cause;         /* Holds a refusal's message. */
    pm_buffer text;         /* Numbers spelled as names, or the messages of replies. */
    pm_buffer exclude_text; /* Numbers spelled as names in `exclude`. */
    pm_buffer packed[2];    /* A JSON request and a JSON decision, as msgpack. */
    pm_name *exclude;
    pm_reply *replies;
    pm_decision *decisions;
    size_t exclude_room, reply_room, decision_room, decision_count;
} pm_decoder;

/* Releases the memory and leaves the decoder ready. */
void pm_decoder_free(pm_decoder *decoder);

typedef struct {
    bool is_batch; /* An array, which is answered by an array. */
    size_t count;  /* 1 unless it is a batch. */
} pm_envelope;

/* Checks a whole request message against the limits. False means that *refusal is its only
 * reply. */
bool pm_decode_open(pm_decoder *decoder, const void *bytes, size_t length, pm_envelope *envelope,
                    pm_refusal *refusal);

/* Fills *request with the open message's next element, or else *refusal and returns false. */
bool pm_decode_request(pm_decoder *decoder, pm_request *request, pm_refusal *refusal);

/* Takes between 1 and `most` of the open message's next elements, which are valid together, and
 * returns how many. If the very next is no request, it takes that, fills *refusal and returns 0. */
size_t pm_decode_requests(pm_decoder *decoder, pm_request *requests, size_t most,
                          pm_refusal *refusal);

/* A reply message: envelope->count replies, all valid together. */
pm_status pm_decode_replies(pm_decoder *decoder, const void *bytes, size_t length,
                            pm_envelope *envelope, const pm_reply **replies, pm_error *err);

/* A published message, [market, [decision, ...]]. */
pm_status pm_decode_published(pm_decoder *decoder, const void *bytes, size_t length,
                              pm_name *market, pm_events *events, pm_error *err);

#endif
