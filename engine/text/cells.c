#include "text/cells.h"

#include "common/memory.h"
#include "text/table.h"

static bool is_blank(char byte) {
    return byte == ' ' || byte == '\t';
}

static pm_status add_cell(pm_cells *cells, pm_name cell, pm_error *err) {
    PM_TRY(PM_RESERVE(cells->cell, cells->room, cells->count + 1, err));
    cells->cell[cells->count++] = cell;
    return PM_OK;
}

/* Sets *quoted and gives up if a cell starts with a quote. */
static pm_status split_plain(pm_cells *cells, pm_name line, char separator, bool *quoted,
                             pm_error *err) {
    const char *end = line.text + line.length;
    for (const char *at = line.text;; at++) {
        const char *first = at;
        while (at < end && *at != separator) at++;
        const char *last = at;
        while (first < last && is_blank(*first)) first++;
        while (first < last && is_blank(last[-1])) last--;
        if ((*quoted = first < last && *first == '"')) return PM_OK;
        PM_TRY(add_cell(cells, (pm_name){first, (size_t)(last - first)}, err));
        if (at == end) return PM_OK;
    }
}

/* The buffer may yet move, so the cell gets its address when the row is whole. */
static void on_cell(void *text, size_t length, void *context) {
    pm_cells *cells = context;
    pm_error ignored;
    pm_buffer_append(&cells->unquoted, text, length);
    if (add_cell(cells, (pm_name){NULL, length}, &ignored) != PM_OK) cells->unquoted.failed = true;
}

static pm_status finish_quoted(pm_cells *cells, pm_error *err) {
    (void)csv_fini(&cells->parser, on_cell, NULL, cells); /* Fails only within quotes. */
    pm_buffer_append(&cells->unquoted, "", 1);
    PM_TRY(pm_buffer_check(&cells->unquoted, err));
    const char *text = cells->unquoted.data;
    for (size_t i = 0; i < cells->count; text += cells->cell[i++].length)
        cells->cell[i].text = text;
    return PM_OK;
}

/* Returns how much of the text libcsv took. */
static size_t parse(pm_cells *cells, pm_name text, unsigned char options) {
    (void)csv_set_opts(&cells->parser, options);
    return csv_parse(&cells->parser, text.text, text.length, on_cell, NULL, cells);
}

/* Strict parsing also stops at a quote within an unquoted cell, as in 5'10". That one is text. */
static pm_status parse_all(pm_cells *cells, pm_name text, pm_error *err) {
    for (;;) {
        size_t taken = parse(cells, text, CSV_STRICT);
        /* Each quote that it took opens, closes or is one of a doubled pair. */
        for (size_t i = 0; i < taken; i++) cells->open ^= text.text[i] == '"';
        if (taken == text.length) return PM_OK;
        if (csv_error(&cells->parser) != CSV_EPARSE) return pm_fail_memory(err);
        if (cells->parser.quoted)
            return pm_fail(
                err, PM_BAD_INPUT,
                "cell %zu has a stray quote; put the cell in quotes, and double those in it",
                cells->count + 1);
        if (parse(cells, (pm_name){text.text + taken, 1}, 0) != 1) return pm_fail_memory(err);
        text = (pm_name){text.text + taken + 1, text.length - taken - 1};
    }
}

static pm_status feed(pm_cells *cells, pm_name text, pm_error *err) {
    if ((cells->row_bytes += text.length) > PM_ROW_BYTES_MAX)
        return pm_fail(err, PM_TOO_LARGE,
                       "the row is longer than the limit of %d bytes; is a quote left open?",
                       PM_ROW_BYTES_MAX);
    PM_TRY(parse_all(cells, text, err));
    return cells->open ? PM_OK : finish_quoted(cells, err);
}

static pm_status split_quoted(pm_cells *cells, pm_name line, char separator, pm_error *err) {
    if (cells->row_bytes)
        (void)csv_fini(&cells->parser, NULL, NULL, NULL); /* Drops what a failed row left. */
    else if (csv_init(&cells->parser, CSV_STRICT) != 0)
        return pm_fail_memory(err);
    csv_set_blk_size(&cells->parser, 1 << 16);
    csv_set_delim(&cells->parser, (unsigned char)separator);
    pm_buffer_clear(&cells->unquoted);
    cells->count = cells->row_bytes = 0;
    return feed(cells, line, err);
}

pm_status pm_cells_split(pm_cells *cells, pm_name line, char separator, pm_error *err) {
    bool quoted;
    cells->count = 0;
    cells->open = false;
    PM_TRY(split_plain(cells, line, separator, &quoted, err));
    return quoted ? split_quoted(cells, line, separator, err) : PM_OK;
}

pm_status pm_cells_continue(pm_cells *cells, const pm_line *line, pm_error *err) {
    PM_TRY(feed(cells, pm_name_of(line->break_before), err));
    return feed(cells, (pm_name){line->text, line->length}, err);
}

bool pm_cells_empty(const pm_cells *cells) {
    for (size_t i = 0; i < cells->count; i++)
        if (pm_text_trim(cells->cell[i]).length) return false;
    return true;
}

void pm_cells_free(pm_cells *cells) {
    csv_free(&cells->parser);
    pm_buffer_free(&cells->unquoted);
    free(cells->cell);
}
