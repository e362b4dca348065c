/* The parts of the paper's algorithm, one at a time: rounding, clocks, betas and constants. */
#include "base/mean.h"
#include "counting.h"
#include "policy/beta.h"
#include "policy/dumping.h"
#include "policy/rounding.h"
#include "support/check.h"

enum { PAIRS = 7, SUBSETS = 1 << PAIRS, DRAWS = 100000 };

static const double shares[][PAIRS] = {
    {0.3, 0.5, 0.6, 1, 0.2, 0.9, 0.05},
    {0.5, 0.5, 0.5, 0.5, 0.25, 0.25, 0.5},
    {1, 0.1, 0.1, 1, 0.1, 0.1, 1},
    {0.99, 0.99, 0.02, 0.7, 0.7, 0.7, 0.9},
};

static const double chances[][PAIRS] = {
    {0.1, 0.3, 0.2, 0.15, 0.9, 0.05, 1},
    {0.3, 0.3, 0.3, 0.3, 0.74, 0.5, 0.01},
    {0.6, 1, 1, 1e-30, 0.8, 0.2, 0.1},
    {0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2},
};

/* The share of draws that chose exactly each subset. */
static void draw_subsets(const double *x, double seen[SUBSETS]) {
    pm_random random = pm_random_stream(1, PM_FOR_TESTS, 0, 0);
    for (int draw = 0; draw < DRAWS; draw++) {
        uint32_t chosen[PAIRS], count = pm_rounding_draw(x, PAIRS, &random, chosen), subset = 0;
        for (uint32_t i = 0; i < count; i++) subset |= 1u << chosen[i];
        check(__builtin_popcount(subset) == (int)count);
        seen[subset] += 1.0 / DRAWS;
    }
}

/* The share of draws in which the group's pairs were all chosen, or all left out. */
static double share_with_all(const double seen[SUBSETS], unsigned group, bool chosen) {
    double share = 0;
    for (unsigned subset = 0; subset < SUBSETS; subset++)
        if ((subset & group) == (chosen ? group : 0)) share += seen[subset];
    return share;
}

TEST(rounding_keeps_each_marginal) {
    for (size_t c = 0; c < PM_COUNT(shares); c++) {
        double seen[SUBSETS] = {0};
        draw_subsets(shares[c], seen);
        for (unsigned i = 0; i < PAIRS; i++)
            check_near(share_with_all(seen, 1u << i, true), shares[c][i],
                       sampling_slack(shares[c][i], DRAWS) + 1e-9);
    }
}

TEST(rounding_chooses_the_sum_rounded_down_or_up) {
    for (size_t c = 0; c < PM_COUNT(shares); c++) {
        double seen[SUBSETS] = {0}, sum = 0;
        draw_subsets(shares[c], seen);
        for (unsigned i = 0; i < PAIRS; i++) sum += shares[c][i];
        for (unsigned subset = 0; subset < SUBSETS; subset++)
            check(seen[subset] == 0 || fabs(__builtin_popcount(subset) - sum) < 1 - 1e-9);
    }
}

TEST(rounding_is_negatively_correlated_on_every_group) {
    for (size_t c = 0; c < PM_COUNT(shares); c++) {
        double seen[SUBSETS] = {0};
        draw_subsets(shares[c], seen);
        for (unsigned group = 1; group < SUBSETS; group++)
            for (int chosen = 0; chosen <= 1; chosen++) {
                double independent = 1;
                for (unsigned i = 0; i < PAIRS; i++)
                    if (group >> i & 1) independent *= chosen ? shares[c][i] : 1 - shares[c][i];
                check(share_with_all(seen, group, chosen) <=
                      independent + sampling_slack(independent, DRAWS) + 1e-9);
            }
    }
}

TEST(clocks_follow_their_law) {
    static const double ps[] = {1e-100, 1e-9, 0.01, 0.5, 0.74, 1},
                        times[] = {0.1, 0.5, 0.99, 1.3, 4};
    enum { STEPS = 10000 };
    for (size_t i = 0; i < PM_COUNT(ps); i++)
        for (size_t t = 0; t < PM_COUNT(times); t++) {
            double rung = 0;
            for (int step = 0; step < STEPS; step++)
                rung += pm_clock(ps[i], (double)step / STEPS) <= times[t];
            check_near(rung / STEPS, fmin(-expm1(-ps[i] * times[t]) / ps[i], 1), 1.5 / STEPS);
        }
    check(isfinite(pm_clock(1, 1 - 0x1p-53)));
}

