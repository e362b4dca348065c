/* Makes a market from types, candidates and pairs that come in any order. A zeroed pm_builder is
 * empty and ready.
 *
 *   pm_builder_type(&builder, pm_name_of("hiker"), &hiker, err);
 *   pm_builder_candidate(&builder, pm_name_of("cam"), &cam, err);
 *   builder.type_terms[hiker].rate = 2;
 *   pm_builder_pair(&builder, (pm_pair_entry){hiker, cam, .p = 0.4, .weight = 1}, err);
 *   market = pm_builder_finish(&builder, "park", err);
 *
 * Types and candidates are numbered as they are first named, and keep their numbers. */
#ifndef PM_MARKET_BUILDER_H
#define PM_MARKET_BUILDER_H

#include "market/pairs.h"

enum {
    PM_PAIRS_MAX = 100000000,
    PM_HORIZON_MAX = 1000000000,
    PM_PLENTY = 2000000000, /* A higher patience or capacity cannot be told from this one. */
};

/* Between these, sums and squares of weights neither overflow nor vanish. */
#define PM_WEIGHT_MIN 1e-100
#define PM_WEIGHT_MAX 1e100

typedef struct {
    double rate;
    uint32_t patience;
} pm_type_terms;

typedef struct {
    pm_names types, candidates;
    pm_type_terms *type_terms; /* Per type; the defaults until the caller sets them. */
    uint32_t *capacity;        /* Per candidate; likewise. */
    const char *pairs_path;    /* Borrowed and optional: where a repeated pair is reported. */

    pm_pair_columns pairs;
    size_t type_room, candidate_room;
} pm_builder;

/* These two set *id, and add the name if it is new. */
pm_status pm_builder_type(pm_builder *builder, pm_name name, uint32_t *id, pm_error *err);
pm_status pm_builder_candidate(pm_builder *builder, pm_name name, uint32_t *id, pm_error *err);

/* Refuses a p or weight out of range. A pair with p or weight 0 is left out of the market. */
pm_status pm_builder_pair(pm_builder *builder, pm_pair_entry pair, pm_error *err);

/* Returns the market, with one reference, or NULL: a pair was repeated, or a rate or patience is
 * out of range. Either way the builder is left empty. */
pm_market *pm_builder_finish(pm_builder *builder, const char *name, pm_error *err);

/* Drops what was added, and leaves the builder empty. */
void pm_builder_free(pm_builder *builder);

/* Refuses a weight that is neither 0 nor within the limits above. */
pm_status pm_weight_check(double weight, pm_error *err);

#endif
