#include "wire/fields.h"

#include <inttypes.h>
#include <math.h>

#include "common/memory.h"
#include "common/utf8.h"
#include "wire/json.h"

#define KEY(text)                                                                                  \
    { text, sizeof(text) - 1 }

const pm_name pm_keys[PM_KEY_COUNT] = {
    KEY("op"),       KEY("visit"),  KEY("candidate"), KEY("accepted"),    KEY("type"),
    KEY("market"),   KEY("user"),   KEY("exclude"),   KEY("from"),        KEY("limit"),
    KEY("round"),    KEY("event"),  KEY("seq"),       KEY("p"),           KEY("attempt"),
    KEY("weight"),   KEY("reason"), KEY("code"),      KEY("message"),     KEY("decisions"),
    KEY("arrivals"), KEY("probes"), KEY("matches"),   KEY("open_visits"), KEY("protocol"),
};

#define BIT(name) PM_KEY_BIT(PM_KEY_##name)

pm_op_keys pm_keys_of(pm_op op) {
    switch (op) {
    case PM_OP_ARRIVE: return (pm_op_keys){BIT(VISIT) | BIT(TYPE), BIT(USER) | BIT(EXCLUDE)};
    case PM_OP_ANSWER: return (pm_op_keys){BIT(VISIT) | BIT(CANDIDATE) | BIT(ACCEPTED), 0};
    case PM_OP_LEAVE:
    case PM_OP_TIMEOUT: return (pm_op_keys){BIT(VISIT), 0};
    case PM_OP_ROUND: return (pm_op_keys){BIT(ROUND), 0};
    case PM_OP_PAUSE:
    case PM_OP_RESUME: return (pm_op_keys){BIT(CANDIDATE), 0};
    case PM_OP_BLOCK: return (pm_op_keys){BIT(USER) | BIT(CANDIDATE), 0};
    case PM_OP_EVENTS: return (pm_op_keys){BIT(FROM), BIT(LIMIT)};
    default: return (pm_op_keys){0, 0};
    }
}

/* Unrolled, each comparison is with a constant and costs an instruction or two. */
static pm_key key_of(const pm_value *value) {
    if (value->kind != PM_VALUE_STRING) return PM_KEY_COUNT;
#pragma GCC unroll 32
    for (int key = 0; key < PM_KEY_COUNT; key++)
        if (pm_name_equal(pm_keys[key], (pm_name){value->start, value->count})) return (pm_key)key;
    return PM_KEY_COUNT;
}

static inline void take_whole_value(pm_cursor *in, pm_value *value) {
    if (pm_value_next(in, value) && value->kind >= PM_VALUE_ARRAY)
        pm_value_skip(in, pm_value_children(value));
}

pm_status pm_fields_read(pm_fields *fields, pm_cursor *in, const char *what, pm_error *err) {
    pm_value map, name, ignored;
    fields->present = fields->repeated = 0;
    fields->end = in->end;
    if (!pm_value_next(in, &map) || map.kind != PM_VALUE_MAP) {
        pm_value_skip(in, pm_value_children(&map));
        return pm_fail(err, PM_BAD_INPUT, "%s is %s; expected a map", what,
                       pm_value_kind_words(map.kind));
    }
    for (uint32_t i = 0, seen = 0; i < map.count; i++) {
        take_whole_value(in, &name);
        pm_key key = key_of(&name);
        take_whole_value(in, key == PM_KEY_COUNT ? &ignored : &fields->values[key]);
        if (key == PM_KEY_COUNT) continue;
        fields->repeated |= seen & PM_KEY_BIT(key);
        seen |= PM_KEY_BIT(key);
        if (fields->values[key].kind != PM_VALUE_NIL) fields->present |= PM_KEY_BIT(key);
    }
    return PM_OK;
}

pm_status pm_field_any(const pm_fields *fields, pm_key key, pm_value *value, pm_error *err) {
    if (!(fields->present & PM_KEY_BIT(key)))
        return pm_fail(err, PM_BAD_INPUT, "%s is missing", pm_keys[key].text);
    if (fields->repeated & PM_KEY_BIT(key))
        return pm_fail(err, PM_BAD_INPUT, "%s is given more than once", pm_keys[key].text);
    *value = fields->values[key];
    return PM_OK;
}

pm_status pm_field_of_kind(const pm_fields *fields, pm_key key, pm_value_kind kind, pm_value *value,
                           pm_error *err) {
    PM_TRY(pm_field_any(fields, key, value, err));
    if (value->kind == kind) return PM_OK;
    return pm_fail(err, PM_BAD_INPUT, "%s is %s; expected %s", pm_keys[key].text,
                   pm_value_kind_words(value->kind), pm_value_kind_words(kind));
}

/* JavaScript sends large integers as floats. Past 2^53 a float has already lost digits, so two
 * different ids could arrive as one. */
