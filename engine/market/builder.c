#include "market/builder.h"

#include <math.h>

#include "common/memory.h"

pm_status pm_builder_type(pm_builder *builder, pm_name name, uint32_t *id, pm_error *err) {
    uint32_t known = builder->types.count;
    PM_TRY(PM_RESERVE(builder->type_terms, builder->type_room, known + 1, err));
    builder->type_terms[known] = (pm_type_terms){PM_DEFAULT_RATE, PM_DEFAULT_PATIENCE};
    return pm_names_add(&builder->types, name, id, err);
}

pm_status pm_builder_candidate(pm_builder *builder, pm_name name, uint32_t *id, pm_error *err) {
    uint32_t known = builder->candidates.count;
    PM_TRY(PM_RESERVE(builder->capacity, builder->candidate_room, known + 1, err));
    builder->capacity[known] = PM_DEFAULT_CAPACITY;
    return pm_names_add(&builder->candidates, name, id, err);
}

pm_status pm_weight_check(double weight, pm_error *err) {
    if (weight == 0 || (weight >= PM_WEIGHT_MIN && weight <= PM_WEIGHT_MAX)) return PM_OK;
    return pm_fail(err, PM_BAD_INPUT, "weight is %g; expected 0, or a number from %g to %g", weight,
                   PM_WEIGHT_MIN, PM_WEIGHT_MAX);
}

pm_status pm_builder_pair(pm_builder *builder, pm_pair_entry pair, pm_error *err) {
    if (!(pair.p >= 0 && pair.p <= 1))
        return pm_fail(err, PM_BAD_INPUT, "p is %g; expected a number in [0, 1]", pair.p);
    PM_TRY(pm_weight_check(pair.weight, err));
    if (builder->pairs.count == PM_PAIRS_MAX)
        return pm_fail(err, PM_TOO_LARGE, "a market holds at most %d pairs", PM_PAIRS_MAX);
    return pm_pair_columns_add(&builder->pairs, pair, err);
}

void pm_builder_free(pm_builder *builder) {
    pm_names_free(&builder->types);
    pm_names_free(&builder->candidates);
    free(builder->type_terms);
    free(builder->capacity);
    pm_pair_columns_free(&builder->pairs);
    *builder = (pm_builder){0};
}

static pm_status take_types(const pm_builder *builder, pm_market *market, pm_error *err) {
    PM_TRY(PM_ALLOCATE(market->rate, builder->types.count, err));
    PM_TRY(PM_ALLOCATE(market->patience, builder->types.count, err));
    for (uint32_t type = 0; type < builder->types.count; type++) {
        pm_type_terms terms = builder->type_terms[type];
        if (!(terms.rate >= 0) || terms.patience < 1)
            return pm_fail(err, PM_BAD_INPUT, "type \"%s\" has rate %g and patience %u",
                           pm_names_get(&builder->types, type).text, terms.rate, terms.patience);
        market->rate[type] = terms.rate < PM_NEGLIGIBLE ? 0 : terms.rate;
        market->patience[type] = terms.patience;
    }
    return PM_OK;
}

static pm_status scale_rates(pm_market *market, uint32_t type_count, pm_error *err) {
    double sum = 0, lost = 0; /* Kahan's sum. */
    for (uint32_t type = 0; type < type_count; type++) {
        double term = market->rate[type] - lost, next = sum + term;
        lost = (next - sum) - term;
        sum = next;
    }
    if (!(sum <= PM_HORIZON_MAX))
        return pm_fail(err, PM_TOO_LARGE, "the rates sum to more than %d arrivals a round",
                       PM_HORIZON_MAX);
    double horizon = fmax(1, round(sum));
    market->horizon = (uint64_t)horizon;
    /* Rounding error alone must not turn a whole rate into a fraction. */
    if (sum == 0 || fabs(sum - horizon) <= 1e-14 * horizon) return PM_OK;
    for (uint32_t type = 0; type < type_count; type++)
        market->rate[type] = market->rate[type] * horizon / sum;
    return PM_OK;
}

static pm_status fill(pm_builder *builder, pm_market *market, const char *name, pm_error *err) {
    atomic_init(&market->references, 1);
    if (!(market->name = pm_strdup(name, err))) return PM_NO_MEMORY;
    PM_TRY(take_types(builder, market, err));
    PM_TRY(scale_rates(market, builder->types.count, err));
    PM_TRY(PM_RESERVE(builder->capacity, builder->candidate_room, 1, err)); /* Never NULL. */
    market->capacity = builder->capacity;
    market->types = builder->types;
    market->candidates = builder->candidates;
    builder->capacity = NULL;
    builder->types = builder->candidates = (pm_names){0};
    return pm_pair_columns_move(&builder->pairs, market, builder->pairs_path, err);
}

pm_market *pm_builder_finish(pm_builder *builder, const char *name, pm_error *err) {
    pm_market *market = pm_calloc(1, sizeof *market, err);
    if (market && fill(builder, market, name, err) != PM_OK) {
        pm_market_release(market);
        market = NULL;
    }
    pm_builder_free(builder);
    return market;
}
