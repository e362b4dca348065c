#include "text/lines.h"

#include <strings.h>

#include "common/memory.h"
#include "text/transcoder.h"

static const char byte_order_mark[] = "\xEF\xBB\xBF";
enum { MARK_LENGTH = sizeof byte_order_mark - 1, DOS_END_OF_FILE = 0x1A };

/*   text   . . . l i n e \n n e x \0      The NUL after the text stops every scan.
 *                ^start      ^length                                                  */
struct pm_lines {
    char *path;
    size_t line_max;
    pm_transcoder transcoder;
    pm_buffer text;
    size_t start;
    bool exhausted;
    const char *last_break;
    pm_line line;
    bool peeked;
};

pm_lines *pm_lines_open(const char *path, size_t line_max, pm_error *err) {
    pm_lines *lines = pm_calloc(1, sizeof *lines, err);
    if (!lines) return NULL;
    lines->line_max = line_max;
    lines->last_break = "";
    if (pm_input_open(&lines->transcoder.input, path, err) == PM_OK &&
        (lines->path = pm_strdup(strcmp(path, "-") == 0 ? "standard input" : path, err)))
        return lines;
    pm_lines_close(lines);
    return NULL;
}

void pm_lines_close(pm_lines *lines) {
    if (!lines) return;
    pm_input_close(&lines->transcoder.input);
    pm_transcoder_free(&lines->transcoder);
    pm_buffer_free(&lines->text);
    free(lines->path);
    free(lines);
}

pm_status pm_lines_limit(pm_lines *lines, uint64_t bytes_max, pm_error *err) {
    if (pm_input_limit(&lines->transcoder.input, bytes_max, err) == PM_OK) return PM_OK;
    return pm_error_prefix(err, "%s", lines->path);
}

const char *pm_lines_path(const pm_lines *lines) {
    return lines->path;
}

double pm_lines_progress(const pm_lines *lines) {
    const pm_input *input = &lines->transcoder.input;
    return input->size ? (double)input->taken / (double)input->size : -1;
}

static size_t unread(const pm_lines *lines) {
    return lines->text.length - lines->start;
}

static pm_status refill(pm_lines *lines, pm_error *err) {
    pm_buffer *text = &lines->text;
    size_t kept = unread(lines);
    if (lines->start) memmove(text->data, text->data + lines->start, kept);
    lines->start = 0;
    text->length = kept;
    PM_TRY(pm_transcoder_read(&lines->transcoder, text, err));
    lines->exhausted = text->length == kept;
    if (!pm_buffer_reserve(text, 1)) return pm_fail_memory(err);
    text->data[text->length] = '\0';
    return PM_OK;
}

/* A line is given at its CR, without waiting to see whether an LF follows. This takes that LF. */
static pm_status finish_break(pm_lines *lines, pm_error *err) {
    if (!unread(lines) && !lines->exhausted) PM_TRY(refill(lines, err));
    if (lines->last_break[0] == '\r' && lines->text.data[lines->start] == '\n') {
        lines->start++;
        lines->last_break = "\r\n";
    }
    return PM_OK;
}

/* Reads on until the next line is whole, and sets its length and whether it is all ASCII. */
static pm_status find_end(pm_lines *lines, size_t *length, bool *ascii, pm_error *err) {
    unsigned bits = 0;
    for (size_t at = 0;;) {
        const unsigned char *bytes = (const unsigned char *)lines->text.data + lines->start;
        while (bytes[at] > '\r' || (bytes[at] != '\n' && bytes[at] != '\r' && bytes[at] != '\0'))
            bits |= bytes[at++];
        if (at > lines->line_max)
            return pm_fail(err, PM_TOO_LARGE, "the line is longer than the limit of %zu bytes",
                           lines->line_max);
        if (at < unread(lines) && bytes[at] == '\0')
            return pm_fail(err, PM_BAD_INPUT, "the line holds a NUL byte, so this is not text");
        if (at < unread(lines) || lines->exhausted) {
            *length = at;
            *ascii = bits < 0x80;
            return PM_OK;
        }
        PM_TRY(refill(lines, err));
    }
}

