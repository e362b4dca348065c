/* The first-order solver and the matchings, against the simplex method on the whole LP. */
#include "base/random.h"
#include "lp/online.h"
#include "lp/partners.h"
#include "lp/simplex.h"
#include "support/check.h"
#include "support/markets.h"

enum { NODES_MAX = 60, PAIRS_MAX = 900 };

static const pm_work quietly = {.threads = 1};

static pm_market *varied_market(uint64_t seed) {
    return test_random_market(seed, (test_market_shape){.types = 1 + seed % 29,
                                                        .candidates = 1 + seed * 7 % 30,
                                                        .density = seed % 2 ? 0.3 : 1,
                                                        .patience_max = 6,
                                                        .rate_max = seed % 3 ? 3 : 1,
                                                        .capacity_max = seed % 5 ? 1 : 4,
                                                        .fractional_rates = seed % 7 == 0,
                                                        .zeros = seed % 4 == 0,
                                                        .weighted = seed % 3 != 1,
                                                        .high_p = seed % 6 == 5});
}

static double value_by_simplex(const pm_pair_lp *lp) {
    pm_error err;
    const pm_bipartite *graph = &lp->graph;
    pm_simplex *simplex = pm_simplex_create(&err);
    check_made(simplex);
    for (uint32_t node = 0; node < graph->left_count + graph->right_count; node++) {
        pm_limits limits = lp->limits[node];
        check_ok(pm_simplex_add_row(simplex, limits.matches, (pm_entries){0}, &err));
        check_ok(pm_simplex_add_row(simplex, fmin(limits.probes, 1e6), (pm_entries){0}, &err));
    }
    for (uint32_t left = 0; left < graph->left_count; left++)
        for (uint32_t pair = graph->first[left]; pair < graph->first[left + 1]; pair++) {
            uint32_t right = graph->left_count + graph->right[pair];
            uint32_t rows[] = {2 * left, 2 * left + 1, 2 * right, 2 * right + 1};
            double p = lp->p ? lp->p[pair] : 1;
            check_ok(pm_simplex_add_column(simplex, p * lp->weight[pair], lp->limits[left].matches,
                                           (pm_entries){4, rows, (double[]){p, 1, p, 1}}, &err));
        }
    pm_simplex_solution solution;
    check_ok(pm_simplex_solve(simplex, &quietly, "test", &solution, &err));
    pm_simplex_destroy(simplex);
    return solution.value;
}

/* Fails the test unless the probes are feasible. */
static double value_of(const pm_pair_lp *lp, const double *probes) {
    const pm_bipartite *graph = &lp->graph;
    pm_limits used[NODES_MAX] = {0};
    double value = 0;
    for (uint32_t left = 0; left < graph->left_count; left++)
        for (uint32_t pair = graph->first[left]; pair < graph->first[left + 1]; pair++) {
            double matches = probes[pair] * (lp->p ? lp->p[pair] : 1);
            check(probes[pair] >= 0 && probes[pair] <= lp->limits[left].matches);
            value += matches * lp->weight[pair];
            uint32_t nodes[] = {left, graph->left_count + graph->right[pair]};
            for (size_t i = 0; i < PM_COUNT(nodes); i++) {
                pm_limits limits = lp->limits[nodes[i]];
                check((used[nodes[i]].matches += matches) <= limits.matches * (1 + 1e-12));
                check((used[nodes[i]].probes += probes[pair]) <= limits.probes * (1 + 1e-12));
            }
        }
    return value;
}

static pm_pair_lp online_lp_of(const pm_market *market, pm_limits limits[NODES_MAX]) {
    uint32_t types = market->types.count;
    for (uint32_t i = 0; i < types; i++)
        limits[i] = (pm_limits){market->rate[i], market->rate[i] * market->patience[i]};
    for (uint32_t i = 0; i < market->candidates.count; i++)
        limits[types + i] = (pm_limits){market->capacity[i], INFINITY};
    return (pm_pair_lp){pm_market_graph(market), limits, market->p, market->weight};
}

