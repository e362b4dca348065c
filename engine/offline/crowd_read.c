#include "common/memory.h"
#include "market/builder.h"
#include "market/folder.h"
#include "market/roll.h"
#include "offline/crowd.h"

enum { PERSON, PATIENCE };
static const pm_column people_columns[] = {{.name = "person"}, {"patience", .optional = true}};

static pm_status read_name(pm_crowd_draft *draft, pm_table *table, size_t column, uint32_t *id,
                           pm_error *err) {
    pm_name name;
    PM_TRY(pm_table_name(table, column, &name, err));
    return pm_crowd_draft_person(draft, name, id, err);
}

static pm_status read_pair(void *context, pm_table *table, pm_error *err) {
    pm_crowd_draft *draft = context;
    pm_draft_pair pair = {.weight = 1, .line = (uint32_t)pm_table_line(table)};
    PM_TRY(read_name(draft, table, PM_PAIRS_FIRST, &pair.a, err));
    PM_TRY(read_name(draft, table, PM_PAIRS_SECOND, &pair.b, err));
    PM_TRY(pm_table_probability(table, PM_PAIRS_P, &pair.p, err));
    PM_TRY(pm_table_real(table, PM_PAIRS_WEIGHT, &pair.weight, err));
    return pm_crowd_draft_pair(draft, pair, err) ? pm_table_locate(table, err) : PM_OK;
}

typedef struct {
    pm_crowd_draft *draft;
    pm_roll roll;
} people_reader;

static pm_status read_person(void *context, pm_table *table, pm_error *err) {
    people_reader *in = context;
    uint32_t id;
    PM_TRY(read_name(in->draft, table, PERSON, &id, err));
    PM_TRY(pm_roll_add(&in->roll, table, id, err));
    return pm_table_whole(table, PATIENCE, 1, PM_PLENTY, &in->draft->patience[id], err);
}

static pm_status read_people(pm_crowd_draft *draft, const char *folder, const pm_work *work,
                             pm_buffer *warnings, pm_error *err) {
    pm_table *table;
    PM_TRY(pm_folder_open(folder, "people.csv", people_columns, PM_COUNT(people_columns), &table,
                          err));
    if (!table) return PM_OK;
    people_reader in = {draft,
                        {.noun = "person", .names = &draft->people, .paired = draft->people.count}};
    pm_status status = pm_table_require(table, PATIENCE, err);
    if (status == PM_OK) status = pm_table_each(table, work, read_person, &in, err);
    if (status == PM_OK) status = pm_roll_warn(&in.roll, table, warnings, err);
    free(in.roll.lines);
    pm_table_close(table);
    return status;
}

pm_crowd *pm_crowd_read(const char *folder, const pm_work *work, pm_error *err) {
    pm_table *pairs = pm_folder_open_pairs(folder, PM_OFFLINE_MARKET, err);
    if (!pairs) return NULL;
    pm_crowd_draft draft = {.pairs_path = pm_table_path(pairs)};
    pm_crowd *crowd = NULL;
    pm_buffer warnings = {0};
    pm_warn_of_weight(&warnings, pairs);
    char *name = pm_folder_name(folder, err);
    if (name && pm_table_each(pairs, work, read_pair, &draft, err) == PM_OK &&
        read_people(&draft, folder, work, &warnings, err) == PM_OK &&
        pm_buffer_check(&warnings, err) == PM_OK)
        crowd = pm_crowd_draft_finish(&draft, name, err);
    if (crowd)
        crowd->warnings = warnings;
    else
        pm_buffer_free(&warnings);
    pm_crowd_draft_free(&draft);
    pm_table_close(pairs);
    free(name);
    return crowd;
}
