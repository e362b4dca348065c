#include "wire/value.h"

/* A first byte from 0xC0 to 0xDF gives the kind, and the width of the big-endian number after it.
 * The fixed-size extensions have no such number, and give their size instead. */
typedef struct {
    unsigned char kind, width, size;
} form;

enum { FIRST_FORM = 0xC0, NEVER_USED = 0xC1, TRUE_BYTE = 0xC3 };

static const form forms[32] = {
    {PM_VALUE_NIL, 0, 0},        {PM_VALUE_NIL, 0, 0},       {PM_VALUE_BOOLEAN, 0, 0},
    {PM_VALUE_BOOLEAN, 0, 0},    {PM_VALUE_BINARY, 1, 0},    {PM_VALUE_BINARY, 2, 0},
    {PM_VALUE_BINARY, 4, 0},     {PM_VALUE_EXTENSION, 1, 0}, {PM_VALUE_EXTENSION, 2, 0},
    {PM_VALUE_EXTENSION, 4, 0},  {PM_VALUE_REAL, 4, 0},      {PM_VALUE_REAL, 8, 0},
    {PM_VALUE_WHOLE, 1, 0},      {PM_VALUE_WHOLE, 2, 0},     {PM_VALUE_WHOLE, 4, 0},
    {PM_VALUE_WHOLE, 8, 0},      {PM_VALUE_NEGATIVE, 1, 0},  {PM_VALUE_NEGATIVE, 2, 0},
    {PM_VALUE_NEGATIVE, 4, 0},   {PM_VALUE_NEGATIVE, 8, 0},  {PM_VALUE_EXTENSION, 0, 1},
    {PM_VALUE_EXTENSION, 0, 2},  {PM_VALUE_EXTENSION, 0, 4}, {PM_VALUE_EXTENSION, 0, 8},
    {PM_VALUE_EXTENSION, 0, 16}, {PM_VALUE_STRING, 1, 0},    {PM_VALUE_STRING, 2, 0},
    {PM_VALUE_STRING, 4, 0},     {PM_VALUE_ARRAY, 2, 0},     {PM_VALUE_ARRAY, 4, 0},
    {PM_VALUE_MAP, 2, 0},        {PM_VALUE_MAP, 4, 0},
};

static pm_value signed_value(uint64_t bits, unsigned width) {
    uint64_t sign = width ? UINT64_C(1) << (8 * width - 1) : 0;
    if (!(bits & sign)) return (pm_value){.kind = PM_VALUE_WHOLE, .whole = bits};
    return (pm_value){.kind = PM_VALUE_NEGATIVE, .negative = -1 - (int64_t)(~bits & (sign - 1))};
}

static pm_value real_value(uint64_t bits, unsigned width) {
    union {
        uint32_t bits;
        float real;
    } narrow = {(uint32_t)bits};
    union {
        uint64_t bits;
        double real;
    } wide = {bits};
    return (pm_value){.kind = PM_VALUE_REAL, .real = width == 4 ? narrow.real : wide.real};
}

static bool take_counted(pm_cursor *in, pm_value_kind kind, uint64_t count, pm_value *value) {
    uint64_t type_byte = kind == PM_VALUE_EXTENSION;
    uint64_t length = kind < PM_VALUE_ARRAY ? type_byte + count : 0;
    if (length > (uint64_t)(in->end - in->at)) return false;
    *value = (pm_value){.kind = kind, .count = (uint32_t)count, .start = in->at + type_byte};
    in->at += length;
    return true;
}

static bool take_form(pm_cursor *in, unsigned first, pm_value *value) {
    form shape = forms[first - FIRST_FORM];
    if (shape.width > in->end - in->at) return false;
    uint64_t number = shape.size;
    for (unsigned i = 0; i < shape.width; i++) number = number << 8 | (unsigned char)*in->at++;

    *value = (pm_value){.kind = shape.kind};
    switch (value->kind) {
    case PM_VALUE_NIL: return first != NEVER_USED;
    case PM_VALUE_BOOLEAN: value->boolean = first == TRUE_BYTE; return true;
    case PM_VALUE_WHOLE: value->whole = number; return true;
    case PM_VALUE_NEGATIVE: *value = signed_value(number, shape.width); return true;
    case PM_VALUE_REAL: *value = real_value(number, shape.width); return true;
    default: return take_counted(in, value->kind, number, value);
    }
}

bool pm_value_next_wide(pm_cursor *in, pm_value *value) {
    *value = (pm_value){.kind = PM_VALUE_NIL};
    if (in->at == in->end) return false;
    unsigned first = (unsigned char)*in->at++;
    if (first >= 0x80 && first < 0x90) return take_counted(in, PM_VALUE_MAP, first & 15, value);
    if (first >= 0x90 && first < 0xA0) return take_counted(in, PM_VALUE_ARRAY, first & 15, value);
    if (first >= 0xA0 && first < 0xC0) return take_counted(in, PM_VALUE_STRING, first & 31, value);
    if (first >= 0xC0 && first < 0xE0) return take_form(in, first, value);
    *value = signed_value(first, 1);
    return true;
}

void pm_value_skip(pm_cursor *in, uint64_t count) {
    for (pm_value value; count && pm_value_next(in, &value); count--)
        count += pm_value_children(&value);
}

static pm_status check_values(pm_cursor *in, uint64_t count, int depth, pm_error *err) {
    for (pm_value value; count; count--) {
        const char *first = in->at;
        if (!pm_value_next(in, &value)) {
            bool reserved = first != in->end && (unsigned char)*first == NEVER_USED;
            return pm_fail(err, PM_BAD_INPUT, "the message is not valid msgpack: %s",
                           reserved ? "it holds the reserved byte 0xC1" : "it is cut short");
        }
        if (value.kind < PM_VALUE_ARRAY) continue;
        if (depth == PM_NESTING_MAX)
            return pm_fail(err, PM_TOO_LARGE,
                           "the message's nesting is deeper than the limit of %d", PM_NESTING_MAX);
        PM_TRY(check_values(in, pm_value_children(&value), depth + 1, err));
    }
    return PM_OK;
}

pm_status pm_value_check(pm_cursor in, pm_error *err) {
    PM_TRY(check_values(&in, 1, 0, err));
    if (in.at == in.end) return PM_OK;
    return pm_fail(err, PM_BAD_INPUT,
                   "the message is not one msgpack value: %td trailing bytes follow the first",
                   in.end - in.at);
}

const char *pm_value_kind_words(pm_value_kind kind) {
    static const char *const words[] = {
        "nil",      "a boolean",   "an integer",   "a negative integer", "a float",
        "a string", "binary data", "an extension", "an array",           "a map"};
    return words[kind];
}