static pm_value as_integer(pm_value value) {
    if (value.kind != PM_VALUE_REAL || !(fabs(value.real) <= 0x1p53)) return value;
    int64_t integer = (int64_t)value.real;
    if ((double)integer != value.real) return value;
    if (integer < 0) return (pm_value){.kind = PM_VALUE_NEGATIVE, .negative = integer};
    return (pm_value){.kind = PM_VALUE_WHOLE, .whole = (uint64_t)integer};
}

pm_status pm_field_whole(const pm_fields *fields, pm_key key, uint64_t least, uint64_t most,
                         uint64_t *whole, pm_error *err) {
    pm_value value;
    PM_TRY(pm_field_any(fields, key, &value, err));
    value = as_integer(value);
    if (value.kind != PM_VALUE_WHOLE)
        return pm_fail(err, PM_BAD_INPUT, "%s is %s; expected a whole number, %" PRIu64 " or more",
                       pm_keys[key].text, pm_value_kind_words(value.kind), least);
    if (value.whole < least || value.whole > most)
        return pm_fail(err, PM_BAD_INPUT, "%s is %" PRIu64 "; expected at %s %" PRIu64,
                       pm_keys[key].text, value.whole, value.whole < least ? "least" : "most",
                       value.whole < least ? least : most);
    *whole = value.whole;
    return PM_OK;
}

pm_status pm_field_real(const pm_fields *fields, pm_key key, double *real, pm_error *err) {
    pm_value value;
    PM_TRY(pm_field_any(fields, key, &value, err));
    *real = value.kind == PM_VALUE_REAL       ? value.real
            : value.kind == PM_VALUE_WHOLE    ? (double)value.whole
            : value.kind == PM_VALUE_NEGATIVE ? (double)value.negative
                                              : NAN;
    if (isfinite(*real)) return PM_OK;
    return pm_fail(err, PM_BAD_INPUT, "%s is not a finite number", pm_keys[key].text);
}

static pm_status number_name(pm_value value, const char *what, pm_buffer *digits, pm_name *name,
                             pm_error *err) {
    if (!digits || (value.kind != PM_VALUE_WHOLE && value.kind != PM_VALUE_NEGATIVE))
        return pm_fail(err, PM_BAD_INPUT, "%s is %s%s; expected a string%s", what,
                       pm_value_kind_words(value.kind),
                       value.kind == PM_VALUE_REAL ? " that is not a whole number within 2^53" : "",
                       digits ? " or an integer" : "");
    size_t start = digits->length;
    if (value.kind == PM_VALUE_NEGATIVE) pm_buffer_puts(digits, "-");
    pm_json_put_whole(digits,
                      value.kind == PM_VALUE_WHOLE ? value.whole : 0 - (uint64_t)value.negative);
    *name = (pm_name){digits->data + start, digits->length - start};
    return PM_OK;
}

pm_status pm_value_name(const pm_value *value, const char *what, pm_buffer *digits, pm_name *name,
                        pm_error *err) {
    if (value->kind != PM_VALUE_STRING)
        return number_name(as_integer(*value), what, digits, name, err);
    if (value->count == 0 || value->count > PM_NAME_MAX)
        return pm_fail(err, PM_BAD_INPUT, "%s is %" PRIu32 " bytes long; expected 1 to %d", what,
                       value->count, PM_NAME_MAX);
    if (!pm_utf8_valid(value->start, value->count))
        return pm_fail(err, PM_BAD_INPUT, "%s is not valid UTF-8", what);
    *name = (pm_name){value->start, value->count};
    return PM_OK;
}

pm_status pm_field_name(const pm_fields *fields, pm_key key, pm_buffer *digits, pm_name *name,
                        pm_error *err) {
    pm_value value;
    PM_TRY(pm_field_any(fields, key, &value, err));
    return pm_value_name(&value, pm_keys[key].text, digits, name, err);
}

static const char *word_of(pm_key key, int number) {
    switch (key) {
    case PM_KEY_OP: return pm_op_word((pm_op)number);
    case PM_KEY_EVENT: return pm_event_word((pm_event)number);
    case PM_KEY_REASON: return pm_reason_word((pm_reason)number);
    default: return pm_code_word((pm_code)number);
    }
}

static bool spells(const pm_value *value, const char *word) {
    uint32_t same = 0;
    while (same < value->count && word[same] && word[same] == value->start[same]) same++;
    return same == value->count && !word[same];
}

pm_status pm_field_word(const pm_fields *fields, pm_key key, int last, int *number, pm_error *err) {
    pm_value value;
    PM_TRY(pm_field_of_kind(fields, key, PM_VALUE_STRING, &value, err));
    for (*number = 1; *number <= last; ++*number)
        if (spells(&value, word_of(key, *number))) return PM_OK;

    pm_error_set(err, PM_BAD_INPUT, "%s is \"%.*s\"; expected %s", pm_keys[key].text,
                 (int)PM_MIN(value.count, 40), value.start, word_of(key, 1));
    for (int other = 2; other <= last; other++) {
        size_t length = strlen(err->message);
        (void)snprintf(err->message + length, sizeof err->message - length, "%s%s",
                       other == last ? " or " : ", ", word_of(key, other));
    }
    return PM_BAD_INPUT;
}