TEST(the_optimum_lies_between_value_and_bound_at_every_gap) {
    static const double gaps[] = {0, 1e-6, 1e-3, 0.3};
    for (uint64_t seed = 0; seed < 120; seed++) {
        pm_error err;
        pm_limits limits[NODES_MAX] = {0};
        pm_market *market = varied_market(seed);
        pm_pair_lp lp = online_lp_of(market, limits);
        /* Half have patience on the right too, as LP-BIP does. */
        for (uint32_t i = 0; i < market->candidates.count && seed >= 60; i++)
            limits[market->types.count + i].probes = 1 + i % 4;

        double optimum = value_by_simplex(&lp), probes[PAIRS_MAX], slack = 1e-8 * optimum;
        for (size_t i = 0; i < PM_COUNT(gaps); i++) {
            pm_lp_worth worth;
            check_ok(pm_pair_lp_solve(&lp, gaps[i], &quietly, probes, &worth, &err));
            check_near(worth.value, value_of(&lp, probes), slack);
            check_that(worth.bound >= optimum - slack && worth.value >= (1 - gaps[i]) * worth.bound,
                       "seed %d, gap %g: value %.12g, optimum %.12g, bound %.12g", (int)seed,
                       gaps[i], worth.value, optimum, worth.bound);
        }
        pm_market_release(market);
    }
}

/* The same LP, with a last left node that has many pairs and no room for any of them. */
static pm_pair_lp made_large(const pm_pair_lp *lp) {
    enum { IDLE = PM_EXACT_PAIRS_MAX + 1 };
    static uint32_t first[NODES_MAX + 2], right[PAIRS_MAX + IDLE];
    static double p[PAIRS_MAX + IDLE], weight[PAIRS_MAX + IDLE];
    static pm_limits limits[NODES_MAX + 1];
    uint32_t lefts = lp->graph.left_count, rights = lp->graph.right_count;
    uint32_t pairs = lp->graph.first[lefts];
    for (uint32_t left = 0; left <= lefts; left++) first[left] = lp->graph.first[left];
    first[lefts + 1] = pairs + IDLE;
    for (uint32_t pair = 0; pair < pairs + IDLE; pair++) {
        right[pair] = lp->graph.right[pair % pairs];
        p[pair] = lp->p[pair % pairs];
        weight[pair] = lp->weight[pair % pairs];
    }
    for (uint32_t node = 0; node < lefts + rights; node++)
        limits[node + (node >= lefts)] = lp->limits[node];
    limits[lefts] = (pm_limits){0, 0};
    return (pm_pair_lp){{lefts + 1, rights, first, right}, limits, p, weight};
}

TEST(parking_ties_loses_nothing) {
    static double probes[PAIRS_MAX + PM_EXACT_PAIRS_MAX + 1];
    for (uint64_t seed = 1; seed < 120; seed += 3) { /* These markets have equal weights. */
        pm_error err;
        pm_lp_worth worth;
        pm_limits limits[NODES_MAX] = {0};
        pm_market *market = varied_market(seed);
        pm_pair_lp lp = online_lp_of(market, limits), large = made_large(&lp);
        double optimum = value_by_simplex(&lp);
        check_ok(pm_pair_lp_solve(&large, 0, &quietly, probes, &worth, &err));
        check_near(value_of(&lp, probes), optimum, 1e-8 * optimum);
        check(worth.bound == worth.value);
        pm_market_release(market);
    }
}

TEST(lp_onl_counts_rates_patience_and_capacities) {
    for (uint64_t seed = 0; seed < 30; seed++) {
        pm_error err;
        pm_limits limits[NODES_MAX] = {0};
        pm_online_lp online;
        pm_market *market = varied_market(seed);
        pm_pair_lp lp = online_lp_of(market, limits);
        check_ok(pm_online_lp_solve(market, -1, &quietly, &online, &err));
        check_near(online.value, value_by_simplex(&lp), 1e-8 * online.value);
        check(online.bound == online.value);
        pm_online_lp_free(&online);
        pm_market_release(market);
    }
}

TEST(light_pairs_are_not_lost_beside_heavy_ones) {
    pm_market *market = test_market("pair a x p=0.5 weight=1e9; pair b y p=0.5 weight=1e-9;"
                                    "pair c z p=1e-9; pair d v p=0.5; type d rate=1e8");
    for (int exact = 0; exact <= 1; exact++) {
        pm_error err;
        pm_online_lp lp;
        check_ok(pm_online_lp_solve(market, exact ? 0 : 0.001, &quietly, &lp, &err));
        check(lp.x[0] == 1 && lp.x[1] == 1 && lp.x[2] == 1);
        check_near(lp.x[3], 2e-8, 1e-16);
        pm_online_lp_free(&lp);
    }
    pm_market_release(market);
}

