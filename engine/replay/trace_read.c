/* Tells a trace's form by its first lines, and reads the CSV form. */
#include <math.h>
#include <stdio.h>

#include "common/memory.h"
#include "market/warnings.h"
#include "replay/trace_json.h"

enum { TYPE, USER, TIME, ATTEMPT };
enum { PREVIEW_BYTES = 16384 };

static const pm_column arrival_columns[] = {[TYPE] = {"type", false},
                                            [USER] = {"user", true},
                                            [TIME] = {"time", true},
                                            [ATTEMPT] = {"attempt", true}};

static pm_status read_arrival(void *context, pm_table *table, pm_error *err) {
    pm_trace *trace = context;
    char row[24];
    (void)snprintf(row, sizeof row, "%zu", trace->step_count + 1);
    pm_request request = {.op = PM_OP_ARRIVE, .visit = pm_name_of(row)};
    double seconds = NAN;
    PM_TRY(pm_table_name(table, TYPE, &request.type, err));
    PM_TRY(pm_table_name(table, USER, &request.user, err));
    PM_TRY(pm_table_time(table, TIME, &seconds, err));

    int64_t time_ms = trace->step_count ? trace->steps[trace->step_count - 1].time_ms : PM_UNTIMED;
    if ((!isnan(seconds) && pm_trace_milliseconds(seconds, &time_ms, err) != PM_OK) ||
        pm_trace_add(trace, pm_table_line(table), time_ms, &request, NULL, err) != PM_OK)
        return pm_table_locate(table, err);
    return PM_OK;
}

/* Takes over `lines`. */
static pm_status read_arrivals(pm_trace *trace, pm_lines *lines, const pm_work *work,
                               pm_error *err) {
    pm_table *table = pm_table_from_lines(lines, arrival_columns, PM_COUNT(arrival_columns), err);
    if (!table) return err->status;
    if (pm_table_has_others(table)) {
        pm_warn_of_column(&trace->warnings, table, USER, "visits have no user");
        pm_warn_of_column(&trace->warnings, table, TIME, "no time passes");
    }
    if (pm_table_has(table, ATTEMPT))
        pm_warn(&trace->warnings,
                "%s has a column \"attempt\", as an export of decisions does, but every row counts "
                "as an arrival; keep only each visit's first row",
                trace->path);
    pm_status status = pm_buffer_check(&trace->warnings, err);
    if (status == PM_OK) status = pm_table_each(table, work, read_arrival, trace, err);
    pm_table_close(table);
    return status;
}

/* Whether some line begins with an object's first key, as no row of CSV would. */
static bool has_json_line(const char *text) {
    while (*(text += strcspn(text, "\r\n"))) {
        text += strspn(text, "\r\n\t [");
        if (text[0] == '{' && text[1 + strspn(text + 1, " ")] == '"') return true;
    }
    return false;
}

/* The first line may be a comment or a title in either form. An empty file is an empty trace. */
static pm_status tell_form(pm_lines *lines, bool *is_json, pm_error *err) {
    pm_name start;
    pm_line first;
    PM_TRY(pm_lines_preview(lines, PREVIEW_BYTES, &start, err));
    *is_json = has_json_line(start.text);
    PM_TRY(pm_lines_peek(lines, &first, err));
    pm_name text = pm_text_trim((pm_name){first.text, first.length});
    *is_json |= !text.length || text.text[0] == '{' || text.text[0] == '[';
    return PM_OK;
}

/* Steps before the first time that is told happen at that time, so no deadline passes. */
static void fill_first_times(pm_trace *trace) {
    size_t untimed = 0;
    while (untimed < trace->step_count && trace->steps[untimed].time_ms == PM_UNTIMED) untimed++;
    int64_t first_ms = untimed < trace->step_count ? trace->steps[untimed].time_ms : 0;
    for (size_t i = 0; i < untimed; i++) trace->steps[i].time_ms = first_ms;
}

static pm_status read_into(pm_trace *trace, const char *path, const pm_work *work, pm_error *err) {
    pm_lines *lines = pm_lines_open(path, PM_TRACE_LINE_MAX, err);
    if (!lines) return err->status;
    bool is_json = false;
    pm_status status = pm_lines_limit(lines, PM_TRACE_BYTES_MAX, err);
    if (status == PM_OK && !(trace->path = pm_strdup(pm_lines_path(lines), err)))
        status = PM_NO_MEMORY;
    if (status == PM_OK) status = tell_form(lines, &is_json, err);
    if (status == PM_OK && !is_json) return read_arrivals(trace, lines, work, err);
    if (status == PM_OK) status = pm_trace_read_json(trace, lines, work, err);
    pm_lines_close(lines);
    return status;
}

pm_trace *pm_trace_read(const char *path, const pm_work *work, pm_error *err) {
    pm_trace *trace = pm_calloc(1, sizeof *trace, err);
    if (!trace) return NULL;
    if (read_into(trace, path, work, err) != PM_OK) {
        pm_trace_destroy(trace);
        return NULL;
    }
    fill_first_times(trace);
    return trace;
}
