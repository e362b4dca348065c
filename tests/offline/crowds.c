#include "crowds.h"

#include <stdio.h>

pm_crowd *crowd_of(uint32_t people, const uint32_t *patience, const pm_draft_pair *pairs,
                   size_t count) {
    pm_error err;
    pm_crowd_draft draft = {0};
    for (uint32_t v = 0, id; v < people; v++) {
        char name[16];
        (void)snprintf(name, sizeof name, "%06u", v);
        check_ok(pm_crowd_draft_person(&draft, pm_name_of(name), &id, &err));
        draft.patience[id] = patience ? patience[v] : 0;
    }
    for (size_t i = 0; i < count; i++) check_ok(pm_crowd_draft_pair(&draft, pairs[i], &err));
    pm_crowd *crowd = pm_crowd_draft_finish(&draft, "test", &err);
    check_made(crowd);
    return crowd;
}

static double between(double least, double most, unsigned levels, pm_random *random) {
    double unit = pm_random_unit(random);
    return most - (most - least) * (levels ? floor(unit * levels) / levels : unit);
}

pm_crowd *random_crowd(crowd_shape shape, uint64_t seed) {
    pm_error err;
    pm_random random = test_random(seed);
    uint32_t *patience, count = 0, people = shape.people;
    pm_draft_pair *pairs;
    check_ok(PM_ALLOCATE(patience, people, &err));
    check_ok(PM_ALLOCATE(pairs, shape.pairs, &err));
    uint32_t left = shape.bipartite ? people / 2 * ((people + 1) / 2) : people * (people - 1) / 2;
    for (uint32_t a = 0; a < people; a++) {
        patience[a] = 1 + (uint32_t)pm_random_below(&random, shape.patience_most);
        for (uint32_t b = a + 1; b < people; b += shape.bipartite ? 2 : 1) {
            if (pm_random_below(&random, left--) >= shape.pairs - count) continue;
            bool turned = pm_random_coin(&random, 0.5);
            double p = between(shape.p_least, shape.p_most, shape.levels, &random);
            double weight = between(1, shape.weight_most, shape.levels, &random);
            pairs[count++] = (pm_draft_pair){turned ? b : a, turned ? a : b, p, weight, 0};
        }
    }
    pm_crowd *crowd = crowd_of(people, patience, pairs, count);
    free(patience);
    free(pairs);
    return crowd;
}

crowd_shape random_shape(uint32_t people_most, uint32_t pairs_most, uint64_t seed) {
    static const double chances[][2] = {{0.01, 0.4}, {0.01, 1}, {0.6, 1}, {0.3, 0.7}, {1, 1}};
    static const unsigned levels[] = {0, 0, 2, 5};
    static const double weights[] = {1, 2, 10};
    pm_random random = pm_random_stream(seed, PM_FOR_TESTS, 1, 0);
    const double *p = chances[pm_random_below(&random, PM_COUNT(chances))];
    crowd_shape shape = {.p_least = p[0], .p_most = p[1]};
    shape.people = people_most - (uint32_t)pm_random_below(&random, people_most / 2);
    shape.pairs = pairs_most - (uint32_t)pm_random_below(&random, pairs_most * 2 / 3);
    shape.bipartite = pm_random_coin(&random, 0.35);
    shape.weight_most = weights[pm_random_below(&random, PM_COUNT(weights))];
    shape.levels = levels[pm_random_below(&random, PM_COUNT(levels))];
    shape.patience_most = 1 + (uint32_t)pm_random_below(&random, 5);
    return shape;
}

pm_strategy *strategy_for(const pm_crowd *crowd, pm_branch branch, double gap) {
    pm_error err;
    pm_strategy_options options = {.gap = gap, .branch = branch};
    pm_strategy *strategy = pm_strategy_create(crowd, &options, &one_thread, &err);
    check_made(strategy);
    return strategy;
}

static uint32_t set_of(const pm_graph *graph, uint32_t pair) {
    return 1U << graph->end[2 * pair] | 1U << graph->end[2 * pair + 1];
}

double sum_within(const pm_graph *graph, const double *value, uint32_t set) {
    double sum = 0;
    for (uint32_t pair = 0; pair < graph->pair_count; pair++)
        if (!(set_of(graph, pair) & ~set)) sum += value[pair];
    return sum;
}

double heaviest_matching_by_force(const pm_graph *graph, const double *weight) {
    pm_error err;
    uint32_t everyone = (1U << graph->person_count) - 1;
    double *best;
    check_ok(PM_ALLOCATE(best, (size_t)everyone + 1, &err));
    for (uint32_t pair = 0; pair < graph->pair_count; pair++) {
        uint32_t both = set_of(graph, pair), others = everyone & ~both, set = 0;
        do best[set | both] = PM_MAX(best[set | both], best[set] + weight[pair]);
        while ((set = (set - others) & others));
    }
    double heaviest = best[everyone];
    free(best);
    return heaviest;
}

/* All that matters of the past is which pairs said no, and who is matched. */
static double best_from(const pm_crowd *crowd, uint32_t failed, uint32_t matched, double *known) {
    const pm_graph *graph = &crowd->graph;
    double *best = &known[(size_t)failed << graph->person_count | matched];
    if (*best > 0) return *best;
    uint32_t used[32] = {0}, gone = matched;
    for (uint32_t arc = 0; arc < 2 * graph->pair_count; arc++) {
        uint32_t v = graph->end[arc];
        if (failed >> arc / 2 & 1 && ++used[v] == crowd->patience[v]) gone |= 1U << v;
    }
    for (uint32_t pair = 0; pair < graph->pair_count; pair++) {
        if (failed >> pair & 1 || set_of(graph, pair) & gone) continue;
        double yes = best_from(crowd, failed, matched | set_of(graph, pair), known);
        double no = best_from(crowd, failed | 1U << pair, matched, known), p = crowd->p[pair];
        *best = fmax(*best, p * (crowd->weight[pair] + yes) + (1 - p) * no);
    }
    return *best;
}

double adaptive_optimum(const pm_crowd *crowd) {
    pm_error err;
    double *known;
    size_t states = (size_t)1 << (crowd->graph.pair_count + crowd->graph.person_count);
    check_ok(PM_ALLOCATE(known, states, &err));
    double optimum = best_from(crowd, 0, 0, known);
    free(known);
    return optimum;
}
