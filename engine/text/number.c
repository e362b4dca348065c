#include "text/number.h"

#include <stdio.h>

#include "common/memory.h"
#include "text/lines.h"

enum { DIGITS_MAX = 400, EXPONENT_MAX = 99999, EXACT_DIGITS = 15, EXACT_POWER = 22 };

/* "-12,345.6E2" has the digits 123456 and the exponent 2. Its last mark is '.', after 5 digits. */
typedef struct {
    char digits[DIGITS_MAX + 16];
    int count, exponent;
    uint64_t whole; /* The digits' value, if there are few. */
    bool negative, has_exponent;
    char mark, earlier_mark; /* A space stands for every mark that only groups thousands. */
    int before_mark;
    bool grouped; /* Every mark so far stands where a thousands mark could. */
} spelling;

static bool is_digit(char byte) {
    return byte >= '0' && byte <= '9';
}

static bool take(pm_name *text, const char *prefix) {
    size_t length = strlen(prefix);
    if (text->length < length || memcmp(text->text, prefix, length) != 0) return false;
    *text = (pm_name){text->text + length, text->length - length};
    return true;
}

static char take_mark(pm_name *text) {
    if (take(text, ".")) return '.';
    if (take(text, ",")) return ',';
    bool groups = take(text, " ") || take(text, "'") || take(text, "\u00A0") ||
                  take(text, "\u202F") || take(text, "\u2019");
    return groups ? ' ' : '\0';
}

static bool take_sign(pm_name *text) {
    return !take(text, "+") && (take(text, "-") || take(text, "\u2212"));
}

static bool add_mark(spelling *number, char mark) {
    if (number->mark) {
        if (!number->grouped || number->count - number->before_mark != 3) return false;
        if (number->earlier_mark && number->earlier_mark != number->mark) return false;
    } else {
        number->grouped = number->count >= 1 && number->count <= 3 && number->digits[0] != '0';
    }
    number->earlier_mark = number->mark;
    number->mark = mark;
    number->before_mark = number->count;
    return true;
}

static bool take_digits(pm_name *text, spelling *number) {
    for (;;) {
        const char *at = text->text,
                   *end = at + PM_MIN(text->length, (size_t)(DIGITS_MAX - number->count));
        for (; at < end && is_digit(*at); at++) {
            number->digits[number->count++] = *at;
            number->whole = number->whole * 10 + (uint64_t)(*at - '0');
        }
        *text = (pm_name){at, text->length - (size_t)(at - text->text)};
        char mark = text->length ? take_mark(text) : '\0';
        if (!mark) return number->count > 0;
        if (!add_mark(number, mark)) return false;
    }
}

static bool take_exponent(pm_name *text, spelling *number) {
    if (!take(text, "e") && !take(text, "E")) return true;
    bool negative = take_sign(text);
    int exponent = 0;
    for (; text->length && is_digit(text->text[0]); text->text++, text->length--) {
        exponent = PM_MIN(exponent * 10 + (text->text[0] - '0'), EXPONENT_MAX);
        number->has_exponent = true;
    }
    number->exponent += negative ? -exponent : exponent;
    return number->has_exponent;
}

static bool spell(pm_name text, spelling *number) {
    number->count = number->exponent = number->before_mark = 0;
    number->whole = 0;
    number->mark = number->earlier_mark = '\0';
    number->has_exponent = number->grouped = false;
    if (text.length && text.text[text.length - 1] == '%') {
        text = pm_text_trim((pm_name){text.text, text.length - 1});
        number->exponent = -2;
    }
    number->negative = take_sign(&text);
    return take_digits(&text, number) && take_exponent(&text, number) && text.length == 0;
}

/* Decides whether the last mark is a decimal mark, and if so moves it into the exponent. */
static pm_number_kind settle_mark(spelling *number, pm_decimal_marks *marks, bool below_thousand) {
    char mark = number->mark;
    int decimals = number->count - number->before_mark;
    bool could_group = number->grouped && decimals == 3 && !number->has_exponent;
    if (mark == ' ' || mark == number->earlier_mark) {
        bool alike = !number->earlier_mark || number->earlier_mark == mark;
        return could_group && alike ? PM_NUMBER : PM_NOT_A_NUMBER;
    }
    bool *seen = mark == '.' ? &marks->seen_point : &marks->seen_comma;
    bool other_seen = mark == '.' ? marks->seen_comma : marks->seen_point;
    if (!could_group || number->earlier_mark || below_thousand)
        *seen = true;
    else if (*seen == other_seen && (*seen || mark != marks->usual))
        return PM_AMBIGUOUS_NUMBER;
    else if (other_seen)
        return PM_NUMBER;
    number->exponent -= decimals;
    return PM_NUMBER;
}

static double magnitude(spelling *number) {
    static const double powers[EXACT_POWER + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                   1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                                   1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    /* Both operands are exact, so the one rounding gives the nearest double (Clinger). */
    if (number->count <= EXACT_DIGITS && abs(number->exponent) <= EXACT_POWER)
        return number->exponent < 0 ? (double)number->whole / powers[-number->exponent]
                                    : (double)number->whole * powers[number->exponent];
    /* With no decimal mark left, the locale does not matter. */
    (void)snprintf(number->digits + number->count, sizeof number->digits - DIGITS_MAX, "e%d",
                   number->exponent);
    return strtod(number->digits, NULL);
}

pm_number_kind pm_number_read(pm_name text, pm_decimal_marks *marks, bool below_thousand,
                              double *value) {
    spelling number;
    if (!spell(text, &number)) return PM_NOT_A_NUMBER;
    pm_number_kind kind = number.mark ? settle_mark(&number, marks, below_thousand) : PM_NUMBER;
    if (kind != PM_NUMBER) return kind;
    *value = magnitude(&number);
    if (number.negative && *value != 0) *value = -*value;
    return PM_NUMBER;
}
