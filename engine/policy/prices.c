#include "policy/prices.h"

#include <math.h>

enum { LEVELS_MAX = 240, STEPS_PER_MATCH = 12, STEPS_MAX = 16, CANDIDATES_PER_TASK = 256 };

static size_t table_size(const pm_prices *prices) {
    return ((size_t)prices->stage_count + 1) * prices->level_count;
}

/* Stages shorten towards the end of the round, where prices fall fastest. */
static void set_grid(pm_prices *prices, const pm_market *market) {
    uint32_t stages = (uint32_t)PM_MIN(market->horizon, PM_STAGES_MAX);
    *prices = (pm_prices){.stage_count = stages, .candidate_count = market->candidates.count};
    for (uint64_t left = 0; left <= stages; left++) {
        uint64_t arrivals_left =
            left + (market->horizon - stages) * left * left / ((uint64_t)stages * stages);
        prices->boundary[stages - left] = market->horizon - arrivals_left;
    }
    for (uint32_t pair = 0; pair < market->pair_count; pair++)
        prices->scale = PM_MAX(prices->scale, market->weight[pair]);
}

static pm_status set_levels(pm_prices *prices, const pm_market *market, pm_error *err) {
    uint32_t candidates = market->candidates.count;
    double *wanted; /* The matches in a round if every visit probed the candidate. */
    PM_TRY(PM_ALLOCATE(prices->first_level, (size_t)candidates + 1, err));
    PM_TRY(PM_ALLOCATE(wanted, candidates, err));
    for (uint32_t b = 0; b < market->types.count; b++)
        for (uint32_t pair = market->first_pair[b]; pair < market->first_pair[b + 1]; pair++)
            wanted[market->candidate[pair]] += market->rate[b] * market->p[pair];
    uint64_t count = 0;
    for (uint32_t a = 0; a < candidates; a++) {
        double usable = wanted[a] + 4 * sqrt(wanted[a]) + 2;
        count += pm_level_of((uint32_t)PM_MIN(usable, market->capacity[a])) + 1;
        prices->first_level[a + 1] = (uint32_t)count;
    }
    free(wanted);
    prices->level_count = (uint32_t)count;
    return count <= INT32_MAX ? PM_OK : pm_fail_memory(err);
}

pm_status pm_prices_init(pm_prices *prices, const pm_market *market, pm_error *err) {
    set_grid(prices, market);
    PM_TRY(set_levels(prices, market, err));
    return PM_ALLOCATE(prices->table, table_size(prices), err);
}

pm_status pm_prices_copy(pm_prices *prices, const pm_prices *from, const pm_market *market,
                         pm_error *err) {
    PM_TRY(pm_prices_init(prices, market, err));
    memcpy(prices->table, from->table, table_size(from) * sizeof *from->table);
    return PM_OK;
}

void pm_prices_save(const pm_prices *prices, const pm_market *market, pm_saver *out) {
    PM_SAVE_ARRAY(out, prices->first_level, (size_t)market->candidates.count + 1);
    PM_SAVE_ARRAY(out, prices->table, table_size(prices));
}

pm_status pm_prices_load(pm_prices *prices, const pm_market *market, pm_loader *in, pm_error *err) {
    uint32_t candidates = market->candidates.count;
    set_grid(prices, market);
    PM_TRY(PM_LOAD_ARRAY(in, prices->first_level, (size_t)candidates + 1, err));
    prices->level_count = prices->first_level[candidates];
    bool valid = prices->first_level[0] == 0 && prices->level_count <= INT32_MAX;
    for (uint32_t a = 0; a < candidates; a++)
        valid &= prices->first_level[a] < prices->first_level[a + 1];
    PM_TRY(pm_load_require(valid, "a candidate's number of prices", err));

    size_t size = table_size(prices);
    PM_TRY(PM_LOAD_ARRAY(in, prices->table, size, err));
    for (size_t i = 0; i < size; i++) valid &= (prices->table[i] >= 0) & (prices->table[i] <= 1);
    return pm_load_require(valid, "a price", err);
}

void pm_prices_free(pm_prices *prices) {
    free(prices->first_level);
    free(prices->table);
    *prices = (pm_prices){0};
}

pm_moment pm_prices_at(const pm_prices *prices, double place, double factor) {
    uint32_t stage = 0;
    while (stage + 1 < prices->stage_count && place >= (double)prices->boundary[stage + 1]) stage++;
    double start = (double)prices->boundary[stage], end = (double)prices->boundary[stage + 1];
    double passed = place < end ? (place - start) / (end - start) : 1;
    double scale = prices->scale * PM_PRICE_SHADE * factor;
    const float *before = prices->table + (size_t)stage * prices->level_count;
    return (pm_moment){prices->level_count == prices->candidate_count ? NULL : prices->first_level,
                       before, before + prices->level_count, (1 - passed) * scale, passed * scale};
}

