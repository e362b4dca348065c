/* What the tests of the codecs share. */
#ifndef PM_TESTS_WIRE_SAMPLES_H
#define PM_TESTS_WIRE_SAMPLES_H

#include "support/check.h"
#include "wire/encode.h"
#include "wire/json.h"

#define NAME(text)                                                                                 \
    { text, sizeof(text) - 1 }

/* A request for every op, and a reply for every event. */
extern const pm_request sample_requests[];
extern const size_t sample_request_count;
extern const pm_reply sample_replies[];
extern const size_t sample_reply_count;

void check_same_request(const pm_request *a, const pm_request *b);
void check_same_reply(const pm_reply *a, const pm_reply *b);
void check_text(const char *text, size_t length, const char *expected);

/* Parses JSON that has ' for ". The caller owns the result. */
json_t *parse(const char *text);

/* Appends that JSON as msgpack. */
void pack(pm_buffer *out, const char *text);

#endif
