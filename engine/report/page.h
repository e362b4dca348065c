/* A report: one HTML file with no script and no outside resource, for wide and narrow screens,
 * light and dark.
 *
 *   pm_page_begin        SIMULATION OF downtown                the subject
 *   pm_page_finding      lookahead earns 11% more than top.    the one thing to remember
 *   pm_page_highlights   [ +11% ]  [ 89% ]  [ 2.9 ]
 *   pm_page_section      ---- Weight per round ----            then prose, tables, charts (chart.h)
 *   pm_page_save
 *
 * A page is built in a pm_buffer, so only pm_page_save can fail. Every string is plain text and is
 * escaped here; bytes that are not UTF-8 are replaced. */
#ifndef PM_REPORT_PAGE_H
#define PM_REPORT_PAGE_H

#include "common/buffer.h"

/* These four come first, in this order; the last two are optional. `page` starts zeroed. */
void pm_page_begin(pm_buffer *page, const char *subject_format, ...) PM_PRINTF(2, 3);
void pm_page_finding(pm_buffer *page, const char *format, ...) PM_PRINTF(2, 3);
void pm_page_prose(pm_buffer *page, const char *format, ...) PM_PRINTF(2, 3);

typedef struct {
    char figure[32];   /* "+11%" */
    char meaning[160]; /* "more weight than top" */
} pm_highlight;

void pm_page_highlights(pm_buffer *page, const pm_highlight *highlights, size_t count);

/* Starts a section, which lasts until the next one. */
void pm_page_section(pm_buffer *page, const char *heading_format, ...) PM_PRINTF(2, 3);

/* Small print: a method or a caveat. */
void pm_page_note(pm_buffer *page, const char *format, ...) PM_PRINTF(2, 3);

/* A word and what it means, as in a glossary. */
void pm_page_term(pm_buffer *page, const char *term, const char *meaning);

/* A table is a head, then rows that each start with a label, then figures. */
void pm_page_table(pm_buffer *page, const char *const *headings, size_t count);
void pm_page_row(pm_buffer *page, const char *label);
void pm_page_cell(pm_buffer *page, const char *format, ...) PM_PRINTF(2, 3);
void pm_page_table_end(pm_buffer *page);

/* Ends the page, writes it whole or not at all, and frees the buffer either way. */
pm_status pm_page_save(pm_buffer *page, const char *path, pm_error *err);

/* Appends text, escaped for an element or a quoted attribute. */
void pm_page_text(pm_buffer *page, const char *text);

#endif
