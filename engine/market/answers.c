#include "market/answers.h"

#include "common/memory.h"
#include "market/warnings.h"

enum { FIRST, SECOND, ACCEPTED };
static const pm_column answer_columns[][3] = {
    [PM_ONLINE_MARKET] = {{"type", false}, {"candidate", false}, {"accepted", false}},
    [PM_OFFLINE_MARKET] = {{"a", false}, {"b", false}, {"accepted", false}},
};

typedef struct {
    uint32_t line;
    bool accepted;
} answer_row;

struct pm_answers {
    char *path;
    pm_market_kind kind;
    pm_names people;
    pm_names pairs;   /* Each "name" here is the bytes of two people's numbers. */
    answer_row *rows; /* Per pair. */
    size_t row_room;
};

static pm_name key_of(const pm_answers *answers, uint32_t people[2]) {
    if (answers->kind == PM_OFFLINE_MARKET && people[0] > people[1]) {
        uint32_t higher = people[0];
        people[0] = people[1];
        people[1] = higher;
    }
    return (pm_name){(const char *)people, 2 * sizeof *people};
}

static pm_status read_answer(void *context, pm_table *table, pm_error *err) {
    pm_answers *answers = context;
    pm_name names[2] = {{0}};
    uint32_t people[2], pair, known = answers->pairs.count;
    answer_row row = {.line = (uint32_t)pm_table_line(table)};
    for (size_t i = FIRST; i <= SECOND; i++) {
        PM_TRY(pm_table_name(table, i, &names[i], err));
        PM_TRY(pm_names_add(&answers->people, names[i], &people[i], err));
    }
    PM_TRY(pm_table_boolean(table, ACCEPTED, &row.accepted, err));
    PM_TRY(PM_RESERVE(answers->rows, answers->row_room, known + 1, err));
    PM_TRY(pm_names_add(&answers->pairs, key_of(answers, people), &pair, err));
    if (pair < known)
        return pm_table_fail(table, err, "the pair \"%.*s\", \"%.*s\" is repeated from line %u",
                             PM_NAME_ARGS(names[FIRST]), PM_NAME_ARGS(names[SECOND]),
                             answers->rows[pair].line);
    answers->rows[pair] = row;
    return PM_OK;
}

pm_answers *pm_answers_read(const char *path, pm_market_kind kind, pm_error *err) {
    pm_table *table =
        pm_table_open(path, answer_columns[kind], PM_COUNT(answer_columns[kind]), err);
    pm_answers *answers = table ? pm_calloc(1, sizeof *answers, err) : NULL;
    if (answers) answers->kind = kind;
    if (answers && (!(answers->path = pm_strdup(pm_table_path(table), err)) ||
                    pm_table_each(table, NULL, read_answer, answers, err) != PM_OK)) {
        pm_answers_destroy(answers);
        answers = NULL;
    }
    pm_table_close(table);
    return answers;
}

void pm_answers_destroy(pm_answers *answers) {
    if (!answers) return;
    pm_names_free(&answers->people);
    pm_names_free(&answers->pairs);
    free(answers->rows);
    free(answers->path);
    free(answers);
}

pm_answer pm_answers_find(const pm_answers *answers, pm_name first, pm_name second) {
    uint32_t people[2] = {pm_names_find(&answers->people, first),
                          pm_names_find(&answers->people, second)};
    uint32_t pair = pm_names_find(&answers->pairs, key_of(answers, people));
    if (pair == PM_NONE) return PM_ANSWER_MISSING;
    return answers->rows[pair].accepted ? PM_ANSWER_YES : PM_ANSWER_NO;
}

void pm_answers_warn(const pm_answers *answers, const pm_market *market, pm_buffer *warnings) {
    pm_strangers strangers[] = {
        [FIRST] = {.known = &market->types, .expected = "a type of the market"},
        [SECOND] = {.known = &market->candidates, .expected = "a candidate of the market"}};
    for (size_t i = FIRST; i <= SECOND; i++) {
        for (uint32_t pair = 0, people[2]; pair < answers->pairs.count; pair++) {
            memcpy(people, pm_names_get(&answers->pairs, pair).text, sizeof people);
            pm_name name = pm_names_get(&answers->people, people[i]);
            if (pm_names_find(strangers[i].known, name) == PM_NONE)
                pm_strangers_add(&strangers[i], name, answers->rows[pair].line);
        }
        pm_warn_of_strangers(warnings, &strangers[i], answers->path);
    }
}