/* Each pass is short and has no branch, so that its lookups overlap; each leaves the next less. */
void pm_moment_offer(const pm_moment *moment, const pm_market *market, uint32_t type,
                     const uint32_t *free_units, pm_offers *offers) {
    const pm_moment now = *moment;
    const uint32_t *candidate = market->candidate;
    uint32_t *restrict pairs = offers->pair;
    double *restrict gain = offers->gain;

    size_t free_count = 0, count = 0;
    for (size_t pair = market->first_pair[type], end = market->first_pair[type + 1]; pair < end;
         pair++) {
        pairs[free_count] = (uint32_t)pair;
        free_count += free_units[candidate[pair]] > 0;
    }
    for (size_t i = 0; i < free_count; i++) {
        uint32_t a = candidate[pairs[i]];
        gain[i] = market->weight[pairs[i]] - pm_moment_price(&now, a, free_units[a]);
    }
    for (size_t i = 0; i < free_count; i++) {
        bool gains = gain[i] > 0;
        pairs[count] = pairs[i];
        gain[count] = gain[i];
        count += gains;
    }
    for (size_t i = 0; i < count; i++) offers->p[i] = market->p[pairs[i]];
    offers->count = (uint32_t)count;
}

typedef struct {
    pm_prices *prices;
    const pm_market *market;
    pm_demand_curve *curve;
    const void *context;
    double share, *values;
} derivation;

/* One candidate's levels, on the way back through the round. */
typedef struct {
    uint32_t candidate, count;
    double units[LEVELS_MAX], price[LEVELS_MAX];
} ladder;

/* The units below a level: the inverse of pm_level_of. */
static double units_below(uint32_t level) {
    return level < 16 ? level : ldexp(8 + level % 8, (int)(level / 8) - 1);
}

/* 1 + (1 - fade) + (1 - fade)^2 + ..., to `terms` terms. */
static double fading_sum(double fade, double terms) {
    if (terms == 1 || fade * terms < 1e-9) return terms;
    return fade < 1 ? -expm1(terms * log1p(-fade)) / fade : 1;
}

/* With V the value of the units up to a level, one arrival adds the surplus to V, and the price is
 * the step in V per unit. A step over many arrivals is exact where the surplus is linear in the
 * price, and stable however long it is. */
static void step_back(const derivation *job, ladder *levels, uint32_t stage, double arrivals) {
    double added_below = 0;
    for (uint32_t level = 0; level < levels->count; level++) {
        double price = levels->price[level], units = levels->units[level];
        pm_demand demand = job->curve(job->context, levels->candidate, stage, price);
        double rise = (demand.surplus - added_below / arrivals) / units *
                      fading_sum(demand.chance / units, arrivals);
        double ceiling = level ? levels->price[level - 1] : job->prices->scale;
        levels->price[level] = PM_MAX(0, PM_MIN(price + rise, ceiling));
        added_below += (levels->price[level] - price) * units;
    }
}

static void cross_stage(const derivation *job, ladder *levels, uint32_t stage) {
    double arrivals = (double)(job->prices->boundary[stage + 1] - job->prices->boundary[stage]);
    double lowest = levels->price[levels->count - 1];
    double matches = arrivals * job->curve(job->context, levels->candidate, stage, lowest).chance;
    uint32_t steps = (uint32_t)PM_MIN(PM_MIN(ceil(matches * STEPS_PER_MATCH), STEPS_MAX), arrivals);
    for (uint32_t step = 0; step < steps; step++) step_back(job, levels, stage, arrivals / steps);
}

static void derive_candidate(const derivation *job, uint32_t candidate) {
    const pm_prices *prices = job->prices;
    uint32_t first = prices->first_level[candidate];
    ladder levels = {candidate, .count = prices->first_level[candidate + 1] - first};
    for (uint32_t level = 0; level < levels.count; level++) {
        double top =
            level + 1 < levels.count ? units_below(level + 1) : job->market->capacity[candidate];
        levels.units[level] = top - units_below(level);
    }
    for (uint32_t stage = prices->stage_count; stage-- > 0;) {
        cross_stage(job, &levels, stage);
        float *row = prices->table + (size_t)stage * prices->level_count + first;
        for (uint32_t level = 0; level < levels.count; level++)
            row[level] = (float)((1 - job->share) * row[level] +
                                 job->share * levels.price[level] / prices->scale);
    }
    for (uint32_t level = 0; job->values && level < levels.count; level++)
        job->values[candidate] += levels.units[level] * levels.price[level];
}

static pm_status derive_some(void *context, size_t task, unsigned worker, pm_error *err) {
    (void)worker, (void)err;
    const derivation *job = context;
    size_t end = PM_MIN((task + 1) * CANDIDATES_PER_TASK, job->market->candidates.count);
    for (size_t a = task * CANDIDATES_PER_TASK; a < end; a++)
        if (job->market->capacity[a] > 0) derive_candidate(job, (uint32_t)a);
    return PM_OK;
}

pm_status pm_prices_derive(pm_prices *prices, const pm_market *market, pm_demand_curve *curve,
                           const void *context, double share, double *values, const pm_work *work,
                           pm_error *err) {
    if (market->pair_count == 0) return PM_OK;
    derivation job = {prices, market, curve, context, share, values};
    size_t tasks =
        ((size_t)market->candidates.count + CANDIDATES_PER_TASK - 1) / CANDIDATES_PER_TASK;
    return pm_work_each(work, "setting prices", tasks, derive_some, &job, err);
}
