#include "offline/sheet.h"

#include <errno.h>
#include <unistd.h>

#include "base/suggest.h"
#include "common/memory.h"
#include "text/table.h"

enum { A, B, ACCEPTED };
static const pm_column columns[] = {{.name = "a"}, {.name = "b"}, {.name = "accepted"}};

typedef struct {
    uint32_t line; /* 0 if the pair has no answer. */
    bool accepted, asked;
} answer;

struct pm_sheet {
    const pm_crowd *crowd;
    char *path;
    bool missing;
    answer *answers;      /* Per pair. */
    size_t foreign_count; /* Rows about what is no pair of the crowd. */
    size_t foreign_line;  /* The first of them, */
    pm_error foreign;     /* and what is wrong with it. */
    pm_error doubt;       /* About the first blank row that names a stranger. */
    uint32_t *matches, *open;
};

void pm_sheet_destroy(pm_sheet *sheet) {
    if (!sheet) return;
    free(sheet->path);
    free(sheet->answers);
    free(sheet->matches);
    free(sheet->open);
    free(sheet);
}

bool pm_sheet_is_missing(const pm_sheet *sheet) {
    return sheet->missing;
}

const char *pm_sheet_warning(const pm_sheet *sheet) {
    return sheet->doubt.status == PM_OK ? NULL : sheet->doubt.message;
}

static void explain_foreign(const pm_crowd *crowd, const pm_name names[2], pm_error *why) {
    for (unsigned i = A; i <= B; i++) {
        if (pm_names_find(&crowd->people, names[i]) != PM_NONE) continue;
        pm_suggestion suggestion = {.typed = names[i]};
        for (uint32_t v = 0; v < crowd->people.count; v++)
            pm_suggestion_consider(&suggestion, pm_names_get(&crowd->people, v));
        pm_error_set(why, PM_BAD_INPUT, "\"%.*s\" is not in the market%s", PM_NAME_ARGS(names[i]),
                     pm_suggestion_hint(&suggestion, ""));
        return;
    }
    pm_error_set(why, PM_BAD_INPUT,
                 "\"%.*s\" and \"%.*s\" are not a pair of the market with p and weight above 0",
                 PM_NAME_ARGS(names[A]), PM_NAME_ARGS(names[B]));
}

/* A row that was pasted under other columns, or with another separator, looks blank too. */
static void check_blank_row(pm_sheet *sheet, pm_table *table) {
    for (unsigned i = A; i <= B && sheet->doubt.status == PM_OK; i++) {
        pm_name name;
        pm_error ignored;
        if (pm_table_name(table, i, &name, &ignored) != PM_OK ||
            pm_names_find(&sheet->crowd->people, name) != PM_NONE)
            continue;
        (void)pm_table_fail(table, &sheet->doubt,
                            "the row is skipped: accepted is blank, and \"%.*s\" is not in the "
                            "market; does it have the columns and separator of the header?",
                            PM_NAME_ARGS(name));
    }
}

static pm_status read_row(void *context, pm_table *table, pm_error *err) {
    pm_sheet *sheet = context;
    const pm_names *people = &sheet->crowd->people;
    if (!pm_text_trim(pm_table_text(table, ACCEPTED)).length) {
        check_blank_row(sheet, table);
        return PM_OK;
    }
    pm_name names[2] = {{0}};
    answer given = {.line = (uint32_t)pm_table_line(table)};
    PM_TRY(pm_table_name(table, A, &names[A], err));
    PM_TRY(pm_table_name(table, B, &names[B], err));
    PM_TRY(pm_table_boolean(table, ACCEPTED, &given.accepted, err));

    uint32_t pair = pm_crowd_find_pair(sheet->crowd, pm_names_find(people, names[A]),
                                       pm_names_find(people, names[B]));
    if (pair == PM_NONE) {
        if (sheet->foreign_count++) return PM_OK;
        sheet->foreign_line = given.line;
        explain_foreign(sheet->crowd, names, &sheet->foreign);
        return PM_OK;
    }
    answer *known = &sheet->answers[pair];
    if (!known->line) *known = given;
    if (known->accepted == given.accepted) return PM_OK;
    return pm_table_fail(table, err, "\"%.*s\" and \"%.*s\" have a %s here, and a %s on line %u",
                         PM_NAME_ARGS(names[A]), PM_NAME_ARGS(names[B]),
                         given.accepted ? "yes" : "no", given.accepted ? "no" : "yes", known->line);
}

