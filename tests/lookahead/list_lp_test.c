#include "lp/list_lp.h"
#include "lp/online.h"
#include "oracle.h"
#include "support/check.h"
#include "support/markets.h"

static void check_value(const pm_market *market, const pm_list_solution *solution) {
    double *load = calloc(market->candidates.count + 1, sizeof *load), value = 0;
    check(load);
    for (uint32_t b = 0; b < market->types.count; b++) {
        for (uint32_t pair = market->first_pair[b]; pair < market->first_pair[b + 1]; pair++) {
            double matches = market->rate[b] * solution->match_chance[pair];
            check(matches >= 0);
            load[market->candidate[pair]] += matches;
            value += matches * market->weight[pair];
        }
    }
    for (uint32_t a = 0; a < market->candidates.count; a++)
        check(load[a] <= market->capacity[a] * (1 + 1e-12));
    check_near(solution->value, value, 1e-10 * value);
    free(load);
}

static void check_bound(const pm_market *market, const pm_list_solution *solution) {
    double bound = 0;
    for (uint32_t a = 0; a < market->candidates.count; a++) {
        check(solution->dual[a] >= 0);
        bound += market->capacity[a] * solution->dual[a];
    }
    for (uint32_t b = 0; b < market->types.count; b++)
        bound += market->rate[b] * brute_best_visit(market, b, solution->dual);
    check_near(solution->bound, bound, 1e-10 * bound);
}

/* What the floor's proof needs of y: at any prices, the best list gains as much. */
static void check_lists_can_deliver(const pm_market *market, const double *y, pm_random *random) {
    double price[ORACLE_CANDIDATES_MAX];
    for (uint32_t a = 0; a < ORACLE_CANDIDATES_MAX; a++) price[a] = 3 * pm_random_unit(random) - 1;
    for (uint32_t b = 0; b < market->types.count; b++) {
        double gain = 0;
        for (uint32_t pair = market->first_pair[b]; pair < market->first_pair[b + 1]; pair++)
            gain += y[pair] * fmax(0, market->weight[pair] - price[market->candidate[pair]]);
        check(gain <= brute_best_visit(market, b, price) + 1e-10);
    }
}

static pm_list_solution solve(const pm_market *market, double gap, double gap_expected) {
    pm_error err;
    pm_list_solution solution;
    check_ok(pm_list_lp_solve(market, gap, &(pm_work){0}, &solution, &err));
    check_value(market, &solution);
    check(solution.value <= solution.bound);
    check_near(solution.value, solution.bound, gap_expected * solution.bound);
    return solution;
}

TEST(the_value_and_the_bound_prove_each_other) {
    for (uint64_t seed = 0; seed < 192; seed++) {
        pm_market *market = test_random_market(
            seed, (test_market_shape){6, 6, 0.7, 4, seed & 1 ? 30 : 2, seed & 2 ? 6 : 1,
                                      .fractional_rates = seed & 4, .zeros = seed & 8,
                                      .weighted = seed & 16, .high_p = seed & 32});
        pm_list_solution solution = seed % 3 ? solve(market, -1, 1e-3) : solve(market, 0, 1e-9);
        check_bound(market, &solution);
        pm_random random = pm_random_stream(seed, PM_FOR_TESTS, 0, 0);
        for (int i = 0; i < 10; i++)
            check_lists_can_deliver(market, solution.match_chance, &random);
        pm_list_solution_free(&solution);
        pm_market_release(market);
    }
}

/* With one probe a visit, a list is a pair, and the two programmes are one. */
TEST(without_patience_it_is_lp_onl) {
    pm_error err;
    for (uint64_t seed = 0; seed < 10; seed++) {
        pm_market *market =
            test_random_market(seed, (test_market_shape){30, 20, 0.3, 1, 6, 2, .weighted = true});
        pm_online_lp online = {0};
        check_ok(pm_online_lp_solve(market, 0, &(pm_work){0}, &online, &err));
        pm_list_solution solution = solve(market, 1e-6, 1e-6);
        check_near(solution.value, online.value, 2e-6 * online.value);
        pm_list_solution_free(&solution);
        pm_online_lp_free(&online);
        pm_market_release(market);
    }
}

TEST(the_gap_closes_in_markets_of_every_shape) {
    static const test_market_shape shapes[] = {
        {3, 800, 1, 3, 600, 1, .weighted = true}, /* A few segments, which need many lists. */
        {2, 600, 1, 1, 900, 1, .high_p = true},    {800, 3, 1, 3, 2, 200, .weighted = true},
        {150, 150, 0.3, 3, 1, 1, .high_p = true}, /* Nearly every list is as good as another. */
        {60, 60, 0.8, 60, 3, 2, .weighted = true}, {40, 40, 0.3, 4, 100000, 2, .weighted = true},
    };
    for (size_t i = 0; i < PM_COUNT(shapes); i++) {
        pm_market *market = test_random_market(i, shapes[i]);
        pm_list_solution solution = solve(market, -1, 1e-3);
        pm_list_solution_free(&solution);
        pm_market_release(market);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_value_and_the_bound_prove_each_other),
        cmocka_unit_test(without_patience_it_is_lp_onl),
        cmocka_unit_test(the_gap_closes_in_markets_of_every_shape),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
