#include "crowds.h"
#include "offline/matcher.h"

enum { PEOPLE_MAX = 70 };

/* Checks that the result is a matching to which no pair could be added, and returns its weight. */
static double solve(pm_matcher *matcher, const pm_graph *graph, const double *weight) {
    pm_error err;
    uint32_t pairs[PEOPLE_MAX / 2], count;
    bool taken[PEOPLE_MAX] = {0};
    double total = 0;
    check_ok(pm_matcher_solve(matcher, weight, &one_thread, pairs, &count, &err));
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t *two = &graph->end[2 * pairs[i]];
        check(weight[pairs[i]] > 0 && !taken[two[0]] && !taken[two[1]]);
        taken[two[0]] = taken[two[1]] = true;
        total += weight[pairs[i]];
    }
    for (uint32_t pair = 0; pair < graph->pair_count; pair++)
        check(weight[pair] == 0 || taken[graph->end[2 * pair]] || taken[graph->end[2 * pair + 1]]);
    return total;
}

static double heaviest(const pm_crowd *crowd) {
    pm_error err;
    pm_matcher *matcher = pm_matcher_create(&crowd->graph, &err);
    check_made(matcher);
    double total = solve(matcher, &crowd->graph, crowd->worth);
    pm_matcher_destroy(matcher);
    return total;
}

TEST(equals_brute_force_as_pairs_drop_out) {
    pm_error err;
    for (uint64_t seed = 0; seed < 2000; seed++) {
        pm_crowd *crowd = random_crowd(random_shape(13, 40, seed), seed);
        pm_matcher *matcher = pm_matcher_create(&crowd->graph, &err);
        check_made(matcher);
        pm_random random = test_random(seed);
        for (unsigned round = 0; round < 3; round++) {
            check_near(solve(matcher, &crowd->graph, crowd->worth),
                       heaviest_matching_by_force(&crowd->graph, crowd->worth), 1e-12);
            for (uint32_t pair = 0; pair < crowd->graph.pair_count; pair++)
                if (pm_random_coin(&random, 0.25)) crowd->worth[pair] = 0;
        }
        pm_matcher_destroy(matcher);
        pm_crowd_destroy(crowd);
    }
}

/* Where every p is 1, LP-GEN is the matching polytope. These sizes nest and expand blossoms. */
TEST(equals_the_lp_where_every_answer_is_yes) {
    for (uint64_t seed = 0; seed < 300; seed++) {
        crowd_shape shape = random_shape(70, 200, seed);
        shape.p_least = shape.p_most = 1;
        pm_crowd *crowd = random_crowd(shape, seed);
        pm_strategy *strategy = strategy_for(crowd, PM_BRANCH_AUTO, 0);
        check_near(heaviest(crowd), strategy->lp.value, 2e-8 * strategy->lp.value);
        pm_strategy_destroy(strategy);
        pm_crowd_destroy(crowd);
    }
}

/* Equal weights leave the simplex countless optimal corners to wander among. */
TEST(ties_do_not_keep_the_lp_from_its_optimum) {
    for (uint64_t seed = 0; seed < 20; seed++) {
        pm_crowd *crowd = random_crowd((crowd_shape){69, 180, false, 1, 1, 1, 0, 3}, seed);
        pm_strategy *strategy = strategy_for(crowd, PM_BRANCH_AUTO, -1);
        check(strategy->lp.value == strategy->lp.bound && strategy->lp.odd_sets < 200);
        check_near(strategy->lp.value, heaviest(crowd), 1e-6);
        pm_strategy_destroy(strategy);
        pm_crowd_destroy(crowd);
    }
}

TEST(the_lightest_pair_is_still_matched) {
    const pm_draft_pair pairs[] = {{0, 1, 1, 1e100, 0}, {2, 3, 1e-100, 1e-100, 0}};
    pm_crowd *crowd = crowd_of(5, NULL, pairs, PM_COUNT(pairs));
    check(crowd->graph.pair_count == 2 && heaviest(crowd) == 1e100);
    pm_crowd_destroy(crowd);
}

TEST(nobody_makes_an_empty_matching) {
    pm_crowd *crowd = crowd_of(0, NULL, NULL, 0);
    check(heaviest(crowd) == 0);
    pm_crowd_destroy(crowd);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(equals_brute_force_as_pairs_drop_out),
        cmocka_unit_test(equals_the_lp_where_every_answer_is_yes),
        cmocka_unit_test(ties_do_not_keep_the_lp_from_its_optimum),
        cmocka_unit_test(the_lightest_pair_is_still_matched),
        cmocka_unit_test(nobody_makes_an_empty_matching),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
