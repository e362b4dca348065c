/* Lists each person's best matches. A batch of people is searched in parallel, then written in
 * order. It is the tree's order, so each search finds in the cache what the one before it read. A
 * sample of people is searched exhaustively too, which measures the recall. */
#include "common/memory.h"
#include "fit/pairs.h"
#include "fit/search.h"
#include "market/warnings.h"

enum { BATCH_PEOPLE = 1024, SAMPLED_PEOPLE = 200 };

typedef struct {
    pm_buffer rows;
    size_t pairs;
    size_t truly_best, found_best; /* Both 0 unless the person is in the sample. */
} outcome;

typedef struct {
    pm_fit_writer *writer;
    pm_tree tree;
    pm_search *searches; /* Per thread. */
    uint32_t first_place;
    outcome *batch;
    size_t truly_best, found_best;
    uint32_t an_unpaired;
} lister;

static pm_status compare_with_exhaustive(pm_search *search, uint32_t person, outcome *result,
                                         pm_error *err) {
    PM_TRY(pm_search_run(search, person, true, err));
    result->truly_best = search->best.count;
    if (!search->best.count) return PM_OK;
    double last = search->best.items[search->best.count - 1].key;
    PM_TRY(pm_search_run(search, person, false, err));
    for (size_t i = 0; i < search->best.count; i++)
        result->found_best += search->best.items[i].key >= last;
    return PM_OK;
}

static pm_status list_person(void *context, size_t index, unsigned worker, pm_error *err) {
    lister *state = context;
    const pm_names *people = &state->writer->history->people;
    pm_search *search = &state->searches[worker];
    outcome *result = &state->batch[index];
    size_t place = state->first_place + index;
    uint32_t person = state->tree.person[place];
    *result = (outcome){.rows = result->rows};
    if (place % (people->count / SAMPLED_PEOPLE + 1) == 0)
        PM_TRY(compare_with_exhaustive(search, person, result, err));
    else
        PM_TRY(pm_search_run(search, person, false, err));
    for (size_t i = 0; i < search->best.count; i++)
        __builtin_prefetch(pm_names_get(people, search->best.items[i].id).text);
    for (; result->pairs < search->best.count; result->pairs++) {
        pm_heap_item match = search->best.items[result->pairs];
        pm_fit_put_pair(&result->rows, pm_names_get(people, person), pm_names_get(people, match.id),
                        match.key);
    }
    return PM_OK;
}

static pm_status write_batch(lister *state, size_t count, pm_error *err) {
    pm_fit_writer *writer = state->writer;
    for (uint32_t i = 0; i < count; i++) {
        outcome *result = &state->batch[i];
        uint32_t person = state->tree.person[state->first_place + i];
        PM_TRY(
            pm_fit_write_type(writer, pm_names_get(&writer->history->people, person), person, err));
        PM_TRY(pm_fit_flush(&result->rows, &writer->files->pairs, err));
        writer->result->pairs += result->pairs;
        if (!result->pairs && !writer->result->unpaired++) state->an_unpaired = person;
        state->truly_best += result->truly_best;
        state->found_best += result->found_best;
    }
    return PM_OK;
}

static void warn_of_unpaired(const lister *state) {
    pm_fit_result *result = state->writer->result;
    if (!result->unpaired) return;
    pm_warn(&result->warnings,
            "People who get no pair, having met everyone whom they might be shown: %zu, such as "
            "\"%s\". --pairs can give them some.",
            result->unpaired,
            pm_names_get(&state->writer->history->people, state->an_unpaired).text);
}

static pm_status list_everyone(lister *state, const pm_work *work, pm_error *err) {
    pm_fit_writer *writer = state->writer;
    uint32_t people = writer->history->people.count;
    uint32_t degree = PM_MIN(writer->options->degree, people);
    PM_TRY(PM_ALLOCATE(state->batch, BATCH_PEOPLE, err));
    PM_TRY(PM_ALLOCATE(state->searches, pm_work_threads(work), err));
    PM_TRY(pm_tree_build(&state->tree, writer->model, err));
    for (unsigned worker = 0; worker < pm_work_threads(work); worker++)
        state->searches[worker] = (pm_search){.model = writer->model,
                                              .history = writer->history,
                                              .tree = &state->tree,
                                              .degree = degree};
    for (; state->first_place < people; state->first_place += BATCH_PEOPLE) {
        size_t count = PM_MIN(BATCH_PEOPLE, people - state->first_place);
        PM_TRY(pm_work_report(work, "choosing pairs", (double)state->first_place / people, err));
        PM_TRY(pm_work_each(work, NULL, count, list_person, state, err));
        PM_TRY(write_batch(state, count, err));
    }
    if (!writer->result->pairs)
        return pm_fail(err, PM_FAILED,
                       "everyone in the history has seen all whom they might be shown; name the "
                       "pairs to score with --pairs");
    warn_of_unpaired(state);
    if (state->truly_best)
        writer->result->recall = (double)state->found_best / (double)state->truly_best;
    return PM_OK;
}

pm_status pm_fit_write_best(pm_fit_writer *writer, const pm_work *work, pm_error *err) {
    lister state = {.writer = writer};
    pm_status status = list_everyone(&state, work, err);
    for (size_t i = 0; state.batch && i < BATCH_PEOPLE; i++) pm_buffer_free(&state.batch[i].rows);
    for (unsigned worker = 0; state.searches && worker < pm_work_threads(work); worker++)
        pm_search_free(&state.searches[worker]);
    free(state.batch);
    free(state.searches);
    pm_tree_free(&state.tree);
    return status;
}
