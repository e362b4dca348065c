#include "replay/trace_json.h"

#include <errno.h>
#include <math.h>
#include <resolv.h>

#include "common/memory.h"
#include "policy/plan_file.h"
#include "replay/recorder.h"
#include "text/time.h"
#include "wire/json_parse.h"

typedef struct {
    pm_trace *trace;
    pm_decoder decoder;
    pm_buffer attached; /* What the `part` lines just before this one spelled. */
    size_t line;
    int64_t time_ms; /* A line without a time has that of the line before. */
} reader;

pm_status pm_trace_milliseconds(double seconds, int64_t *time_ms, pm_error *err) {
    if (!(seconds >= 0 && seconds <= 1e12))
        return pm_fail(err, PM_BAD_INPUT, "time is %g; expected seconds from 0 to 1e12", seconds);
    *time_ms = llround(seconds * 1000);
    return PM_OK;
}

static pm_name text_of(const json_t *value) {
    return (pm_name){json_string_value(value), json_string_length(value)};
}

static bool parse_time(const json_t *value, double *seconds) {
    const char *text = json_string_value(value);
    if (text && pm_time_from_date(text_of(value), seconds)) return true;
    char *end = NULL;
    *seconds = pm_time_from_number(text ? strtod(text, &end) : json_number_value(value));
    return text ? end != text && !*end : json_is_number(value);
}

static pm_status read_time(reader *self, const json_t *object, pm_error *err) {
    const json_t *value = json_object_get(object, "time");
    double seconds;
    if (!value || json_is_null(value)) return PM_OK;
    if (parse_time(value, &seconds)) return pm_trace_milliseconds(seconds, &self->time_ms, err);
    return pm_fail(err, PM_BAD_INPUT, "time is neither a number of seconds nor an ISO 8601 date");
}

static pm_status read_number(const json_t *object, const char *key, double least, double most,
                             double *number, pm_error *err) {
    const json_t *value = json_object_get(object, key);
    *number = json_number_value(value);
    if (json_is_number(value) && *number >= least && *number <= most) return PM_OK;
    return pm_fail(err, PM_BAD_INPUT, "%s is not a number from %g to %g", key, least, most);
}

static pm_status read_digits(const json_t *object, const char *key, uint64_t *number,
                             pm_error *err) {
    const char *digits = json_string_value(json_object_get(object, key));
    char *end = NULL;
    errno = 0;
    if (digits) *number = strtoull(digits, &end, 10);
    if (end != digits && !*end && !errno) return PM_OK;
    return pm_fail(err, PM_BAD_INPUT, "%s is not a string of digits", key);
}

static pm_status check_format(const json_t *object, const char *key, int known, pm_error *err) {
    double format;
    PM_TRY(read_number(object, key, 1, INT32_MAX, &format, err));
    if (format <= known) return PM_OK;
    return pm_fail(
        err, PM_BAD_INPUT,
        "this %s has format %g, from a later version of probematch; this one reads up to %d", key,
        format, known);
}

static pm_status read_part(reader *self, const json_t *part, pm_error *err) {
    pm_buffer *bytes = &self->attached;
    size_t room = json_string_length(part) + 1;
    if (!pm_buffer_reserve(bytes, room)) return pm_fail_memory(err);
    unsigned char *end = (unsigned char *)bytes->data + bytes->length;
    int length = json_is_string(part) ? b64_pton(json_string_value(part), end, room) : -1;
    if (length < 0) return pm_fail(err, PM_BAD_INPUT, "part is not base64");
    bytes->length += (size_t)length;
    return PM_OK;
}

/* Moves the attached plan, and the state after it, into the setup. */
static pm_status take_attached(reader *self, const json_t *object, bool has_state, pm_setup *setup,
                               pm_error *err) {
    const pm_buffer *bytes = &self->attached;
    double plan_bytes, state_bytes = 0;
    PM_TRY(read_number(object, "plan_bytes", 1, 1e15, &plan_bytes, err));
    if (has_state) PM_TRY(read_number(object, "state_bytes", 1, 1e15, &state_bytes, err));
    if (plan_bytes + state_bytes != (double)bytes->length)
        return pm_fail(err, PM_BAD_INPUT,
                       "the parts before this line hold %zu bytes; expected %.0f", bytes->length,
                       plan_bytes + state_bytes);
    size_t split = (size_t)plan_bytes;
    if (!(setup->plan = pm_plan_decode(bytes->data, split, err))) return err->status;
    pm_buffer_append(&setup->state, bytes->data + split, bytes->length - split);
    return pm_buffer_check(&setup->state, err);
}

/* Gives the last step a setup. */
static pm_status add_setup(pm_trace *trace, pm_setup **setup, pm_error *err) {
    PM_TRY(PM_RESERVE(trace->setups, trace->setup_room, trace->setup_count + 1, err));
    trace->steps[trace->step_count - 1].setup = (uint32_t)trace->setup_count;
    *setup = &trace->setups[trace->setup_count++];
    **setup = (pm_setup){0};
    return PM_OK;
}

static pm_status read_plan_options(const json_t *object, pm_plan_options *options, pm_error *err) {
    double refine;
    if (!(options->policy = pm_policy_find(text_of(json_object_get(object, "policy")), err)))
        return err->status = PM_BAD_INPUT;
    PM_TRY(
        read_number(object, "epsilon", PM_EPSILON_LEAST, PM_EPSILON_MOST, &options->epsilon, err));
    PM_TRY(read_number(object, "gap", -1, PM_GAP_MOST, &options->gap, err));
    PM_TRY(read_number(object, "refine", 0, PM_REFINE_MOST, &refine, err));
    options->refine = (uint32_t)refine;

    pm_name branch = text_of(json_object_get(object, "branch"));
    while (!pm_name_equal(branch, pm_name_of(pm_branch_name(options->branch))))
        if (options->branch++ == PM_BRANCH_MATCHING)
            return pm_fail(err, PM_BAD_INPUT, "branch is not auto, rounding or matching");

    return read_digits(object, "seed", &options->seed, err);
}

