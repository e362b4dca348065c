/* The keys of the protocol, and the rules for their values. Private to this folder.
 *
 * A map is read once into a slot per key. A value is checked only when it is asked for, so a key
 * that means nothing to the op is ignored like any unknown one. */
#ifndef PM_WIRE_FIELDS_H
#define PM_WIRE_FIELDS_H

#include "wire/decode.h"

typedef enum {
    /* Requests, the commonest first. */
    PM_KEY_OP,
    PM_KEY_VISIT,
    PM_KEY_CANDIDATE,
    PM_KEY_ACCEPTED,
    PM_KEY_TYPE,
    PM_KEY_MARKET,
    PM_KEY_USER,
    PM_KEY_EXCLUDE,
    PM_KEY_FROM,
    PM_KEY_LIMIT,
    PM_KEY_ROUND,
    /* Replies. */
    PM_KEY_EVENT,
    PM_KEY_SEQ,
    PM_KEY_P,
    PM_KEY_ATTEMPT,
    PM_KEY_WEIGHT,
    PM_KEY_REASON,
    PM_KEY_CODE,
    PM_KEY_MESSAGE,
    PM_KEY_DECISIONS,
    PM_KEY_ARRIVALS,
    PM_KEY_PROBES,
    PM_KEY_MATCHES,
    PM_KEY_OPEN_VISITS,
    PM_KEY_PROTOCOL,
    PM_KEY_COUNT,
} pm_key;

#define PM_KEY_BIT(key) (UINT32_C(1) << (key))

extern const pm_name pm_keys[PM_KEY_COUNT];

/* Which keys an op has, as PM_KEY_BITs. Every op also has `op`, and may have `market`. */
typedef struct {
    uint32_t required, optional;
} pm_op_keys;

pm_op_keys pm_keys_of(pm_op op);

typedef struct {
    uint32_t present, repeated; /* PM_KEY_BITs. A key whose only value is nil is in neither. */
    pm_value values[PM_KEY_COUNT];
    const char *end; /* Of the message. */
} pm_fields;

/* Takes the next value of a checked message, and fails if it is no map. `what` names it. */
pm_status pm_fields_read(pm_fields *fields, pm_cursor *in, const char *what, pm_error *err);

/* Each of these fails if the key is missing or repeated, or its value is of another kind. */
pm_status pm_field_any(const pm_fields *fields, pm_key key, pm_value *value, pm_error *err);
pm_status pm_field_of_kind(const pm_fields *fields, pm_key key, pm_value_kind kind, pm_value *value,
                           pm_error *err);
pm_status pm_field_whole(const pm_fields *fields, pm_key key, uint64_t least, uint64_t most,
                         uint64_t *whole, pm_error *err);
pm_status pm_field_real(const pm_fields *fields, pm_key key, double *real, pm_error *err);
pm_status pm_field_name(const pm_fields *fields, pm_key key, pm_buffer *digits, pm_name *name,
                        pm_error *err);

/* One of the words of `op`, `event`, `reason` or `code`, as its number, which is at most `last`. */
pm_status pm_field_word(const pm_fields *fields, pm_key key, int last, int *number, pm_error *err);

/* A number is spelled into `digits`, which must have PM_DIGITS_MAX bytes to spare so that earlier
 * names stay where they are. Without `digits`, only a string is a name. */
enum { PM_DIGITS_MAX = 20 };
pm_status pm_value_name(const pm_value *value, const char *what, pm_buffer *digits, pm_name *name,
                        pm_error *err);

/* Take the next value of a checked message. A request that fails keeps its `visit`, if valid. */
pm_status pm_read_request(pm_decoder *decoder, pm_cursor *in, pm_op last, pm_request *request,
                          pm_error *err);
pm_status pm_read_decision(pm_cursor *in, pm_decision *decision, pm_error *err);

static inline pm_cursor pm_cursor_of(const void *bytes, size_t length) {
    const char *at = length ? bytes : "";
    return (pm_cursor){at, at + length};
}

/* Enters a checked message if it is an array, and otherwise leaves *in at its one value. */
static inline pm_envelope pm_read_envelope(pm_cursor *in) {
    pm_cursor inside = *in;
    pm_value head;
    if (!pm_value_next(&inside, &head) || head.kind != PM_VALUE_ARRAY)
        return (pm_envelope){.count = 1};
    *in = inside;
    return (pm_envelope){.is_batch = true, .count = head.count};
}

#endif
