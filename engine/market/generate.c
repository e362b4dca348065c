#include "market/generate.h"

#include <math.h>

#include "base/random.h"
#include "common/memory.h"
#include "market/builder.h"
#include "market/write.h"

enum { CANDIDATE_STREAM, TYPE_STREAM };
enum { DRAWS_PER_PAIR = 3, PATIENCE_LEAST = 2, PATIENCE_MOST = 8 };

typedef struct {
    const pm_generate_options *options;
    double *appeal;
    double *popularity; /* Summed over the candidates up to this one. */
    bool *is_drawn;
    uint32_t *drawn;
    pm_market_files files;
    size_t pair_count;
} generator;

static pm_status make_candidates(generator *state, pm_error *err) {
    uint32_t size = state->options->size;
    PM_TRY(PM_ALLOCATE(state->appeal, size, err));
    PM_TRY(PM_ALLOCATE(state->popularity, size, err));
    PM_TRY(PM_ALLOCATE(state->is_drawn, size, err));
    PM_TRY(PM_ALLOCATE(state->drawn, size, err));
    pm_random random = pm_random_stream(state->options->seed, PM_FOR_GENERATE, CANDIDATE_STREAM, 0);
    double sum = 0;
    for (uint32_t candidate = 0; candidate < size; candidate++) {
        state->appeal[candidate] = pm_random_normal(&random);
        state->popularity[candidate] = sum += exp(0.5 * state->appeal[candidate]);
    }
    return PM_OK;
}

static uint32_t draw_candidate(const generator *state, pm_random *random) {
    uint32_t low = 0, count = state->options->size;
    double point = pm_random_unit(random) * state->popularity[count - 1];
    for (; count > 1; count -= count / 2)
        low += state->popularity[low + count / 2 - 1] < point ? count / 2 : 0;
    return low;
}

/* Fills `drawn` with distinct candidates, and returns how many. */
static uint32_t draw_candidates(generator *state, pm_random *random) {
    uint32_t count = 0;
    uint64_t draws = (uint64_t)DRAWS_PER_PAIR * state->options->degree;
    for (; draws > 0 && count < state->options->size; draws--) {
        uint32_t candidate = draw_candidate(state, random);
        if (!state->is_drawn[candidate]) state->drawn[count++] = candidate;
        state->is_drawn[candidate] = true;
    }
    for (uint32_t i = 0; i < count; i++) state->is_drawn[state->drawn[i]] = false;
    return count;
}

static void write_type(generator *state, uint32_t type) {
    const pm_generate_options *options = state->options;
    pm_random random = pm_random_stream(options->seed, PM_FOR_GENERATE, TYPE_STREAM, type);
    double openness = pm_random_normal(&random), worth = exp(0.6 * pm_random_normal(&random));
    int patience =
        PATIENCE_LEAST + (int)pm_random_below(&random, PATIENCE_MOST - PATIENCE_LEAST + 1);
    (void)fprintf(state->files.types.stream, "t%u,%.15g,%d\n", type, options->rate, patience);

    uint32_t left = draw_candidates(state, &random);
    for (uint32_t count = PM_MIN(left, options->degree); count > 0; count--) {
        uint32_t *pick = &state->drawn[pm_random_below(&random, left)], candidate = *pick;
        *pick = state->drawn[--left];
        double logit = -2.2 + 0.8 * state->appeal[candidate] + 0.5 * openness +
                       0.7 * pm_random_normal(&random);
        double weight = worth * exp(0.3 * pm_random_normal(&random));
        (void)fprintf(state->files.pairs.stream, "t%u,c%u,%.3g,%.3g\n", type, candidate,
                      1 / (1 + exp(-logit)), options->weighted ? weight : 1);
        state->pair_count++;
    }
}

static pm_status write_market(generator *state, const pm_work *work, pm_error *err) {
    uint32_t size = state->options->size;
    PM_TRY(make_candidates(state, err));
    (void)fputs("type,candidate,p,weight\n", state->files.pairs.stream);
    (void)fputs("type,rate,patience\n", state->files.types.stream);
    for (uint32_t type = 0; type < size && !ferror(state->files.pairs.stream); type++) {
        PM_TRY(pm_work_report(work, "generating", (double)type / size, err));
        write_type(state, type);
    }
    return PM_OK;
}

static pm_status check_options(const pm_generate_options *options, pm_error *err) {
    if (options->size < 1 || options->degree < 1 || !(options->rate >= 0))
        return pm_fail(err, PM_BAD_USAGE,
                       "size and degree must be at least 1, and rate at least 0");
    if ((uint64_t)options->size * PM_MIN(options->degree, options->size) > PM_PAIRS_MAX)
        return pm_fail(err, PM_BAD_USAGE, "size times degree is over the limit of %d pairs",
                       PM_PAIRS_MAX);
    if (options->size * options->rate > PM_HORIZON_MAX)
        return pm_fail(err, PM_BAD_USAGE, "size times rate is over the limit of %d arrivals",
                       PM_HORIZON_MAX);
    return PM_OK;
}

pm_status pm_market_generate(const char *folder, const pm_generate_options *options,
                             const pm_work *work, size_t *pair_count, pm_error *err) {
    PM_TRY(check_options(options, err));
    generator state = {.options = options};
    pm_status status = pm_market_files_open(&state.files, folder, options->replace, err);
    if (status == PM_OK) status = write_market(&state, work, err);
    free(state.appeal);
    free(state.popularity);
    free(state.is_drawn);
    free(state.drawn);
    *pair_count = state.pair_count;
    return pm_market_files_finish(&state.files, status, err);
}
