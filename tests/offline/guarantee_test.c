#include "crowds.h"
#include "offline/trial.h"

/* The paper's g and h, as it prints them. */
static double paper_chance(double p, double load) {
    return (1 - exp(-(load + p) / p * log(1 / (1 - p)))) / (load + p);
}

/* The ratio of the better branch on the worst market. */
static double worst_ratio(bool bipartite, double delta) {
    double least = 1;
    for (unsigned step = 0; step <= 50000; step++) {
        double gamma = step / 50000.0;
        least = fmin(least, fmax(pm_offline_share(bipartite, PM_BRANCH_ROUNDING, delta, gamma),
                                 pm_offline_share(bipartite, PM_BRANCH_MATCHING, delta, gamma)));
    }
    return 1 / least;
}

TEST(the_formulas_give_the_papers_ratios) {
    double delta = pm_offline_delta(true), g = paper_chance(delta, 2);
    double bipartite = (delta + g - 1.0 / 3) / (delta * g);
    check(bipartite > 2.844 && bipartite <= 2.845);
    check_near(worst_ratio(true, delta), bipartite, 1e-4);
    check(worst_ratio(true, delta - 0.03) > bipartite &&
          worst_ratio(true, delta + 0.03) > bipartite);

    delta = pm_offline_delta(false);
    double h = paper_chance(delta, 1), general = (2 * delta + h - 0.5) / (delta * h);
    check(general > 3.708 && general <= 3.709);
    check_near(worst_ratio(false, delta), general, 1e-4);
    check(worst_ratio(false, delta - 0.03) > general && worst_ratio(false, delta + 0.03) > general);
}

enum { PAIRS_MAX = 64 };

/* Each pair's share of the runs in which the rounding branch probes it. */
static void count_probes(const pm_strategy *strategy, unsigned runs, double *share) {
    pm_error err;
    pm_evening *evening = pm_evening_create(strategy, &err);
    check_made(evening);
    for (unsigned run = 0; run < runs; run++) {
        pm_evening_start(evening, PM_OFFLINE_ROUNDING, 1, run);
        for (pm_pair_list wave = {.count = 1}; wave.count;) {
            check_ok(pm_evening_next_wave(evening, UINT32_MAX, &one_thread, &wave, &err));
            for (uint32_t i = 0; i < wave.count; i++) {
                uint32_t pair = wave.pairs[i];
                pm_evening_answer(evening, pair, pm_trial_answer(strategy->crowd, 1, run, pair));
                share[pair] += 1.0 / runs;
            }
        }
    }
    pm_evening_destroy(evening);
}

static void check_probe_chances(const pm_crowd *crowd, unsigned runs) {
    pm_strategy *strategy = strategy_for(crowd, PM_BRANCH_ROUNDING, 0);
    double share[PAIRS_MAX] = {0};
    count_probes(strategy, runs, share);
    for (uint32_t pair = 0; pair < crowd->graph.pair_count; pair++) {
        double p = crowd->p[pair], chosen = strategy->lp.x[pair] / (crowd->bipartite ? 1 : 2);
        double least = chosen * paper_chance(p, crowd->bipartite ? 2 : 1);
        check_that(share[pair] >= least - 4 * sqrt(least * (1 - least) / runs) - 1e-9,
                   "a pair was probed with chance %g, below %g", share[pair], least);
        check(share[pair] <= chosen + 4.5 * sqrt(chosen * (1 - chosen) / runs) + 2.0 / runs);
    }
    pm_strategy_destroy(strategy);
}

TEST(each_pair_is_probed_often_enough) {
    for (uint64_t seed = 0; seed < 60; seed++) {
        pm_crowd *crowd = random_crowd(random_shape(10, 24, seed), seed);
        check_probe_chances(crowd, 2500);
        pm_crowd_destroy(crowd);
    }
}

/* An unlikely pair between two almost sure ones. In a uniform order it would get its turn a third
 * of the time, and the clocks give it g(0.01) = 0.43. */
TEST(the_clocks_protect_an_unlikely_pair) {
    const pm_draft_pair pairs[] = {{0, 1, 0.99, 1, 0}, {1, 2, 0.01, 1, 0}, {2, 3, 0.99, 1, 0}};
    pm_crowd *crowd = crowd_of(4, NULL, pairs, PM_COUNT(pairs));
    check_probe_chances(crowd, 20000);
    pm_crowd_destroy(crowd);
}

