/* Walks msgpack in place, one value at a time.
 *
 *   82   A2 6F 70   A5 6C 65 61 76 65   A5 76 69 73 69 74   07
 *   MAP  STRING     STRING              STRING              WHOLE
 *   2    "op"       "leave"             "visit"             7
 *
 * msgpack-c's own reader builds a tree first, at 24 bytes an element, and believes the counts that
 * a message declares: five bytes can make it ask for gigabytes. This one allocates nothing. */
#ifndef PM_WIRE_VALUE_H
#define PM_WIRE_VALUE_H

#include "common/fail.h"
#include "probematch/message.h"

typedef enum {
    PM_VALUE_NIL,
    PM_VALUE_BOOLEAN,
    PM_VALUE_WHOLE,
    PM_VALUE_NEGATIVE,
    PM_VALUE_REAL,
    PM_VALUE_STRING,
    PM_VALUE_BINARY,
    PM_VALUE_EXTENSION,
    PM_VALUE_ARRAY,
    PM_VALUE_MAP,
} pm_value_kind;

typedef struct {
    pm_value_kind kind;
    uint32_t count; /* Of bytes, elements or entries. An extension's type byte is not counted. */
    union {
        bool boolean;
        uint64_t whole;
        int64_t negative;
        double real;
        const char *start; /* Of those bytes, elements or entries. */
    };
} pm_value;

typedef struct {
    const char *at, *end;
} pm_cursor;

bool pm_value_next_wide(pm_cursor *in, pm_value *value);

/* Reads a value; of an array or map, only the head. False if the bytes are cut or not msgpack. */
static inline bool pm_value_next(pm_cursor *in, pm_value *value) {
    size_t left = (size_t)(in->end - in->at);
    uint32_t length = left ? (uint32_t)(unsigned char)*in->at - 0xA0 : UINT32_MAX;
    if (length > 31 || length >= left) return pm_value_next_wide(in, value);
    /* Most of a message is short strings. */
    *value = (pm_value){.kind = PM_VALUE_STRING, .count = length, .start = in->at + 1};
    in->at += 1 + length;
    return true;
}

/* How many values follow the head of an array or map; 0 for any other kind. */
static inline uint64_t pm_value_children(const pm_value *value) {
    if (value->kind < PM_VALUE_ARRAY) return 0;
    return (uint64_t)value->count * (value->kind == PM_VALUE_MAP ? 2 : 1);
}

/* Passes over `count` values and all that they hold. */
void pm_value_skip(pm_cursor *in, uint64_t count);

/* Whether the bytes are exactly one value, nested PM_NESTING_MAX deep at most. */
pm_status pm_value_check(pm_cursor in, pm_error *err);

/* Such as "an array", for messages. */
const char *pm_value_kind_words(pm_value_kind kind);

#endif
