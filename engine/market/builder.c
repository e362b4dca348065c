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
    if (builder->pair_count == PM_PAIRS_MAX)
        return pm_fail(err, PM_TOO_LARGE, "a market holds at most %d pairs", PM_PAIRS_MAX);
    PM_TRY(PM_RESERVE(builder->pairs, builder->pair_room, builder->pair_count + 1, err));
    builder->pairs[builder->pair_count++] = pair;
    return PM_OK;
}

void pm_builder_free(pm_builder *builder) {
    pm_names_free(&builder->types);
    pm_names_free(&builder->candidates);
    free(builder->type_terms);
    free(builder->capacity);
    free(builder->pairs);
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

/* A stable counting sort of the pairs' numbers: `from` holds them, or is NULL for 0, 1, 2... */
static pm_status sort_by(const pm_builder *builder, bool by_type, const uint32_t *from,
                         uint32_t *to, pm_error *err) {
    const pm_pair_entry *pairs = builder->pairs;
    size_t key_count = by_type ? builder->types.count : builder->candidates.count;
    uint32_t *next;
    PM_TRY(PM_ALLOCATE(next, key_count + 1, err));
    for (size_t i = 0; i < builder->pair_count; i++)
        next[(by_type ? pairs[i].type : pairs[i].candidate) + 1]++;
    for (size_t key = 0; key < key_count; key++) next[key + 1] += next[key];
    for (uint32_t i = 0; i < builder->pair_count; i++) {
        uint32_t number = from ? from[i] : i;
        to[next[by_type ? pairs[number].type : pairs[number].candidate]++] = number;
    }
    free(next);
    return PM_OK;
}

static pm_status fail_repeated(const pm_builder *builder, const pm_pair_entry *first,
                               const pm_pair_entry *again, pm_error *err) {
    const char *type = pm_names_get(&builder->types, first->type).text;
    const char *candidate = pm_names_get(&builder->candidates, first->candidate).text;
    if (!builder->pairs_path)
        return pm_fail(err, PM_BAD_INPUT, "the pair \"%s\", \"%s\" is repeated", type, candidate);
    return pm_fail(err, PM_BAD_INPUT, "%s:%u: the pair \"%s\", \"%s\" is repeated from line %u",
                   builder->pairs_path, again->line, type, candidate, first->line);
}

/* `order` ends in the market's candidate array: each entry is read before it is overwritten. */
static pm_status take_sorted_pairs(const pm_builder *builder, pm_market *market, pm_error *err) {
    const uint32_t *order = market->candidate;
    const pm_pair_entry *previous = NULL;
    for (size_t i = 0; i < builder->pair_count; i++) {
        const pm_pair_entry *pair = &builder->pairs[order[i]];
        if (previous && previous->type == pair->type && previous->candidate == pair->candidate)
            return fail_repeated(builder, previous, pair, err);
        previous = pair;
        if (pair->p < PM_NEGLIGIBLE || pair->weight == 0) continue;
        market->candidate[market->pair_count] = pair->candidate;
        market->p[market->pair_count] = pair->p;
        market->weight[market->pair_count++] = pair->weight;
        market->first_pair[pair->type + 1]++;
    }
    for (uint32_t type = 0; type < builder->types.count; type++) {
        market->degree_max = PM_MAX(market->degree_max, market->first_pair[type + 1]);
        market->first_pair[type + 1] += market->first_pair[type];
    }
    return PM_OK;
}

static pm_status take_pairs(const pm_builder *builder, pm_market *market, pm_error *err) {
    uint32_t *by_candidate;
    PM_TRY(PM_ALLOCATE(market->first_pair, builder->types.count + 1, err));
    PM_TRY(PM_ALLOCATE(market->candidate, builder->pair_count, err));
    PM_TRY(PM_ALLOCATE(market->p, builder->pair_count, err));
    PM_TRY(PM_ALLOCATE(market->weight, builder->pair_count, err));
    PM_TRY(PM_ALLOCATE(by_candidate, builder->pair_count, err));
    pm_status status = sort_by(builder, false, NULL, by_candidate, err);
    if (status == PM_OK) status = sort_by(builder, true, by_candidate, market->candidate, err);
    free(by_candidate);
    return status == PM_OK ? take_sorted_pairs(builder, market, err) : status;
}

static pm_status fill(pm_builder *builder, pm_market *market, const char *name, pm_error *err) {
    atomic_init(&market->references, 1);
    if (!(market->name = pm_strdup(name, err))) return PM_NO_MEMORY;
    PM_TRY(take_types(builder, market, err));
    PM_TRY(scale_rates(market, builder->types.count, err));
    PM_TRY(take_pairs(builder, market, err));
    PM_TRY(PM_RESERVE(builder->capacity, builder->candidate_room, 1, err)); /* Never NULL. */
    market->capacity = builder->capacity;
    market->types = builder->types;
    market->candidates = builder->candidates;
    builder->capacity = NULL;
    builder->types = builder->candidates = (pm_names){0};
    return PM_OK;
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
