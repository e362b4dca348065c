#include "text/decoder.h"

#include <errno.h>

#include "common/memory.h"
#include "common/utf8.h"

enum {
    SIGNATURE_BYTES = 4,
    UTF8_GROWTH = 3, /* The most bytes that one byte of any encoding here becomes. */
    /* Western words have few accented letters in a row. Other scripts have nothing else. */
    ACCENTS_IN_A_ROW_MAX = 3,
};

/* A '?' stands for any byte but 0. */
typedef struct {
    const char *start;
    size_t length;
    const char *meaning;
} signature;

static const signature wide_encodings[] = {
    {"\xFF\xFE\0\0", 4, "UTF-32LE"}, {"\0\0\xFE\xFF", 4, "UTF-32BE"}, {"?\0\0\0", 4, "UTF-32LE"},
    {"\0\0\0?", 4, "UTF-32BE"},      {"\xFF\xFE", 2, "UTF-16LE"},     {"\xFE\xFF", 2, "UTF-16BE"},
    {"?\0", 2, "UTF-16LE"},          {"\0?", 2, "UTF-16BE"},
};

static const signature other_formats[] = {
    {"PK\3\4", 4, "a zip archive or a spreadsheet's own file"},
    {"\xD0\xCF\x11\xE0", 4, "a spreadsheet's own file"},
    {"PAR1\x15", 5, "a Parquet file"},
    {"SQLite format 3\0", 16, "an SQLite database"},
    {"\x28\xB5\x2F\xFD", 4, "packed with zstd"},
    {"\3757zXZ", 5, "packed with xz"},
    {"BZh?1AY", 7, "packed with bzip2"},
};

static bool starts_with(const pm_decoder *decoder, const signature *known) {
    if (decoder->waiting_length < known->length) return false;
    for (size_t i = 0; i < known->length; i++) {
        char byte = decoder->waiting[i];
        if (known->start[i] == '?' ? byte == 0 : byte != known->start[i]) return false;
    }
    return true;
}

static const char *recognise(const pm_decoder *decoder, const signature *known, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (starts_with(decoder, &known[i])) return known[i].meaning;
    return NULL;
}

static pm_status open_converter(pm_decoder *decoder, pm_encoding encoding, const char *name,
                                pm_error *err) {
    decoder->converter = iconv_open("UTF-8", name);
    if ((intptr_t)decoder->converter == -1) return pm_fail_errno(err, "cannot convert %s", name);
    decoder->encoding = encoding;
    return PM_OK;
}

void pm_decoder_free(pm_decoder *decoder) {
    if (decoder->encoding == PM_WINDOWS_1252 || decoder->encoding == PM_WIDE)
        (void)iconv_close(decoder->converter);
    pm_buffer_free(&decoder->converted);
}

static pm_status read_more(pm_decoder *decoder, bool *ended, pm_error *err) {
    size_t length;
    PM_TRY(pm_source_read(&decoder->source, decoder->waiting + decoder->waiting_length,
                          sizeof decoder->waiting - decoder->waiting_length, &length, err));
    decoder->waiting_length += length;
    *ended = length == 0;
    return PM_OK;
}

static pm_status read_start(pm_decoder *decoder, bool *ended, pm_error *err) {
    /* A short first line on a pipe must not wait for a second. */
    while (!*ended && decoder->waiting_length < SIGNATURE_BYTES &&
           !memchr(decoder->waiting, '\n', decoder->waiting_length))
        PM_TRY(read_more(decoder, ended, err));

    const char *format = recognise(decoder, other_formats, PM_COUNT(other_formats));
    if (format) return pm_fail(err, PM_BAD_INPUT, "this is %s; expected text, such as CSV", format);
    const char *wide = recognise(decoder, wide_encodings, PM_COUNT(wide_encodings));
    if (wide) return open_converter(decoder, PM_WIDE, wide, err);
    decoder->encoding = PM_ASCII_SO_FAR;
    return PM_OK;
}

/* Appends as much as it can, and leaves the rest in *text. Returns 0, or iconv's errno. */
static int convert(pm_decoder *decoder, pm_name *text, pm_buffer *out) {
    size_t room = UTF8_GROWTH * text->length;
    if (!pm_buffer_reserve(out, room + 1)) return ENOMEM;
    char *from = (char *)text->text, *to = out->data + out->length;
    int cause = iconv(decoder->converter, &from, &text->length, &to, &room) == SIZE_MAX ? errno : 0;
    text->text = from;
    out->length = (size_t)(to - out->data);
    *to = '\0';
    return cause;
}

static pm_status read_wide(pm_decoder *decoder, pm_buffer *out, pm_error *err) {
    size_t before = out->length;
    for (bool ended = false;;) {
        pm_name rest = {decoder->waiting, decoder->waiting_length};
        int cause = convert(decoder, &rest, out);
        PM_TRY(pm_buffer_check(out, err));
        memmove(decoder->waiting, rest.text, rest.length);
        decoder->waiting_length = rest.length;
        /* The good text goes first, so that a fault is reported on its own line. */
        if (out->length > before || (ended && rest.length == 0)) return PM_OK;
        if (cause == EILSEQ || ended)
            return pm_fail(err, PM_BAD_INPUT, "the UTF-16 or UTF-32 text is damaged or cut short");
        PM_TRY(read_more(decoder, &ended, err));
    }
}

pm_status pm_decoder_read(pm_decoder *decoder, pm_buffer *out, pm_error *err) {
    bool ended = false;
    if (decoder->encoding == PM_UNREAD) PM_TRY(read_start(decoder, &ended, err));
    if (decoder->encoding == PM_WIDE) return read_wide(decoder, out, err);
    if (!ended && !decoder->waiting_length) PM_TRY(read_more(decoder, &ended, err));
    pm_buffer_append(out, decoder->waiting, decoder->waiting_length);
    decoder->waiting_length = 0;
    return pm_buffer_check(out, err);
}

static bool looks_western(pm_name line) {
    for (size_t i = 0, run = 0; i < line.length; i++) {
        run = (unsigned char)line.text[i] >= 0xC0 ? run + 1 : 0;
        if (run > ACCENTS_IN_A_ROW_MAX) return false;
    }
    return true;
}

static pm_status from_windows_1252(pm_decoder *decoder, pm_name *line, pm_error *err) {
    pm_buffer_clear(&decoder->converted);
    bool fits = looks_western(*line) && convert(decoder, line, &decoder->converted) == 0;
    PM_TRY(pm_buffer_check(&decoder->converted, err));
    if (!fits)
        return pm_fail(err, PM_BAD_INPUT,
                       "the encoding is not UTF-8, UTF-16 or Windows-1252; save the file as UTF-8");
    *line = (pm_name){decoder->converted.data, decoder->converted.length};
    return PM_OK;
}

pm_status pm_decoder_finish_line(pm_decoder *decoder, pm_name *line, pm_error *err) {
    if (decoder->encoding == PM_WIDE) return PM_OK;
    bool utf8 = pm_utf8_valid(line->text, line->length);
    if (decoder->encoding == PM_ASCII_SO_FAR) {
        if (utf8)
            decoder->encoding = PM_UTF8;
        else
            PM_TRY(open_converter(decoder, PM_WINDOWS_1252, "WINDOWS-1252", err));
    }
    if (utf8 != (decoder->encoding == PM_UTF8))
        return pm_fail(err, PM_BAD_INPUT,
                       "this line is %s, unlike earlier ones; save the whole file as UTF-8",
                       utf8 ? "UTF-8" : "not valid UTF-8");
    return utf8 ? PM_OK : from_windows_1252(decoder, line, err);
}
