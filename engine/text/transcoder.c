#include "text/transcoder.h"

#include <errno.h>

#include "common/memory.h"
#include "common/utf8.h"

enum {
    SIGNATURE_BYTES = 4,
    UTF8_GROWTH = 3, /* The most bytes that one byte of any encoding here becomes. */
    /* Western words have few accented letters in a row. Other scripts have nothing else. */
    ACCENTS_IN_A_ROW_MAX = 3,
    SHIFT_JIS_KATAKANA = 0x83, /* Its second byte is often ASCII, which would end a run. */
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
    {"PMPLAN\r\n", 8, "a plan file"},
    {"\x28\xB5\x2F\xFD", 4, "packed with zstd"},
    {"\3757zXZ", 5, "packed with xz"},
    {"BZh?1AY", 7, "packed with bzip2"},
};

static bool starts_with(const pm_transcoder *transcoder, const signature *known) {
    if (transcoder->waiting_length < known->length) return false;
    for (size_t i = 0; i < known->length; i++) {
        char byte = transcoder->waiting[i];
        if (known->start[i] == '?' ? byte == 0 : byte != known->start[i]) return false;
    }
    return true;
}

static const char *recognise(const pm_transcoder *transcoder, const signature *known,
                             size_t count) {
    for (size_t i = 0; i < count; i++)
        if (starts_with(transcoder, &known[i])) return known[i].meaning;
    return NULL;
}

static pm_status open_converter(pm_transcoder *transcoder, pm_encoding encoding, const char *name,
                                pm_error *err) {
    transcoder->converter = iconv_open("UTF-8", name);
    if ((intptr_t)transcoder->converter == -1) return pm_fail_errno(err, "cannot convert %s", name);
    transcoder->encoding = encoding;
    return PM_OK;
}

void pm_transcoder_free(pm_transcoder *transcoder) {
    if (transcoder->encoding == PM_WINDOWS_1252 || transcoder->encoding == PM_WIDE)
        (void)iconv_close(transcoder->converter);
    pm_buffer_free(&transcoder->converted);
}

static pm_status read_more(pm_transcoder *transcoder, bool *ended, pm_error *err) {
    size_t length;
    PM_TRY(pm_input_read(&transcoder->input, transcoder->waiting + transcoder->waiting_length,
                         sizeof transcoder->waiting - transcoder->waiting_length, &length, err));
    transcoder->waiting_length += length;
    *ended = length == 0;
    return PM_OK;
}

static pm_status read_start(pm_transcoder *transcoder, bool *ended, pm_error *err) {
    /* A short first line on a pipe must not wait for a second. */
    while (!*ended && transcoder->waiting_length < SIGNATURE_BYTES &&
           !memchr(transcoder->waiting, '\n', transcoder->waiting_length))
        PM_TRY(read_more(transcoder, ended, err));

    const char *format = recognise(transcoder, other_formats, PM_COUNT(other_formats));
    if (format) return pm_fail(err, PM_BAD_INPUT, "this is %s; expected text, such as CSV", format);
    const char *wide = recognise(transcoder, wide_encodings, PM_COUNT(wide_encodings));
    if (wide) return open_converter(transcoder, PM_WIDE, wide, err);
    transcoder->encoding = PM_ASCII_SO_FAR;
    return PM_OK;
}

/* Appends as much as it can, and leaves the rest in *text. Returns 0, or iconv's errno. */
static int convert(pm_transcoder *transcoder, pm_name *text, pm_buffer *out) {
    size_t room = UTF8_GROWTH * text->length;
    if (!pm_buffer_reserve(out, room + 1)) return ENOMEM;
    char *from = (char *)text->text, *to = out->data + out->length;
    int cause =
        iconv(transcoder->converter, &from, &text->length, &to, &room) == SIZE_MAX ? errno : 0;
    text->text = from;
    out->length = (size_t)(to - out->data);
    *to = '\0';
    return cause;
}

static pm_status read_wide(pm_transcoder *transcoder, pm_buffer *out, pm_error *err) {
    size_t before = out->length;
    for (bool ended = false;;) {
        pm_name rest = {transcoder->waiting, transcoder->waiting_length};
        int cause = convert(transcoder, &rest, out);
        PM_TRY(pm_buffer_check(out, err));
        memmove(transcoder->waiting, rest.text, rest.length);
        transcoder->waiting_length = rest.length;
        /* The good text goes first, so that a fault is reported on its own line. */
        if (out->length > before || (ended && rest.length == 0)) return PM_OK;
        if (cause == EILSEQ || ended)
            return pm_fail(err, PM_BAD_INPUT, "the UTF-16 or UTF-32 text is damaged or cut short");
        PM_TRY(read_more(transcoder, &ended, err));
    }
}

pm_status pm_transcoder_read(pm_transcoder *transcoder, pm_buffer *out, pm_error *err) {
    bool ended = false;
    if (transcoder->encoding == PM_UNREAD) PM_TRY(read_start(transcoder, &ended, err));
    if (transcoder->encoding == PM_WIDE) return read_wide(transcoder, out, err);
    if (!ended && !transcoder->waiting_length) PM_TRY(read_more(transcoder, &ended, err));
    pm_buffer_append(out, transcoder->waiting, transcoder->waiting_length);
    transcoder->waiting_length = 0;
    return pm_buffer_check(out, err);
}

/* Almost any bytes can be read as Windows-1252, so this looks for signs of another encoding. */
static bool looks_western(pm_name line) {
    size_t run = 0;
    for (size_t i = 0; i < line.length; i++) {
        unsigned char byte = (unsigned char)line.text[i];
        run = byte >= 0x80 ? run + 1 : 0;
        bool utf8_accent = byte == 0xC3 && pm_utf8_width(line.text + i, line.length - i);
        if (run > ACCENTS_IN_A_ROW_MAX || byte == SHIFT_JIS_KATAKANA || utf8_accent) return false;
    }
    return true;
}

static pm_status from_windows_1252(pm_transcoder *transcoder, pm_name *line, pm_error *err) {
    pm_buffer_clear(&transcoder->converted);
    bool fits = looks_western(*line) && convert(transcoder, line, &transcoder->converted) == 0;
    PM_TRY(pm_buffer_check(&transcoder->converted, err));
    if (!fits)
        return pm_fail(
            err, PM_BAD_INPUT,
            "the text is damaged, or not in UTF-8, UTF-16 or Windows-1252; save it as UTF-8");
    *line = (pm_name){transcoder->converted.data, transcoder->converted.length};
    return PM_OK;
}

pm_status pm_transcoder_finish_line(pm_transcoder *transcoder, pm_name *line, pm_error *err) {
    if (transcoder->encoding == PM_WIDE) return PM_OK;
    bool utf8 = pm_utf8_valid(line->text, line->length);
    if (transcoder->encoding == PM_ASCII_SO_FAR) {
        if (utf8)
            transcoder->encoding = PM_UTF8;
        else
            PM_TRY(open_converter(transcoder, PM_WINDOWS_1252, "WINDOWS-1252", err));
    }
    if (utf8 != (transcoder->encoding == PM_UTF8))
        return pm_fail(err, PM_BAD_INPUT, "this line is %s; save the whole file as UTF-8",
                       utf8 ? "UTF-8, and an earlier one is not"
                            : "not UTF-8, and earlier ones are");
    return utf8 ? PM_OK : from_windows_1252(transcoder, line, err);
}
