#include "policy/market_archive.h"

#include <math.h>

#include "common/memory.h"
#include "common/utf8.h"
#include "market/builder.h"

static void save_names(const pm_names *names, pm_saver *out) {
    PM_SAVE_VALUE(out, names->count);
    PM_SAVE_ARRAY(out, names->end, names->count);
    PM_SAVE_ARRAY(out, names->text.data, names->text.length);
}

void pm_market_save(const pm_market *market, pm_saver *out) {
    size_t types = market->types.count;
    save_names(&market->types, out);
    save_names(&market->candidates, out);
    PM_SAVE_VALUE(out, market->horizon);
    PM_SAVE_ARRAY(out, market->rate, types);
    PM_SAVE_ARRAY(out, market->patience, types);
    PM_SAVE_ARRAY(out, market->capacity, market->candidates.count);
    PM_SAVE_ARRAY(out, market->first_pair, types + 1);
    PM_SAVE_ARRAY(out, market->candidate, market->pair_count);
    PM_SAVE_ARRAY(out, market->p, market->pair_count);
    PM_SAVE_ARRAY(out, market->weight, market->pair_count);
}

static bool are_valid(const pm_names *names) {
    if (!pm_all_rise_within(names->end, names->count, 1, UINT32_MAX)) return false;
    for (uint32_t id = 0; id < names->count; id++) {
        pm_name name = pm_names_get(names, id);
        if (name.length < 1 || name.length > PM_NAME_MAX || name.text[name.length] ||
            !pm_utf8_valid(name.text, name.length))
            return false;
    }
    return true;
}

static pm_status load_names(pm_loader *in, pm_names *names, pm_error *err) {
    PM_TRY(PM_LOAD_VALUE(in, names->count, err));
    PM_TRY(PM_LOAD_ARRAY(in, names->end, names->count, err));
    names->end_room = names->count;
    size_t length = names->count ? names->end[names->count - 1] : 0;
    PM_TRY(PM_LOAD_ARRAY(in, names->text.data, length, err));
    names->text.length = names->text.room = length;
    PM_TRY(pm_load_require(are_valid(names), "a name", err));

    bool distinct;
    PM_TRY(pm_names_index(names, &distinct, err));
    return pm_load_require(distinct, "a repeated name", err);
}

static pm_status load_types(pm_loader *in, pm_market *market, pm_error *err) {
    uint32_t types = market->types.count;
    PM_TRY(PM_LOAD_VALUE(in, market->horizon, err));
    PM_TRY(PM_LOAD_ARRAY(in, market->rate, types, err));
    PM_TRY(PM_LOAD_ARRAY(in, market->patience, types, err));

    double sum = 0, horizon = (double)market->horizon;
    for (uint32_t type = 0; type < types; type++) {
        PM_TRY(pm_load_require(market->rate[type] >= 0, "a rate", err));
        PM_TRY(pm_load_require(market->patience[type] >= 1, "a patience", err));
        sum += market->rate[type];
    }
    bool fits_rates = sum == 0 ? horizon == 1 : fabs(sum - horizon) <= 1e-6 * horizon;
    return pm_load_require(horizon >= 1 && horizon <= PM_HORIZON_MAX && fits_rates, "the horizon",
                           err);
}

static pm_status load_pairs(pm_loader *in, pm_market *market, pm_error *err) {
    uint32_t types = market->types.count;
    PM_TRY(PM_LOAD_ARRAY(in, market->first_pair, types + UINT64_C(1), err));
    const uint32_t *first = market->first_pair;
    uint32_t pairs = market->pair_count = first[types];
    PM_TRY(pm_load_require(first[0] == 0, "a type's first pair", err));

    PM_TRY(PM_LOAD_ARRAY(in, market->candidate, pairs, err));
    for (uint32_t type = 0; type < types; type++) {
        PM_TRY(pm_load_require(first[type] <= first[type + 1] && first[type + 1] <= pairs,
                               "a type's first pair", err));
        uint32_t degree = first[type + 1] - first[type];
        PM_TRY(pm_load_require(pm_all_rise_within(market->candidate + first[type], degree, 0,
                                                  market->candidates.count),
                               "a pair's candidate", err));
        market->degree_max = PM_MAX(market->degree_max, degree);
    }
    PM_TRY(pm_load_within(in, &market->p, pairs, PM_NEGLIGIBLE, 1, "a pair's p", err));
    return pm_load_within(in, &market->weight, pairs, PM_WEIGHT_MIN, PM_WEIGHT_MAX,
                          "a pair's weight", err);
}

pm_status pm_market_load(pm_loader *in, pm_market **market, pm_error *err) {
    PM_TRY(PM_ALLOCATE(*market, 1, err));
    pm_market *loaded = pm_market_retain(*market);
    PM_TRY(load_names(in, &loaded->types, err));
    PM_TRY(load_names(in, &loaded->candidates, err));
    PM_TRY(load_types(in, loaded, err));
    PM_TRY(PM_LOAD_ARRAY(in, loaded->capacity, loaded->candidates.count, err));
    return load_pairs(in, loaded, err);
}
