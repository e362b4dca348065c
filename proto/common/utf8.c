#include "common/utf8.h"

#include <stdint.h>
#include <string.h>

size_t pm_utf8_width(const char *text, size_t length) {
    static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    if (length == 0) return 0;
    if (bytes[0] < 0x80) return 1;
    if (bytes[0] < 0xC0 || bytes[0] >= 0xF8) return 0;

    size_t width = bytes[0] < 0xE0 ? 2 : bytes[0] < 0xF0 ? 3 : 4;
    if (width > length) return 0;
    uint32_t point = bytes[0] & (0x7Fu >> width);
    for (size_t i = 1; i < width; i++) {
        if ((bytes[i] & 0xC0) != 0x80) return 0;
        point = point << 6 | (bytes[i] & 0x3Fu);
    }
    bool surrogate = point >= 0xD800 && point <= 0xDFFF;
    return point < lowest[width] || point > 0x10FFFF || surrogate ? 0 : width;
}

/* Some of the leading ASCII, found a word at a time. */
static size_t skip_ascii(const char *text, size_t length) {
    size_t at = 0;
    for (uint64_t word; length - at >= sizeof word; at += sizeof word) {
        memcpy(&word, text + at, sizeof word);
        if (word & UINT64_C(0x8080808080808080)) break;
    }
    return at;
}

bool pm_utf8_valid(const char *text, size_t length) {
    for (size_t at = skip_ascii(text, length), width; at < length; at += width) {
        width = (unsigned char)text[at] < 0x80 ? 1 : pm_utf8_width(text + at, length - at);
        if (width == 0) return false;
    }
    return true;
}

void pm_utf8_make_printable(char *text) {
    for (size_t at = 0, length = strlen(text); at < length;) {
        const unsigned char *bytes = (const unsigned char *)text + at;
        size_t width = pm_utf8_width(text + at, length - at);
        bool control = bytes[0] < 0x20 || bytes[0] == 0x7F || (bytes[0] == 0xC2 && bytes[1] < 0xA0);
        if (width == 0 || control)
            text[at++] = '?';
        else
            at += width;
    }
}