static pm_status read_file(pm_sheet *sheet, const char *path, pm_error *err) {
    sheet->missing = strcmp(path, "-") != 0 && access(path, F_OK) != 0 && errno == ENOENT;
    if (sheet->missing) return PM_OK;
    pm_lines *lines = pm_lines_open(path, PM_ROW_BYTES_MAX, err);
    if (!lines) return err->status;
    pm_line first;
    pm_status status = pm_lines_peek(lines, &first, err);
    if (status != PM_OK || !first.text) {
        pm_lines_close(lines);
        return status;
    }
    pm_table *table = pm_table_from_lines(lines, columns, PM_COUNT(columns), err);
    if (!table) return err->status;
    sheet->path = pm_strdup(pm_table_path(table), err);
    status = sheet->path ? pm_table_each(table, NULL, read_row, sheet, err) : err->status;
    pm_table_close(table);
    return status;
}

pm_sheet *pm_sheet_read(const pm_crowd *crowd, const char *path, pm_error *err) {
    pm_sheet *sheet = pm_calloc(1, sizeof *sheet, err);
    if (!sheet) return NULL;
    sheet->crowd = crowd;
    if (PM_ALLOCATE(sheet->answers, crowd->graph.pair_count, err) ||
        PM_ALLOCATE(sheet->matches, crowd->graph.person_count / 2, err) ||
        PM_ALLOCATE(sheet->open, crowd->graph.person_count / 2, err) ||
        read_file(sheet, path, err)) {
        pm_sheet_destroy(sheet);
        return NULL;
    }
    return sheet;
}

static void explain_unasked(const pm_sheet *sheet, const pm_evening *evening, uint32_t pair,
                            pm_evening_standing *standing) {
    pm_error *why = &standing->stray;
    if (standing->open.count)
        pm_error_set(why, PM_BAD_INPUT, "it is in no wave so far, and wave %u is still open",
                     standing->totals.waves);
    else
        pm_error_set(why, PM_BAD_INPUT, "the event is over without it");
    for (unsigned which = 2; which--;) {
        uint32_t person = sheet->crowd->graph.end[2 * pair + which];
        const char *name = pm_names_get(&sheet->crowd->people, person).text;
        if (pm_evening_is_matched(evening, person))
            pm_error_set(why, PM_BAD_INPUT, "\"%s\" is matched to someone else", name);
        else if (!pm_evening_patience_left(evening, person))
            pm_error_set(why, PM_BAD_INPUT, "the patience of \"%s\" goes to other probes", name);
    }
    pm_error_prefix(why, "the run has not asked for a probe of \"%s\" and \"%s\"",
                    pm_crowd_name(sheet->crowd, pair, 0).text,
                    pm_crowd_name(sheet->crowd, pair, 1).text);
}

static void find_strays(const pm_sheet *sheet, const pm_evening *evening,
                        pm_evening_standing *standing) {
    size_t line = sheet->foreign_count ? sheet->foreign_line : SIZE_MAX;
    uint32_t first = PM_NONE;
    standing->strays = sheet->foreign_count;
    for (uint32_t pair = 0; pair < sheet->crowd->graph.pair_count; pair++) {
        const answer *given = &sheet->answers[pair];
        if (!given->line || given->asked) continue;
        standing->strays++;
        if (given->line > line) continue;
        line = given->line;
        first = pair;
    }
    if (!standing->strays) return;
    standing->stray = sheet->foreign;
    if (first != PM_NONE) explain_unasked(sheet, evening, first, standing);
    pm_error_prefix(&standing->stray, "%s:%zu", sheet->path, line);
}

pm_status pm_sheet_follow(pm_sheet *sheet, pm_evening *evening, const pm_work *work,
                          pm_evening_standing *standing, pm_error *err) {
    *standing = (pm_evening_standing){.matches.pairs = sheet->matches, .open.pairs = sheet->open};
    pm_pair_list wave;
    do {
        PM_TRY(pm_work_report(work, "following the answers", -1, err));
        PM_TRY(pm_evening_next_wave(evening, UINT32_MAX, work, &wave, err));
        for (uint32_t i = 0; i < wave.count; i++) {
            uint32_t pair = wave.pairs[i];
            answer *given = &sheet->answers[pair];
            given->asked = true;
            if (given->line)
                pm_evening_answer(evening, pair, given->accepted);
            else
                sheet->open[standing->open.count++] = pair;
            if (given->accepted) sheet->matches[standing->matches.count++] = pair;
        }
    } while (wave.count && !standing->open.count);
    standing->totals = pm_evening_totals_of(evening);
    find_strays(sheet, evening, standing);
    return PM_OK;
}
