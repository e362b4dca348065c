/* Scores the pairs that a file lists. */
#include "common/memory.h"
#include "fit/pairs.h"
#include "market/warnings.h"

enum { TYPE, CANDIDATE };
static const pm_column first_two[] = {{NULL, false}, {NULL, false}};

typedef struct {
    pm_fit_writer *writer;
    pm_names names[2]; /* The types and the candidates so far. */
    pm_names pairs;    /* Each "name" here is the bytes of a type's and a candidate's numbers. */
    pm_strangers newcomers;
} scorer;

pm_table *pm_fit_open_listed(const char *path, pm_error *err) {
    return pm_table_open(path, first_two, PM_COUNT(first_two), err);
}

static bool is_usual_header(const pm_name names[2]) {
    static const char *const headers[][2] = {{"type", "candidate"}, {"a", "b"}, {"from", "to"}};
    for (size_t i = 0; i < PM_COUNT(headers); i++)
        if (pm_text_is(names[TYPE], headers[i][TYPE]) &&
            pm_text_is(names[CANDIDATE], headers[i][CANDIDATE]))
            return true;
    return false;
}

static uint32_t person_named(const scorer *state, pm_name name) {
    return pm_names_find(&state->writer->history->people, name);
}

static bool names_someone(const scorer *state, const pm_name names[2]) {
    return person_named(state, names[TYPE]) != PM_NONE ||
           person_named(state, names[CANDIDATE]) != PM_NONE;
}

static pm_status score(scorer *state, const pm_name names[2], size_t line, pm_error *err) {
    pm_fit_writer *writer = state->writer;
    uint32_t ids[2], pair, types_before = state->names[TYPE].count,
                           pairs_before = state->pairs.count;
    uint32_t people[2];
    for (size_t i = TYPE; i <= CANDIDATE; i++) {
        uint32_t before = state->names[i].count;
        PM_TRY(pm_names_add(&state->names[i], names[i], &ids[i], err));
        people[i] = person_named(state, names[i]);
        if (people[i] == PM_NONE && ids[i] == before)
            pm_strangers_add(&state->newcomers, names[i], line);
    }
    uint32_t type = people[TYPE], candidate = people[CANDIDATE];
    if (ids[TYPE] == types_before) PM_TRY(pm_fit_write_type(writer, names[TYPE], type, err));

    PM_TRY(pm_names_add(&state->pairs, (pm_name){(const char *)ids, sizeof ids}, &pair, err));
    if (pair < pairs_before || pm_name_equal(names[TYPE], names[CANDIDATE])) return PM_OK;
    writer->result->pairs++;
    writer->result->newcomer_pairs += type == PM_NONE || candidate == PM_NONE;
    pm_fit_put_pair(&writer->row, names[TYPE], names[CANDIDATE],
                    pm_model_mutual_chance(writer->model, type, candidate));
    return pm_fit_flush(&writer->row, &writer->files->pairs, err);
}

static pm_status score_row(void *context, pm_table *table, pm_error *err) {
    scorer *state = context;
    pm_name names[2] = {{0}};
    for (size_t i = TYPE; i <= CANDIDATE; i++) PM_TRY(pm_table_name(table, i, &names[i], err));
    /* The real header, below a title that had a comma in it. */
    if (is_usual_header(names) && !names_someone(state, names)) return PM_OK;
    return score(state, names, pm_table_line(table), err);
}

static pm_status score_table(scorer *state, pm_table *listed, const pm_work *work, pm_error *err) {
    /* Any names will do for the columns, so only the history can tell that there is no header. */
    pm_name first[2] = {pm_table_heading(listed, TYPE), pm_table_heading(listed, CANDIDATE)};
    if (!is_usual_header(first) && names_someone(state, first))
        PM_TRY(score(state, first, pm_table_line(listed), err));
    PM_TRY(pm_table_each(listed, work, score_row, state, err));
    if (!state->writer->result->pairs) return pm_table_fail(listed, err, "the file lists no pairs");
    pm_warn_of_strangers(&state->writer->result->warnings, &state->newcomers,
                         pm_table_path(listed));
    return PM_OK;
}

pm_status pm_fit_write_listed(pm_fit_writer *writer, pm_table *listed, const pm_work *work,
                              pm_error *err) {
    scorer state = {.writer = writer,
                    .newcomers = {.known = &writer->history->people,
                                  .expected = "in the history, and gets the average"}};
    pm_status status = score_table(&state, listed, work, err);
    pm_names_free(&state.names[TYPE]);
    pm_names_free(&state.names[CANDIDATE]);
    pm_names_free(&state.pairs);
    return status;
}
