/* A user's text file as lines of UTF-8, however it was saved. Every reader starts here.
 *
 *   file or pipe --> gzip --> UTF-16, UTF-32 --> LF, CRLF or CR --> Windows-1252 --> pm_line
 *
 * Byte-order marks are dropped. On a pipe or terminal a line is given as soon as it has come.
 * Errors name the file and the line; after one, only pm_lines_close may follow. */
#ifndef PM_TEXT_LINES_H
#define PM_TEXT_LINES_H

#include <stdint.h>

#include "common/fail.h"
#include "probematch/message.h"

typedef struct pm_lines pm_lines;

/* Valid until the next call on its pm_lines. */
typedef struct {
    const char *text; /* NULL past the last line. No line end and no NUL within; a NUL follows. */
    size_t length;
    size_t number;            /* From 1. */
    bool ended;               /* False for a last line that stops without a line end. */
    const char *break_before; /* How the line before it ended, such as "\r\n". */
} pm_line;

/* Opens a file, or standard input for "-". A line over `line_max` bytes is PM_TOO_LARGE. */
pm_lines *pm_lines_open(const char *path, size_t line_max, pm_error *err);

/* Accepts NULL. */
void pm_lines_close(pm_lines *lines);

/* Gives the next line, blank or not. A read that a signal interrupts is PM_CANCELLED. */
pm_status pm_lines_next(pm_lines *lines, pm_line *line, pm_error *err);

/* Drops blank lines and shows the line after them, which pm_lines_next then gives. */
pm_status pm_lines_peek(pm_lines *lines, pm_line *line, pm_error *err);

/* Before the first line is read: shows the input's first `wanted` bytes or more, or all that it
 * has. Only their ASCII is sure to be right, and a NUL follows. Valid as a pm_line is. */
pm_status pm_lines_preview(pm_lines *lines, size_t wanted, pm_name *start, pm_error *err);

/* Refuses more than `bytes_max` of input, after gzip; at once, if its size is known. */
pm_status pm_lines_limit(pm_lines *lines, uint64_t bytes_max, pm_error *err);

/* What messages call the input: its path, or "standard input". */
const char *pm_lines_path(const pm_lines *lines);

/* The share of the input that has been read; negative if its size is unknown. */
double pm_lines_progress(const pm_lines *lines);

/* The text without the spaces, tabs and invisible spacing characters around it. */
pm_name pm_text_trim(pm_name text);

/* Whether the text is an ASCII word, in any case. */
bool pm_text_is(pm_name text, const char *word);

/* Whether a trimmed line among JSON lines is blank, a comment, or the fence of a code block. */
bool pm_text_is_remark(pm_name line);

#endif
