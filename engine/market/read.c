#include "market/read.h"

#include "common/memory.h"
#include "market/builder.h"
#include "market/folder.h"
#include "market/name_batch.h"
#include "market/roll.h"

enum { NAME, RATE, PATIENCE, CAPACITY = RATE };
static const pm_column type_columns[] = {{"type", false}, {"rate", true}, {"patience", true}};
static const pm_column candidate_columns[] = {{"candidate", false}, {"capacity", true}};

/* Pairs whose candidates are yet to be looked up. */
typedef struct {
    pm_pair_entry pairs[PM_PREFETCH_NAMES];
    pm_name_batch candidates;
} batch;

typedef struct {
    pm_builder builder;
    batch waiting;
    uint32_t last_type;
    double rate_sum;
    pm_roll roll; /* Of the list that is being read. */
    pm_buffer warnings;
} reader;

/* types.csv or candidates.csv. */
typedef struct {
    const char *file, *noun;
    const pm_column *columns;
    size_t column_count;
    pm_row_reader *read_row;
    const pm_names *names; /* The builder's, which the file may add to. */
} list;

/* Most files list a type's pairs together, so the last type saves a look-up. */
static pm_status find_type(reader *in, pm_name name, pm_error *err) {
    const pm_names *types = &in->builder.types;
    if (types->count && pm_name_equal(name, pm_names_get(types, in->last_type))) return PM_OK;
    return pm_builder_type(&in->builder, name, &in->last_type, err);
}

static pm_status add_waiting(reader *in, pm_error *err) {
    pm_name_batch *waiting = &in->waiting.candidates;
    pm_names_prefetch(&in->builder.candidates, waiting->names, waiting->count);
    for (size_t i = 0; i < waiting->count; i++) {
        pm_pair_entry *pair = &in->waiting.pairs[i];
        PM_TRY(pm_builder_candidate(&in->builder, waiting->names[i], &pair->candidate, err));
        if (pm_builder_pair(&in->builder, *pair, err) != PM_OK)
            return pm_error_prefix(err, "%s:%u", in->builder.pairs_path, pair->line);
    }
    waiting->count = 0;
    return PM_OK;
}

static pm_status read_pair(void *context, pm_table *table, pm_error *err) {
    reader *in = context;
    pm_name type = {0}, candidate = {0};
    pm_pair_entry pair = {.weight = 1, .line = (uint32_t)pm_table_line(table)};
    PM_TRY(pm_table_name(table, PM_PAIRS_FIRST, &type, err));
    PM_TRY(pm_table_name(table, PM_PAIRS_SECOND, &candidate, err));
    PM_TRY(pm_table_probability(table, PM_PAIRS_P, &pair.p, err));
    PM_TRY(pm_table_real(table, PM_PAIRS_WEIGHT, &pair.weight, err));
    PM_TRY(find_type(in, type, err));
    pair.type = in->last_type;

    batch *waiting = &in->waiting;
    waiting->pairs[waiting->candidates.count] = pair;
    return pm_name_batch_add(&waiting->candidates, candidate) ? add_waiting(in, err) : PM_OK;
}

/* A spreadsheet's last row would pass for a type without pairs, and double the horizon. */
static bool is_totals_row(const reader *in, pm_name name) {
    static const char *const labels[] = {"total", "totals", "grand total", "sum"};
    for (size_t i = 0; i < PM_COUNT(labels); i++)
        if (pm_text_is(name, labels[i])) return pm_names_find(&in->builder.types, name) == PM_NONE;
    return false;
}

