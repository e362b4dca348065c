#include "fit/fit.h"

#include <stdlib.h>

#include "fit/pairs.h"
#include "market/builder.h"
#include "market/warnings.h"

typedef struct {
    const pm_fit_options *options;
    pm_table *listed;
    pm_market_files files;
    pm_history history;
    pm_groups groups;
    pm_model model;
} fitting;

static pm_status check_degree(const fitting *state, pm_error *err) {
    uint64_t people = state->history.people.count, degree = state->options->degree;
    if (state->listed || people * (degree < people ? degree : people) <= PM_PAIRS_MAX) return PM_OK;
    return pm_fail(err, PM_TOO_LARGE,
                   "%u people with %u pairs each is over the limit of %d pairs; lower --degree",
                   (unsigned)people, (unsigned)degree, PM_PAIRS_MAX);
}

static bool has_both_answers(const pm_history *history) {
    const pm_rating *ratings = history->as[PM_RATER].ratings;
    for (size_t i = 1; i < history->rating_count; i++)
        if (ratings[i].liked != ratings[0].liked) return true;
    return false;
}

static void warn_of_parts(const fitting *state, pm_buffer *warnings) {
    const pm_groups *groups = &state->groups;
    uint32_t outside = 0, example = 0;
    for (uint32_t person = 0; person < state->history.people.count; person++)
        if (groups->of[person] / 2 != groups->largest / 2 && !outside++) example = person;
    pm_warn(warnings,
            "The history has %u parts that share nobody, and people are paired only within their "
            "part. %u are outside the largest, such as \"%s\". --pairs can pair across parts.",
            groups->count / 2, outside, pm_names_get(&state->history.people, example).text);
}

static void warn_of_history(const fitting *state, pm_buffer *warnings) {
    if (!has_both_answers(&state->history))
        pm_warn(warnings, "Every rating is the same, so p says little: a history needs both the "
                          "yeses and the noes.");
    if (!state->listed && state->groups.count > 2) warn_of_parts(state, warnings);
}

static pm_status learn(fitting *state, const pm_work *work, pm_fit_result *result, pm_error *err) {
    const pm_fit_options *options = state->options;
    pm_history *history = &state->history;
    pm_history_options reading = {
        .seed = options->seed, .patience = options->patience, .warnings = &result->warnings};
    memcpy(reading.headings, options->headings, sizeof reading.headings);
    PM_TRY(pm_history_read(history, options->history_path, reading, work, err));
    PM_TRY(check_degree(state, err));
    PM_TRY(pm_groups_find(&state->groups, history, err));
    warn_of_history(state, &result->warnings);
    PM_TRY(pm_model_choose(&state->model, &result->quality, history, &state->groups,
                           (pm_choice_options){options->factors_max, options->seed}, work, err));
    result->rows = history->row_count;
    result->ratings = history->rating_count;
    result->people = history->people.count;
    result->factors = state->model.width - 1;
    result->two_sided = state->groups.two_sided;
    if (history->visits) result->rounds = history->span_seconds / options->round_seconds;
    return PM_OK;
}

static pm_status write_market(fitting *state, const pm_work *work, pm_fit_result *result,
                              pm_error *err) {
    pm_fit_writer writer = {.options = state->options,
                            .history = &state->history,
                            .model = &state->model,
                            .files = &state->files,
                            .result = result};
    pm_fit_writer_start(&writer);
    pm_status status = state->listed ? pm_fit_write_listed(&writer, state->listed, work, err)
                                     : pm_fit_write_best(&writer, work, err);
    pm_buffer_free(&writer.row);
    return status;
}

pm_status pm_fit(const pm_fit_options *options, const pm_work *work, pm_fit_result *result,
                 pm_error *err) {
    fitting state = {.options = options};
    *result = (pm_fit_result){.rounds = NAN, .recall = NAN};
    /* A wrong path shows now, and not after the long part. */
    if (options->pairs_path && !(state.listed = pm_fit_open_listed(options->pairs_path, err)))
        return err->status;
    pm_status status = pm_market_files_open(&state.files, options->folder, options->replace, err);
    if (status == PM_OK) status = learn(&state, work, result, err);
    if (status == PM_OK) status = write_market(&state, work, result, err);
    if (status == PM_OK) status = pm_buffer_check(&result->warnings, err);
    pm_table_close(state.listed);
    pm_model_free(&state.model);
    free(state.groups.of);
    pm_history_free(&state.history);
    return pm_market_files_finish(&state.files, status, err);
}