TEST(the_check_refuses_a_wrong_solution) {
    pm_error err;
    pm_market *market = test_market("pair a x p=0.5; pair a y p=0.5; pair b x p=0.8;"
                                    "type a patience=1");
    check_ok(pm_online_lp_check(market, &(pm_online_lp){(double[]){0, 1, 1}, 1.3, 1.4}, &err));
    const struct {
        pm_online_lp lp;
        const char *cause;
    } wrong[] = {
        {{(double[]){1, 1, 0}, 1, 2}, "a type's limits"},
        {{(double[]){0, 0, 1.1}, 0.88, 2}, "a type's limits"},
        {{(double[]){1, 0, 1}, 1.3, 2}, "a capacity"},
        {{(double[]){0, 1, 1}, 1.31, 2}, "its value"},
        {{(double[]){0, 1, 1}, 1.3, 1.29}, "its bound"},
    };
    for (size_t i = 0; i < PM_COUNT(wrong); i++)
        check_fails(pm_online_lp_check(market, &wrong[i].lp, &err), PM_FAILED, wrong[i].cause);
    pm_market_release(market);
}

static double value_of_uses(const pm_pair_lp *lp, const uint32_t *uses) {
    double probes[PAIRS_MAX];
    for (size_t pair = 0; pair < PAIRS_MAX; pair++) probes[pair] = uses[pair];
    return value_of(lp, probes);
}

TEST(matchings_are_worth_what_the_matching_lp_is) {
    for (uint64_t seed = 0; seed < 150; seed++) {
        pm_error err;
        pm_limits limits[NODES_MAX] = {0};
        uint32_t units[NODES_MAX], uses[PAIRS_MAX] = {0};
        double worth[PAIRS_MAX] = {0};
        pm_market *market = varied_market(seed);
        uint32_t types = market->types.count;
        for (uint32_t i = 0; i < types + market->candidates.count; i++) {
            units[i] =
                i < types ? (uint32_t)ceil(market->rate[i] - 1e-9) : market->capacity[i - types];
            limits[i] = (pm_limits){units[i], INFINITY};
        }
        for (uint32_t pair = 0; pair < market->pair_count; pair++)
            worth[pair] = market->p[pair] * market->weight[pair];
        pm_pair_lp lp = {pm_market_graph(market), limits, .weight = worth};
        double optimum = value_by_simplex(&lp);

        check_ok(pm_bipartite_match(&lp.graph, worth, units, &quietly, uses, &err));
        check_near(value_of_uses(&lp, uses), optimum, 1e-8 * optimum);
        check_ok(pm_partners_find(market, 0, &quietly, uses, &err));
        check_near(value_of_uses(&lp, uses), optimum, 1e-8 * optimum);
        check_ok(pm_partners_find(market, 0.02, &quietly, uses, &err));
        check(value_of_uses(&lp, uses) >= 0.98 * optimum);
        pm_market_release(market);
    }
}

/* Only an LP of millions of pairs is shared among threads. */
TEST(a_large_lp_is_the_same_for_any_thread_count) {
    enum { SIDE = 4000, DEGREE = 500, PAIRS = SIDE * DEGREE };
    static uint32_t first[SIDE + 1], right[PAIRS];
    static double p[PAIRS], weight[PAIRS], probes[2][PAIRS];
    static pm_limits limits[2 * SIDE];
    pm_random random = pm_random_stream(1, PM_FOR_TESTS, 0, 0);
    for (uint32_t pair = 0; pair < PAIRS; pair++) {
        right[pair] = pair % DEGREE * (SIDE / DEGREE) + pm_random_below(&random, SIDE / DEGREE);
        p[pair] = 0.01 + 0.5 * pm_random_unit(&random);
        weight[pair] = 1 + pm_random_unit(&random);
        first[pair / DEGREE + 1] = pair + 1;
    }
    for (size_t i = 0; i < PM_COUNT(limits); i++)
        limits[i] = (pm_limits){1, i < SIDE ? 3 : INFINITY};

    pm_error err;
    pm_lp_worth worth[2];
    pm_pair_lp lp = {{SIDE, SIDE, first, right}, limits, p, weight};
    for (unsigned i = 0; i < 2; i++)
        check_ok(pm_pair_lp_solve(&lp, 0.01, &(pm_work){.threads = 1 + 2 * i}, probes[i], &worth[i],
                                  &err));
    check(worth[0].value >= 0.99 * worth[0].bound && worth[0].value <= worth[0].bound);
    check(worth[0].value == worth[1].value && worth[0].bound == worth[1].bound);
    for (uint32_t pair = 0; pair < PAIRS; pair++) check(probes[0][pair] == probes[1][pair]);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_optimum_lies_between_value_and_bound_at_every_gap),
        cmocka_unit_test(parking_ties_loses_nothing),
        cmocka_unit_test(lp_onl_counts_rates_patience_and_capacities),
        cmocka_unit_test(light_pairs_are_not_lost_beside_heavy_ones),
        cmocka_unit_test(the_check_refuses_a_wrong_solution),
        cmocka_unit_test(matchings_are_worth_what_the_matching_lp_is),
        cmocka_unit_test(a_large_lp_is_the_same_for_any_thread_count),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
