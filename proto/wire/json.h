/* Messages as JSON, for traces, recordings and terminals. The keys and rules are msgpack's. */
#ifndef PM_WIRE_JSON_H
#define PM_WIRE_JSON_H

#include <jansson.h>

#include "wire/decode.h"

/* For json_loadb: a name may hold U+0000, and a repeated key is an error. */
enum { PM_JSON_FLAGS = JSON_ALLOW_NUL | JSON_REJECT_DUPLICATES | JSON_DECODE_ANY };

/* These two ignore unknown keys, and fail with PM_BAD_INPUT and a message that names the field.
 * The result points into the decoder, not into `object`. A request is valid until the decoder
 * reads another request, and a decision until it reads another decision. */
pm_status pm_json_read_request(pm_decoder *decoder, const json_t *object, bool allow_timeout,
                               pm_request *request, pm_error *err);
pm_status pm_json_read_decision(pm_decoder *decoder, const json_t *object, pm_decision *decision,
                                pm_error *err);

/* Appends any JSON value as msgpack. */
void pm_json_to_msgpack(pm_buffer *out, const json_t *value);

/* These append fields without the braces, so that the caller can add its own:
 *   "op":"leave","visit":"v1" */
void pm_json_put_request_fields(pm_buffer *out, const pm_request *request);
void pm_json_put_decision_fields(pm_buffer *out, const pm_decision *decision);

/* A whole object. */
void pm_json_put_reply(pm_buffer *out, const pm_reply *reply);

/* Quoted. Control characters are escaped, and bytes that are not UTF-8 become U+FFFD. */
void pm_json_put_string(pm_buffer *out, pm_name text);

/* The shortest spelling that reads back exactly; null if it is not finite. */
void pm_json_put_real(pm_buffer *out, double real);

void pm_json_put_whole(pm_buffer *out, uint64_t number);

#endif