/* Files that were joined have a mark on later lines too. */
static pm_name without_marks(pm_name text) {
    while (text.length >= MARK_LENGTH && memcmp(text.text, byte_order_mark, MARK_LENGTH) == 0)
        text = (pm_name){text.text + MARK_LENGTH, text.length - MARK_LENGTH};
    return text;
}

static pm_status read_line(pm_lines *lines, pm_line *line, pm_error *err) {
    size_t length;
    bool ascii;
    PM_TRY(finish_break(lines, err));
    PM_TRY(find_end(lines, &length, &ascii, err));
    char *start = lines->text.data + lines->start;
    line->break_before = lines->last_break;
    line->ended = start[length] != '\0';
    lines->last_break = !line->ended ? "" : start[length] == '\r' ? "\r" : "\n";
    lines->start += length + line->ended;
    if (!line->ended && length && start[length - 1] == DOS_END_OF_FILE) length--;
    start[length] = '\0';

    pm_name text = {length || line->ended ? start : NULL, length};
    if (!ascii) {
        PM_TRY(pm_transcoder_finish_line(&lines->transcoder, &text, err));
        text = without_marks(text);
    }
    line->text = text.text;
    line->length = text.length;
    return PM_OK;
}

pm_status pm_lines_next(pm_lines *lines, pm_line *line, pm_error *err) {
    if (!lines->peeked) {
        lines->line.number++;
        pm_status status = read_line(lines, &lines->line, err);
        if (status == PM_CANCELLED) return status;
        if (status != PM_OK) {
            (void)pm_error_prefix(err, "%s:%zu", lines->path, lines->line.number);
            return status;
        }
    }
    lines->peeked = false;
    *line = lines->line;
    return PM_OK;
}

pm_status pm_lines_peek(pm_lines *lines, pm_line *line, pm_error *err) {
    do {
        PM_TRY(pm_lines_next(lines, line, err));
    } while (line->text && pm_text_trim((pm_name){line->text, line->length}).length == 0);
    lines->peeked = true;
    return PM_OK;
}

pm_status pm_lines_preview(pm_lines *lines, size_t wanted, pm_name *start, pm_error *err) {
    while (unread(lines) < wanted && !lines->exhausted)
        if (refill(lines, err) != PM_OK) return pm_error_prefix(err, "%s", lines->path);
    *start = (pm_name){lines->text.data, lines->text.length};
    return PM_OK;
}

/* The length of the blank that `text` starts or ends with, or 0. */
static size_t blank_length(pm_name text, bool at_end) {
    /* No-break, figure, thin, zero-width, narrow and ideographic spaces; direction marks. */
    static const char *const blanks[] = {"\u00A0", "\u2007", "\u2009", "\u200B", "\u202F",
                                         "\u3000", "\uFEFF", "\u200E", "\u200F"};
    if (text.length == 0) return 0;
    unsigned char edge = (unsigned char)text.text[at_end ? text.length - 1 : 0];
    if (edge < 0x80) return edge == ' ' || edge == '\t';
    for (size_t i = 0; i < PM_COUNT(blanks); i++) {
        size_t length = strlen(blanks[i]);
        if (length <= text.length &&
            memcmp(text.text + (at_end ? text.length - length : 0), blanks[i], length) == 0)
            return length;
    }
    return 0;
}

pm_name pm_text_trim(pm_name text) {
    for (size_t blank; (blank = blank_length(text, false));)
        text = (pm_name){text.text + blank, text.length - blank};
    for (size_t blank; (blank = blank_length(text, true));) text.length -= blank;
    return text;
}

bool pm_text_is(pm_name text, const char *word) {
    return text.length == strlen(word) && strncasecmp(text.text, word, text.length) == 0;
}

bool pm_text_is_remark(pm_name line) {
    static const char *const marks[] = {"#", "//", "```"};
    for (size_t i = 0; i < PM_COUNT(marks); i++) {
        size_t length = strlen(marks[i]);
        if (length <= line.length && memcmp(line.text, marks[i], length) == 0) return true;
    }
    return line.length == 0;
}
