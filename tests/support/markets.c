#include "support/markets.h"

#include <stdio.h>

#include "base/random.h"
#include "market/builder.h"
#include "support/check.h"

static double setting(const char *statement, const char *key, double fallback) {
    const char *found = strstr(statement, key);
    return found ? strtod(found + strlen(key), NULL) : fallback;
}

static void add_statement(pm_builder *builder, const char *statement) {
    pm_error err;
    char kind[16], first[256], second[256];
    uint32_t type, candidate;
    int words = sscanf(statement, "%15s %255s %255s", kind, first, second);
    if (words < 1) return;
    if (words >= 2 && strcmp(kind, "type") == 0) {
        check_ok(pm_builder_type(builder, pm_name_of(first), &type, &err));
        builder->type_terms[type] =
            (pm_type_terms){setting(statement, " rate=", PM_DEFAULT_RATE),
                            (uint32_t)setting(statement, " patience=", PM_DEFAULT_PATIENCE)};
    } else if (words >= 2 && strcmp(kind, "candidate") == 0) {
        check_ok(pm_builder_candidate(builder, pm_name_of(first), &candidate, &err));
        builder->capacity[candidate] =
            (uint32_t)setting(statement, " capacity=", PM_DEFAULT_CAPACITY);
    } else {
        check_that(words == 3 && strcmp(kind, "pair") == 0, "not a statement: %s", statement);
        pm_pair_entry pair = {.p = setting(statement, " p=", 1),
                              .weight = setting(statement, " weight=", 1)};
        check_ok(pm_builder_type(builder, pm_name_of(first), &pair.type, &err));
        check_ok(pm_builder_candidate(builder, pm_name_of(second), &pair.candidate, &err));
        check_ok(pm_builder_pair(builder, pair, &err));
    }
}

static pm_market *finish(pm_builder *builder) {
    pm_error err;
    pm_market *market = pm_builder_finish(builder, "test", &err);
    check_made(market);
    return market;
}

pm_market *test_market(const char *text) {
    pm_builder builder = {0};
    char *copy = strdup(text), *rest = copy;
    check(copy);
    while (rest) add_statement(&builder, strsep(&rest, ";\n"));
    free(copy);
    return finish(&builder);
}

static uint32_t draw_count(pm_random *random, uint32_t most) {
    return 1 + (uint32_t)pm_random_below(random, PM_MAX(most, 1));
}

static double draw_between(pm_random *random, double low, double high) {
    return low + (high - low) * pm_random_unit(random);
}

static void add_random_names(pm_builder *builder, pm_random *random, test_market_shape shape) {
    pm_error err;
    char name[16];
    for (uint32_t i = 0, id; i < (shape.types ? shape.types : 4); i++) {
        (void)snprintf(name, sizeof name, "t%u", i);
        check_ok(pm_builder_type(builder, pm_name_of(name), &id, &err));
        pm_type_terms *terms = &builder->type_terms[id];
        terms->patience = draw_count(random, shape.patience_max ? shape.patience_max : 3);
        terms->rate = draw_count(random, shape.rate_max);
        if (shape.fractional_rates) terms->rate -= pm_random_unit(random);
        if (shape.zeros && pm_random_coin(random, 0.2)) terms->rate = 0;
    }
    for (uint32_t i = 0, id; i < (shape.candidates ? shape.candidates : 5); i++) {
        (void)snprintf(name, sizeof name, "c%u", i);
        check_ok(pm_builder_candidate(builder, pm_name_of(name), &id, &err));
        builder->capacity[id] = draw_count(random, shape.capacity_max);
        if (shape.zeros && pm_random_coin(random, 0.2)) builder->capacity[id] = 0;
    }
}

pm_market *test_random_market(uint64_t seed, test_market_shape shape) {
    pm_error err;
    pm_builder builder = {0};
    pm_random random = pm_random_stream(seed, PM_FOR_TESTS, UINT64_MAX, 0);
    add_random_names(&builder, &random, shape);
    for (uint32_t type = 0; type < builder.types.count; type++)
        for (uint32_t candidate = 0; candidate < builder.candidates.count; candidate++) {
            if (shape.density > 0 && !pm_random_coin(&random, shape.density)) continue;
            pm_pair_entry pair = {.type = type, .candidate = candidate};
            pair.p = shape.high_p ? fmin(1, draw_between(&random, 0.7, 1.05))
                                  : draw_between(&random, 0.02, 0.6);
            pair.weight = shape.weighted ? draw_between(&random, 0.2, 5) : 1;
            check_ok(pm_builder_pair(&builder, pair, &err));
        }
    return finish(&builder);
}

static uint32_t find(const pm_names *names, const char *name) {
    uint32_t id = pm_names_find(names, pm_name_of(name));
    check_that(id != PM_NONE, "the market has no \"%s\"", name);
    return id;
}

uint32_t test_type(const pm_market *market, const char *name) {
    return find(&market->types, name);
}

uint32_t test_candidate(const pm_market *market, const char *name) {
    return find(&market->candidates, name);
}

uint32_t test_pair(const pm_market *market, const char *type, const char *candidate) {
    uint32_t pair =
        pm_market_find_pair(market, test_type(market, type), test_candidate(market, candidate));
    check_that(pair != PM_NONE, "the market has no pair %s, %s", type, candidate);
    return pair;
}
