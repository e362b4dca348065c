/* The binary spelling shared by plan files, the journal and snapshots.
 *
 *   number 300   AC 02                     seven bits a byte, lowest first
 *   real   0.5   00 00 00 00 00 00 E0 3F   IEEE 754, little-endian
 *   name   cam   03 63 61 6D               a number, then that many bytes
 *
 * Reading past the end gives zeros and sets `failed`, which stays set, so a reader takes all it
 * expects and checks once. */
#ifndef PM_BASE_BYTES_H
#define PM_BASE_BYTES_H

#include <stdint.h>

#include "common/buffer.h"
#include "probematch/message.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "stored reals are little-endian");

static inline void pm_put_number(pm_buffer *out, uint64_t number) {
    if (!pm_buffer_reserve(out, 10)) return;
    char *at = out->data + out->length;
    for (; number >= 0x80; number >>= 7) *at++ = (char)(number | 0x80);
    *at++ = (char)number;
    out->length = (size_t)(at - out->data);
}

static inline void pm_put_real(pm_buffer *out, double real) {
    pm_buffer_append(out, &real, sizeof real);
}

static inline void pm_put_name(pm_buffer *out, pm_name name) {
    pm_put_number(out, name.length);
    pm_buffer_append(out, name.text, name.length);
}

typedef struct {
    const char *at;
    size_t left;
    bool failed;
} pm_reader;

static inline pm_reader pm_reader_of(const void *bytes, size_t length) {
    return (pm_reader){.at = bytes, .left = length};
}

/* Marks the input as damaged; nothing more is read from it. */
static inline void pm_reader_fail(pm_reader *in) {
    in->failed = true;
    in->left = 0;
}

/* The next `length` bytes, in place; NULL if there are fewer. */
static inline const char *pm_take_bytes(pm_reader *in, uint64_t length) {
    if (length > in->left) {
        pm_reader_fail(in);
        return NULL;
    }
    const char *bytes = in->at;
    if (length) in->at += length;
    in->left -= length;
    return bytes;
}

static inline uint64_t pm_take_number(pm_reader *in) {
    uint64_t number = 0;
    for (unsigned shift = 0; shift < 64 && in->left; shift += 7) {
        unsigned char byte = (unsigned char)*in->at++;
        in->left--;
        number |= (uint64_t)(byte & 0x7F) << shift;
        if (byte < 0x80) return number;
    }
    pm_reader_fail(in);
    return 0;
}

/* A number that is at most `most` in undamaged input. */
static inline uint64_t pm_take_at_most(pm_reader *in, uint64_t most) {
    uint64_t number = pm_take_number(in);
    if (number <= most) return number;
    pm_reader_fail(in);
    return 0;
}

static inline double pm_take_real(pm_reader *in) {
    double real = 0;
    const char *bytes = pm_take_bytes(in, sizeof real);
    if (bytes) memcpy(&real, bytes, sizeof real);
    return real;
}

/* Points into the input. */
static inline pm_name pm_take_name(pm_reader *in) {
    uint64_t length = pm_take_number(in);
    const char *text = pm_take_bytes(in, length);
    return (pm_name){text, text ? length : 0};
}

#endif