static pm_status read_start(reader *self, const json_t *object, pm_error *err) {
    pm_trace *trace = self->trace;
    PM_TRY(check_format(object, "recording", PM_RECORDING_FORMAT, err));
    if (trace->step_count && !trace->is_recording)
        return pm_fail(err, PM_BAD_INPUT,
                       "a recording begins here, after lines that are not part of one");
    trace->is_recording = true;

    pm_request start = {.market = text_of(json_object_get(object, "market"))};
    pm_setup *setup;
    double remember, round_length;
    PM_TRY(pm_trace_add(trace, self->line, self->time_ms, &start, NULL, err));
    PM_TRY(add_setup(trace, &setup, err));
    PM_TRY(read_plan_options(object, &setup->options, err));
    PM_TRY(read_digits(object, "fingerprint", &setup->fingerprint, err));
    PM_TRY(read_number(object, "remember", 0, UINT32_MAX, &remember, err));
    PM_TRY(read_number(object, "round_length", 0, 1e12, &round_length, err));
    setup->remember = (uint32_t)remember;
    setup->round_length_ms = llround(round_length * 1000);
    return PM_OK;
}

static pm_status read_state(reader *self, const json_t *object, pm_error *err) {
    pm_trace *trace = self->trace;
    const pm_trace_step *start = trace->step_count ? &trace->steps[trace->step_count - 1] : NULL;
    if (!start || start->op || trace->setups[start->setup].plan)
        return pm_fail(err, PM_BAD_INPUT, "a state must follow the start of a recording");
    pm_setup *setup = &trace->setups[start->setup];
    double seq;
    PM_TRY(check_format(object, "state", PM_STATE_FORMAT, err));
    PM_TRY(read_number(object, "seq", 0, 0x1p53, &seq, err));
    setup->seq = (uint64_t)seq;
    return take_attached(self, object, true, setup, err);
}

static pm_status read_request(reader *self, const json_t *object, pm_error *err) {
    pm_trace *trace = self->trace;
    pm_request request;
    PM_TRY(pm_json_read_request(&self->decoder, object, true, &request, err));
    if (request.op == PM_OP_EVENTS || request.op == PM_OP_STATUS)
        return PM_OK; /* They only read. */

    pm_decision decision;
    bool is_decided = trace->is_recording && pm_op_decides(request.op);
    if (is_decided) {
        const json_t *recorded = json_object_get(object, "decision");
        if (!recorded) return pm_fail(err, PM_BAD_INPUT, "decision is missing");
        if (pm_json_read_decision(&self->decoder, recorded, &decision, err) != PM_OK)
            return pm_error_prefix(err, "decision");
        if (!pm_name_equal(decision.visit, request.visit))
            return pm_fail(err, PM_BAD_INPUT, "decision: visit differs from the request's");
    }
    PM_TRY(pm_trace_add(trace, self->line, self->time_ms, &request, is_decided ? &decision : NULL,
                        err));
    if (!trace->is_recording || request.op != PM_OP_RELOAD) return PM_OK;
    pm_setup *setup;
    PM_TRY(add_setup(trace, &setup, err));
    return take_attached(self, object, false, setup, err);
}

static pm_status read_object(reader *self, const json_t *object, pm_error *err) {
    bool is_request = json_object_get(object, "op"), is_recording = self->trace->is_recording;
    const json_t *part = json_object_get(object, "part");
    if (!is_request && is_recording && part) return read_part(self, part, err);

    pm_status status = read_time(self, object, err);
    if (status != PM_OK) return status;
    if (!is_request && json_object_get(object, "recording"))
        status = read_start(self, object, err);
    else if (!is_request && is_recording && json_object_get(object, "state"))
        status = read_state(self, object, err);
    else
        status = read_request(self, object, err);
    pm_buffer_free(&self->attached);
    return status;
}

static pm_status read_line(reader *self, const pm_line *line, pm_error *err) {
    pm_name text = pm_text_trim((pm_name){line->text, line->length});
    if (pm_text_is_remark(text)) return PM_OK;
    json_error_t problem;
    json_t *value = pm_json_parse(text, &problem);
    if (!value)
        return pm_fail(err, PM_BAD_INPUT, "not JSON: %s; %s", problem.text,
                       line->ended ? "expected one request on each line"
                                   : "if the file was cut short, remove this last line");
    self->line = line->number;
    pm_status status = json_is_array(value) ? PM_OK : read_object(self, value, err);
    for (size_t i = 0; i < json_array_size(value) && status == PM_OK; i++)
        status = read_object(self, json_array_get(value, i), err);
    json_decref(value);
    return status;
}

static pm_status read_lines(reader *self, pm_lines *lines, const pm_work *work, pm_error *err) {
    for (pm_line line;;) {
        PM_TRY(pm_lines_next(lines, &line, err));
        if (!line.text) return PM_OK;
        if (line.number % 4096 == 0)
            PM_TRY(pm_work_report(work, "reading the trace", pm_lines_progress(lines), err));
        if (read_line(self, &line, err) != PM_OK)
            return pm_error_prefix(err, "%s:%zu", self->trace->path, line.number);
    }
}

pm_status pm_trace_read_json(pm_trace *trace, pm_lines *lines, const pm_work *work, pm_error *err) {
    reader self = {.trace = trace, .time_ms = PM_UNTIMED};
    pm_status status = read_lines(&self, lines, work, err);
    pm_decoder_free(&self.decoder);
    pm_buffer_free(&self.attached);
    return status;
}