/* Beta by its definition, with the rounding and the clocks that serve. */
static void simulate_betas(const double *p, const double *x, pm_mean betas[PAIRS]) {
    pm_random random = pm_random_stream(2, PM_FOR_TESTS, 0, 0);
    for (int draw = 0; draw < DRAWS; draw++) {
        uint32_t chosen[PAIRS], count = pm_rounding_draw(x, PAIRS, &random, chosen);
        double clocks[PAIRS];
        for (uint32_t i = 0; i < count; i++)
            clocks[i] = pm_clock(p[chosen[i]], pm_random_unit(&random));
        for (uint32_t i = 0; i < count; i++) {
            double reached = 1;
            for (uint32_t j = 0; j < count; j++)
                if (clocks[j] < clocks[i]) reached *= 1 - p[chosen[j]];
            pm_mean_add(&betas[chosen[i]], reached);
        }
    }
}

static void estimate(const double *p, const double *x, double error, uint64_t seed, double *beta) {
    pm_error err;
    pm_random random = pm_random_stream(seed, PM_FOR_TESTS, 0, 0);
    check_ok(pm_beta_estimate(p, x, PAIRS, error, &random, beta, &err));
}

TEST(betas_agree_with_simulated_visits) {
    for (size_t c = 0; c < PM_COUNT(shares); c++) {
        pm_mean simulated[PAIRS] = {0};
        double beta[PAIRS];
        simulate_betas(chances[c], shares[c], simulated);
        estimate(chances[c], shares[c], 0.001, 1, beta);
        for (unsigned i = 0; i < PAIRS; i++) {
            check_near(beta[i], simulated[i].value, 4.5 * pm_mean_error(&simulated[i]));
            check(beta[i] >= pm_safe_chance(chances[c][i], 1));
        }
    }
}

TEST(every_estimate_is_within_its_error_even_for_a_pair_that_is_never_chosen) {
    static const double x[PAIRS] = {0.4, 1e-9, 1, 0.6, 1e-9, 0.7, 1e-9};
    for (size_t c = 0; c < PM_COUNT(chances); c++) {
        double fine[PAIRS], coarse[PAIRS];
        estimate(chances[c], x, 1e-4, 0, fine);
        for (uint64_t seed = 1; seed <= 50; seed++) {
            estimate(chances[c], x, 0.02, seed, coarse);
            for (unsigned i = 0; i < PAIRS; i++) check_near(coarse[i], fine[i], 0.02 / 3);
        }
    }
}

/* The share that the better branch proves, at the gamma where that is least. */
static double worst_share(double delta, double *worst_gamma) {
    double worst = 1;
    for (int step = 0; step <= 20000; step++) {
        double gamma = step / 20000.0,
               share = fmax(pm_dumping_share(PM_BRANCH_ROUNDING, gamma, delta),
                            pm_dumping_share(PM_BRANCH_MATCHING, gamma, delta));
        if (share < worst) worst = share, *worst_gamma = gamma;
    }
    return worst;
}

TEST(delta_is_where_the_papers_formula_peaks) {
    double gamma = 0, best = worst_share(PM_LARGE_P, &gamma);
    check_near(1 / best, 4.0698, 1e-4);
    check_near(gamma, 0.5253, 1e-4);
    check_near(pm_dumping_target(0.1), 0.550511, 1e-6);
    check(pm_dumping_target(PM_LARGE_P) == 0.5 && pm_safe_chance(1, 1) == 0.5);
    check_near(1 / worst_share(0.525, &gamma), 4.143, 1e-3);
    for (int percent = 1; percent < 100; percent++)
        check(worst_share(percent / 100.0, &gamma) <= best);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rounding_keeps_each_marginal),
        cmocka_unit_test(rounding_chooses_the_sum_rounded_down_or_up),
        cmocka_unit_test(rounding_is_negatively_correlated_on_every_group),
        cmocka_unit_test(clocks_follow_their_law),
        cmocka_unit_test(betas_agree_with_simulated_visits),
        cmocka_unit_test(every_estimate_is_within_its_error_even_for_a_pair_that_is_never_chosen),
        cmocka_unit_test(delta_is_where_the_papers_formula_peaks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