static pm_status read_type(void *context, pm_table *table, pm_error *err) {
    reader *in = context;
    pm_name name = {0};
    uint32_t type;
    PM_TRY(pm_table_name(table, NAME, &name, err));
    if (is_totals_row(in, name))
        return pm_table_fail(table, err,
                             "\"%.*s\" has no pairs, and looks like a row of totals; remove it",
                             PM_NAME_ARGS(name));
    PM_TRY(pm_builder_type(&in->builder, name, &type, err));
    PM_TRY(pm_roll_add(&in->roll, table, type, err));
    pm_type_terms *terms = &in->builder.type_terms[type];
    PM_TRY(pm_table_real(table, RATE, &terms->rate, err));
    if ((in->rate_sum += terms->rate) > PM_HORIZON_MAX)
        return pm_table_fail(table, err, "the rates sum to more than the limit of %d arrivals",
                             PM_HORIZON_MAX);
    return pm_table_whole(table, PATIENCE, 1, PM_PLENTY, &terms->patience, err);
}

static pm_status read_candidate(void *context, pm_table *table, pm_error *err) {
    reader *in = context;
    pm_name name = {0};
    uint32_t candidate;
    PM_TRY(pm_table_name(table, NAME, &name, err));
    PM_TRY(pm_builder_candidate(&in->builder, name, &candidate, err));
    PM_TRY(pm_roll_add(&in->roll, table, candidate, err));
    return pm_table_whole(table, CAPACITY, 0, PM_PLENTY, &in->builder.capacity[candidate], err);
}

/* A column may be left out, but a misspelt one must not quietly become its default. */
static pm_status check_columns(const pm_table *table, size_t column_count, pm_error *err) {
    bool any = false;
    for (size_t column = NAME + 1; column < column_count; column++) {
        if (pm_table_misspells(table, column)) return pm_table_require(table, column, err);
        any |= pm_table_has(table, column);
    }
    return any ? PM_OK : pm_table_require(table, NAME + 1, err);
}

static pm_status read_list(reader *in, const char *folder, const list *kind, const pm_work *work,
                           pm_error *err) {
    pm_table *table;
    PM_TRY(pm_folder_open(folder, kind->file, kind->columns, kind->column_count, &table, err));
    if (!table) return PM_OK;
    in->roll = (pm_roll){.noun = kind->noun, .names = kind->names, .paired = kind->names->count};
    pm_status status = check_columns(table, kind->column_count, err);
    if (status == PM_OK) status = pm_table_each(table, work, kind->read_row, in, err);
    if (status == PM_OK) status = pm_roll_warn(&in->roll, table, &in->warnings, err);
    free(in->roll.lines);
    pm_table_close(table);
    return status;
}

static pm_status read_files(reader *in, const char *folder, pm_table *pairs, const pm_work *work,
                            pm_error *err) {
    const list lists[] = {
        {"types.csv", "type", type_columns, PM_COUNT(type_columns), read_type, &in->builder.types},
        {"candidates.csv", "candidate", candidate_columns, PM_COUNT(candidate_columns),
         read_candidate, &in->builder.candidates},
    };
    in->builder.pairs_path = pm_table_path(pairs);
    pm_warn_of_weight(&in->warnings, pairs);
    PM_TRY(pm_table_each(pairs, work, read_pair, in, err));
    PM_TRY(add_waiting(in, err));
    for (size_t i = 0; i < PM_COUNT(lists); i++)
        PM_TRY(read_list(in, folder, &lists[i], work, err));
    if (!in->builder.types.count) return pm_table_fail(pairs, err, "no pairs follow the header");
    return pm_buffer_check(&in->warnings, err);
}

pm_market *pm_market_read(const char *folder, const pm_work *work, pm_error *err) {
    reader in = {0};
    pm_market *market = NULL;
    pm_table *pairs = pm_folder_open_pairs(folder, PM_ONLINE_MARKET, err);
    char *name = pairs ? pm_folder_name(folder, err) : NULL;
    if (name && read_files(&in, folder, pairs, work, err) == PM_OK)
        market = pm_builder_finish(&in.builder, name, err);
    if (market)
        market->warnings = in.warnings;
    else
        pm_buffer_free(&in.warnings);
    pm_builder_free(&in.builder);
    free(name);
    pm_table_close(pairs);
    return market;
}
