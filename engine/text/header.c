#include "text/header.h"

#include <stdio.h>
#include <strings.h>

#include "base/suggest.h"
#include "common/memory.h"

enum { TITLE_LINES_MAX = 100 };

/* One way to read one line as the header. */
typedef struct {
    pm_header header;
    size_t matched, missing; /* Columns that it has; required ones that it lacks. */
    size_t named;            /* Cells that are not empty. */
    const char *repeated;    /* A column that it has twice. */
} reading;

typedef struct {
    pm_cells *cells;
    char separators[5];
    reading best;
    pm_buffer unclosed; /* The lines since one that stopped within quotes. */
    size_t unclosed_line;
} search;

/* numpy and some loggers write the header as a comment. */
static pm_name heading_of(pm_name cell) {
    if (cell.length > 1 && cell.text[0] == '#') cell = (pm_name){cell.text + 1, cell.length - 1};
    return pm_text_trim(cell);
}

static bool is_heading(pm_name cell, const char *name) {
    return pm_text_is(heading_of(cell), name);
}

/* pandas writes its index without a name, and names it when it reads that file again. */
static bool is_index(pm_name cell) {
    return !heading_of(cell).length || is_heading(cell, "unnamed: 0");
}

static void place_column(reading *guess, const pm_cells *cells, size_t column) {
    const pm_column *wanted = &guess->header.columns[column];
    size_t *place = &guess->header.place[column];
    *place = PM_ABSENT;
    if (wanted->name) {
        for (size_t i = 0; i < cells->count; i++) {
            if (!is_heading(cells->cell[i], wanted->name)) continue;
            if (*place != PM_ABSENT) guess->repeated = wanted->name;
            *place = i;
        }
    } else if (column == 0 || place[-1] != PM_ABSENT) {
        for (size_t i = column ? place[-1] + 1 : 0; i < cells->count && *place == PM_ABSENT; i++)
            if (!is_index(cells->cell[i])) *place = i;
    }
    guess->matched += *place != PM_ABSENT;
    guess->missing += *place == PM_ABSENT && !wanted->optional;
}

static bool is_placed(const pm_header *header, size_t cell) {
    for (size_t column = 0; column < header->column_count; column++)
        if (header->place[column] == cell) return true;
    return false;
}

static pm_name find_heading(const pm_header *header, const pm_cells *cells, size_t column) {
    if (header->place[column] != PM_ABSENT) return heading_of(cells->cell[header->place[column]]);
    pm_suggestion suggestion = {.typed = pm_name_of(header->columns[column].name)};
    for (size_t i = 0; i < cells->count; i++)
        if (!is_placed(header, i)) pm_suggestion_consider(&suggestion, heading_of(cells->cell[i]));
    return suggestion.best;
}

static void note_names(pm_header *header, const pm_cells *cells) {
    size_t used = 0;
    for (size_t i = 0; i < cells->count; i++) {
        pm_name heading = heading_of(cells->cell[i]);
        if (!heading.length) continue;
        header->width = i + 1;
        header->has_others |= !is_placed(header, i) && !is_index(cells->cell[i]);
        if (used < sizeof header->found)
            used += (size_t)snprintf(header->found + used, sizeof header->found - used,
                                     "%s\"%.*s\"", used ? ", " : "", PM_NAME_ARGS(heading));
    }
    if (used >= sizeof header->found) memcpy(header->found + sizeof header->found - 4, "...", 4);
    for (size_t column = 0; column < header->column_count; column++) {
        pm_name heading = find_heading(header, cells, column);
        (void)snprintf(header->heading[column], sizeof header->heading[column], "%.*s",
                       PM_NAME_ARGS(heading));
    }
}

static bool is_better(const reading *a, const reading *b) {
    if (!b->named) return a->named > 0;
    if (a->missing != b->missing) return a->missing < b->missing;
    return a->matched != b->matched ? a->matched > b->matched : a->named > b->named;
}

static void consider_cells(search *state, char separator, size_t line) {
    const pm_cells *cells = state->cells;
    reading guess = {.header = {.columns = state->best.header.columns,
                                .column_count = state->best.header.column_count,
                                .line = line,
                                .separator = separator}};
    for (size_t column = 0; column < guess.header.column_count; column++)
        place_column(&guess, cells, column);
    for (size_t i = 0; i < cells->count; i++) guess.named += heading_of(cells->cell[i]).length > 0;
    if (!is_better(&guess, &state->best)) return;
    note_names(&guess.header, cells);
    state->best = guess;
}

/* Tries each separator. Text that is no CSV at all may still be a title. */
static pm_status consider_text(search *state, pm_name text, size_t line, bool *open,
                               pm_error *err) {
    *open = false;
    for (const char *separator = state->separators; *separator; separator++) {
        pm_status status = pm_cells_split(state->cells, text, *separator, err);
        if (status == PM_NO_MEMORY) return status;
        if (status != PM_OK) continue;
        if (state->cells->open)
            *open = true;
        else
            consider_cells(state, *separator, line);
    }
    return PM_OK;
}

