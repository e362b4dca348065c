#include "report/page.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/output.h"
#include "base/overwrite.h"
#include "common/utf8.h"
#include "report/style.h"

#define REPLACEMENT_CHARACTER "\xEF\xBF\xBD"

void pm_page_text(pm_buffer *page, const char *text) {
    for (const char *end = strchr(text, '\0'); text < end;) {
        size_t width = pm_utf8_width(text, (size_t)(end - text));
        if (width == 0 || (unsigned char)*text < ' ')
            pm_buffer_puts(page, REPLACEMENT_CHARACTER);
        else if (strchr("<>&\"'", *text))
            pm_buffer_printf(page, "&#%d;", *text);
        else
            pm_buffer_append(page, text, width);
        text += width ? width : 1;
    }
}

static void put_between(pm_buffer *page, const char *open, const char *text, const char *close) {
    pm_buffer_puts(page, open);
    pm_page_text(page, text);
    pm_buffer_puts(page, close);
}

PM_PRINTF(4, 0)
static void format_between(pm_buffer *page, const char *open, const char *close, const char *format,
                           va_list arguments) {
    char *text;
    if (vasprintf(&text, format, arguments) < 0) {
        page->failed = true;
        return;
    }
    put_between(page, open, text, close);
    free(text);
}

/* Appends the calling function's own format and arguments, as text between two pieces of HTML. */
#define PUT_FORMATTED(page, open, format, close)                                                   \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        format_between(page, open, close, format, arguments);                                      \
        va_end(arguments);                                                                         \
    } while (0)

void pm_page_begin(pm_buffer *page, const char *subject_format, ...) {
    pm_buffer_puts(page, "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
                         "<meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n"
                         "<meta http-equiv=\"Content-Security-Policy\" "
                         "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n");
    PUT_FORMATTED(page, "<title>", subject_format, "</title>\n");
    pm_buffer_printf(page, "<style>\n%s</style>\n<main><section>\n", pm_page_style);
    PUT_FORMATTED(page, "<p class=\"subject\">", subject_format, "</p>\n");
}

void pm_page_finding(pm_buffer *page, const char *format, ...) {
    PUT_FORMATTED(page, "<h1>", format, "</h1>\n");
}

void pm_page_prose(pm_buffer *page, const char *format, ...) {
    PUT_FORMATTED(page, "<p>", format, "</p>\n");
}

void pm_page_highlights(pm_buffer *page, const pm_highlight *highlights, size_t count) {
    pm_buffer_puts(page, "<div class=\"highlights\">\n");
    for (size_t i = 0; i < count; i++) {
        put_between(page, "<div><b>", highlights[i].figure, "</b> ");
        put_between(page, "", highlights[i].meaning, "</div>\n");
    }
    pm_buffer_puts(page, "</div>\n");
}

void pm_page_section(pm_buffer *page, const char *heading_format, ...) {
    PUT_FORMATTED(page, "</section>\n<section>\n<h2>", heading_format, "</h2>\n");
}

void pm_page_note(pm_buffer *page, const char *format, ...) {
    PUT_FORMATTED(page, "<p class=\"note\">", format, "</p>\n");
}

void pm_page_term(pm_buffer *page, const char *term, const char *meaning) {
    put_between(page, "<dl><dt>", term, "</dt>");
    put_between(page, "<dd>", meaning, "</dd></dl>\n");
}

void pm_page_table(pm_buffer *page, const char *const *headings, size_t count) {
    pm_buffer_puts(page, "<div class=\"table\" tabindex=\"0\"><table>\n<thead><tr>");
    for (size_t i = 0; i < count; i++) put_between(page, "<th>", headings[i], "</th>");
    pm_buffer_puts(page, "<tbody>");
}

void pm_page_row(pm_buffer *page, const char *label) {
    put_between(page, "\n<tr><th scope=\"row\">", label, "</th>");
}

void pm_page_cell(pm_buffer *page, const char *format, ...) {
    PUT_FORMATTED(page, "<td>", format, "</td>");
}

void pm_page_table_end(pm_buffer *page) {
    pm_buffer_puts(page, "\n</table></div>\n");
}

pm_status pm_page_save(pm_buffer *page, const char *path, pm_error *err) {
    pm_buffer_puts(page, "</section></main>\n<footer>Made by probematch " PM_VERSION "</footer>\n"
                         "</html>\n");
    pm_status status = pm_refuse_csv_path(path, "a page", err);
    if (status == PM_OK) status = pm_output_save(path, page, err);
    pm_buffer_free(page);
    return status;
}