static pm_trial compare_all(const pm_strategy *strategy, size_t runs) {
    pm_error err;
    pm_trial trial = {.strategy = strategy, .seed = 1, .runs = runs, .count = PM_OFFLINE_POLICIES};
    for (pm_offline_policy policy = 0; policy < PM_OFFLINE_POLICIES; policy++)
        trial.entries[policy].policy = policy;
    check_ok(pm_trial_run(&trial, &one_thread, &err));
    return trial;
}

static void check_earnings(const pm_strategy *strategy, double optimum) {
    pm_trial trial = compare_all(strategy, 500);
    check(strategy->lp.bound >= optimum - 1e-8);
    const pm_mean *paper = &trial.entries[PM_OFFLINE_ROUNDING].weight;
    check(paper->value + 4 * pm_mean_error(paper) >= strategy->guarantee * strategy->lp.bound);
    check(trial.entries[PM_OFFLINE_FILLED].weight.value >= paper->value - 1e-9);
    if (strategy->branch == PM_BRANCH_MATCHING)
        check(strategy->matching_weight >= strategy->guarantee * strategy->lp.bound);
    for (size_t i = 0; i < trial.count; i++) {
        const pm_mean *weight = &trial.entries[i].weight;
        check(weight->value - 4.5 * pm_mean_error(weight) <= 1.01 * optimum);
    }
}

TEST(the_papers_policy_earns_its_share_of_an_lp_above_the_optimum) {
    unsigned taken[3] = {0};
    for (uint64_t seed = 0; seed < 80; seed++) {
        pm_crowd *crowd = random_crowd(random_shape(7, 10, seed), seed);
        pm_strategy *strategy = strategy_for(crowd, PM_BRANCH_AUTO, 0);
        check(strategy->guarantee >= 1 / (crowd->bipartite ? 2.845 : 3.709));
        check_earnings(strategy, adaptive_optimum(crowd));
        taken[strategy->branch]++;
        pm_strategy_destroy(strategy);
        pm_crowd_destroy(crowd);
    }
    check(taken[PM_BRANCH_ROUNDING] >= 15 && taken[PM_BRANCH_MATCHING] >= 15);
}

TEST(the_guarantee_is_true_for_a_forced_branch_and_a_gap) {
    unsigned inexact = 0;
    for (uint64_t seed = 0; seed < 80; seed++) {
        pm_crowd *crowd = random_crowd(random_shape(7, 10, seed), seed);
        pm_branch branch = seed % 2 ? PM_BRANCH_ROUNDING : PM_BRANCH_MATCHING;
        pm_strategy *strategy = strategy_for(crowd, branch, seed % 3 ? 0.4 : 0);
        check(strategy->branch == branch);
        double share = pm_offline_share(crowd->bipartite, branch,
                                        pm_offline_delta(crowd->bipartite), strategy->gamma);
        check_near(strategy->guarantee * strategy->lp.bound, share * strategy->lp.value, 1e-12);
        check_earnings(strategy, adaptive_optimum(crowd));
        inexact += strategy->lp.value < strategy->lp.bound;
        pm_strategy_destroy(strategy);
        pm_crowd_destroy(crowd);
    }
    check(inexact >= 10);
}

TEST(the_optimum_of_a_small_star_is_as_worked_by_hand) {
    const pm_draft_pair pairs[] = {{0, 1, 0.5, 4, 0}, {0, 2, 0.9, 3, 0}, {0, 3, 0.1, 1, 0}};
    pm_crowd *crowd = crowd_of(4, (uint32_t[]){2, 1, 1, 1}, pairs, PM_COUNT(pairs));
    check_near(adaptive_optimum(crowd), 0.5 * 4 + 0.5 * 0.9 * 3, 1e-12);
    pm_crowd_destroy(crowd);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_formulas_give_the_papers_ratios),
        cmocka_unit_test(each_pair_is_probed_often_enough),
        cmocka_unit_test(the_clocks_protect_an_unlikely_pair),
        cmocka_unit_test(the_papers_policy_earns_its_share_of_an_lp_above_the_optimum),
        cmocka_unit_test(the_guarantee_is_true_for_a_forced_branch_and_a_gap),
        cmocka_unit_test(the_optimum_of_a_small_star_is_as_worked_by_hand),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