/* A heading may hold a line break, so a line is tried as the end of those before it, too. */
static pm_status consider_line(search *state, const pm_line *line, pm_error *err) {
    pm_buffer *unclosed = &state->unclosed;
    bool open = false;
    if (unclosed->length) {
        pm_buffer_append(unclosed, " ", 1);
        pm_buffer_append(unclosed, line->text, line->length);
        PM_TRY(consider_text(state, (pm_name){unclosed->data, unclosed->length},
                             state->unclosed_line, &open, err));
        if (!open) unclosed->length = 0;
    }
    PM_TRY(consider_text(state, (pm_name){line->text, line->length}, line->number, &open, err));
    if (open && !unclosed->length) {
        pm_buffer_append(unclosed, line->text, line->length);
        state->unclosed_line = line->number;
    }
    return pm_buffer_check(unclosed, err);
}

/* Excel's line "sep=;", bare or in quotes. */
static bool take_separator(search *state, const pm_line *line) {
    const char *text = line->text + (line->text[0] == '"');
    if (strncasecmp(text, "sep=", 4) != 0 || text[4] == '"' || (unsigned char)(text[4] - 1) >= 0x7F)
        return false;
    state->separators[0] = text[4];
    state->separators[1] = '\0';
    return true;
}

static bool is_found(const search *state) {
    return state->best.matched && !state->best.missing;
}

/* Any two cells can head columns that have no set names, even those of "Pairs, March". Such a line
 * is a title if the next one has another separator instead. */
static pm_status drop_if_title(search *state, pm_lines *lines, pm_error *err) {
    const pm_header *header = &state->best.header;
    pm_line next;
    PM_TRY(pm_lines_peek(lines, &next, err));
    if (next.text && !strchr(next.text, header->separator) && strpbrk(next.text, state->separators))
        state->best = (reading){.header = {header->columns, .column_count = header->column_count}};
    return PM_OK;
}

static pm_status find_header(search *state, pm_lines *lines, pm_error *err) {
    for (size_t tried = 0; tried <= TITLE_LINES_MAX && !is_found(state); tried++) {
        pm_line line;
        PM_TRY(pm_lines_peek(lines, &line, err));
        PM_TRY(pm_lines_next(lines, &line, err));
        if (!line.text) break;
        if (!take_separator(state, &line)) PM_TRY(consider_line(state, &line, err));
        if (is_found(state) && !state->best.header.columns[0].name)
            PM_TRY(drop_if_title(state, lines, err));
    }
    return PM_OK;
}

static pm_status judge(const reading *best, const char *path, pm_error *err) {
    const pm_header *header = &best->header;
    if (!best->named)
        return pm_fail(err, PM_BAD_INPUT, "%s:1: the file is empty, or has no header", path);
    for (size_t column = 0; column < header->column_count; column++)
        if (header->place[column] == PM_ABSENT && !header->columns[column].optional)
            return pm_header_fail_missing(header, path, column, err);
    if (!best->matched) return pm_header_fail_missing(header, path, 0, err);
    if (best->repeated)
        return pm_fail(err, PM_BAD_INPUT, "%s:%zu: the column \"%s\" is repeated", path,
                       header->line, best->repeated);
    return PM_OK;
}

pm_status pm_header_read(pm_header *header, pm_lines *lines, pm_cells *cells, pm_error *err) {
    search state = {.cells = cells, .separators = ",;\t|", .best.header = *header};
    pm_status status = find_header(&state, lines, err);
    pm_buffer_free(&state.unclosed);
    *header = state.best.header;
    return status == PM_OK ? judge(&state.best, pm_lines_path(lines), err) : status;
}

pm_status pm_header_fail_missing(const pm_header *header, const char *path, size_t column,
                                 pm_error *err) {
    const char *name = header->columns[column].name, *near_miss = header->heading[column];
    if (!name)
        return pm_fail(err, PM_BAD_INPUT, "%s:%zu: expected at least %zu columns; found %s", path,
                       header->line, column + 1, header->found);
    (void)pm_fail(err, PM_BAD_INPUT, "%s:%zu: the column \"%s\" is missing; found %s", path,
                  header->line, name, header->found);
    if (!near_miss[0]) return PM_BAD_INPUT;
    return pm_fail(err, PM_BAD_INPUT, "%s; should \"%s\" be \"%s\"?", err->message, near_miss,
                   name);
}

bool pm_header_repeats(const pm_header *header, const pm_cells *row) {
    size_t matched = 0;
    for (size_t column = 0; column < header->column_count; column++) {
        size_t place = header->place[column];
        const char *name = header->columns[column].name;
        if (place == PM_ABSENT) continue;
        if (!name || place >= row->count || !is_heading(row->cell[place], name)) return false;
        matched++;
    }
    return matched > 1; /* One cell alone might be a name. */
}
