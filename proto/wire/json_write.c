#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "common/utf8.h"
#include "wire/json.h"

enum { REPLACEMENT = 0xFFFD, PLAIN = -1 };

/* The code point to escape, or PLAIN. Beyond JSON's own needs, this keeps a name from steering a
 * terminal (DEL, C1) or from being split as two lines (U+2028, U+2029). */
static int escape_for(const unsigned char *bytes, size_t width) {
    switch (width) {
    case 0: return REPLACEMENT;
    case 1:
        return bytes[0] < 0x20 || bytes[0] == '"' || bytes[0] == '\\' || bytes[0] == 0x7F ? bytes[0]
                                                                                          : PLAIN;
    case 2: return bytes[0] == 0xC2 && bytes[1] < 0xA0 ? bytes[1] : PLAIN;
    default:
        return bytes[0] == 0xE2 && bytes[1] == 0x80 && (bytes[2] | 1) == 0xA9
                   ? 0x2028 + (bytes[2] & 1)
                   : PLAIN;
    }
}

void pm_json_put_string(pm_buffer *out, pm_name text) {
    size_t written = 0;
    pm_buffer_puts(out, "\"");
    for (size_t at = 0; at < text.length;) {
        const unsigned char *bytes = (const unsigned char *)text.text + at;
        size_t width = bytes[0] < 0x80 ? 1 : pm_utf8_width(text.text + at, text.length - at);
        int point = escape_for(bytes, width);
        if (point == PLAIN) {
            at += width;
            continue;
        }
        pm_buffer_append(out, text.text + written, at - written);
        if (point == '"' || point == '\\')
            pm_buffer_printf(out, "\\%c", point);
        else
            pm_buffer_printf(out, "\\u%04x", (unsigned)point);
        written = at += width ? width : 1;
    }
    if (written < text.length) pm_buffer_append(out, text.text + written, text.length - written);
    pm_buffer_puts(out, "\"");
}

/* Writes number / 10^decimals. */
static void put_scaled(pm_buffer *out, uint64_t number, int decimals) {
    char digits[24], *end = digits + sizeof digits, *at = end;
    for (; decimals && number % 10 == 0; decimals--) number /= 10;
    for (int place = 0; number || place <= decimals; place++, number /= 10) {
        if (place && place == decimals) *--at = '.';
        *--at = (char)('0' + number % 10);
    }
    pm_buffer_append(out, at, (size_t)(end - at));
}

void pm_json_put_whole(pm_buffer *out, uint64_t number) {
    put_scaled(out, number, 0);
}

/* Most reals here were typed with a few decimals. Division rounds just as reading does, so it
 * proves the spelling, and at 15 digits or fewer no shorter one names the same double. */
static bool put_short_decimal(pm_buffer *out, double real) {
    if (real != 0 && (real < 1e-4 || real >= 1e6)) return false;
    double scaled = rint(real * 1e9);
    if (scaled / 1e9 != real) return false;
    put_scaled(out, (uint64_t)scaled, 9);
    return true;
}

void pm_json_put_real(pm_buffer *out, double real) {
    if (!isfinite(real) || (real == 0 && signbit(real))) {
        pm_buffer_puts(out, real == 0 ? "-0.0" : "null");
        return;
    }
    if (real < 0) pm_buffer_puts(out, "-");
    real = fabs(real);
    if (put_short_decimal(out, real)) return;

    char text[32];
    for (int digits = real < DBL_MIN ? 1 : DBL_DIG; digits <= DBL_DECIMAL_DIG; digits++) {
        (void)snprintf(text, sizeof text, "%.*g", digits, real);
        if (strtod(text, NULL) == real) break;
    }
    pm_buffer_puts(out, text);
}
