#include "sim/simulate.h"
#include "support/check.h"
#include "support/markets.h"

enum { RUNS = 20000 };

static pm_plan *plan_for(pm_market *market, const char *policy) {
    pm_error err;
    pm_plan_options options = pm_plan_defaults();
    check_made(options.policy = pm_policy_find(pm_name_of(policy), &err));
    pm_plan *plan = pm_plan_create(market, &options, &(pm_work){0}, &err);
    check_made(plan);
    return plan;
}

static pm_standing simulate_top(const char *text, pm_conditions conditions) {
    pm_error err;
    pm_market *market = test_market(text);
    pm_plan *plan = plan_for(market, "top");
    pm_comparison comparison;
    check_ok(pm_simulate(&(pm_simulation){&plan, 1, 1, RUNS, conditions}, &(pm_work){0},
                         &comparison, &err));
    check(comparison.entries->outcome.weight.count == RUNS);
    pm_standing standing = pm_comparison_standing(&comparison, comparison.entries);
    pm_plan_destroy(plan);
    pm_market_release(market);
    return standing;
}

TEST(one_visit_goes_down_its_list) {
    pm_standing top = simulate_top("pair a cam p=0.5 weight=4; pair a dee p=0.5 weight=2;"
                                   "pair a eve p=0.5; type a patience=2",
                                   PM_AS_PLANNED);
    /* It earns 4, 2 or 0 with chances 1/2, 1/4 and 1/4. */
    check_near(top.weight_error, sqrt(2.75 / RUNS), 0.0003);
    check_near(top.weight, 2.5, 4 * top.weight_error);
    check_near(top.matches, 0.75, 0.012);
    check_near(top.probes_per_match, 2, 0.05);
    check(top.shown_nobody == 0);
}

TEST(arrivals_are_independent_draws_by_rate) {
    pm_standing top =
        simulate_top("pair a cam; pair b dee weight=10; type b rate=3", PM_AS_PLANNED);
    check_near(top.weight, 1 - pow(0.75, 4) + 10 * (1 - pow(0.25, 4)), 4 * top.weight_error);
}

#define ONE_CANDIDATE "pair a cam p=0.5; type a rate=2"

TEST(traffic_scales_the_arrivals) {
    pm_standing top = simulate_top(ONE_CANDIDATE, (pm_conditions){1, .traffic = 1.5});
    check(top.arrivals == 3);
    check_near(top.weight, 1 - 0.125, 4 * top.weight_error);
    check_near(top.shown_nobody, (0.5 + 0.75) / 3, 0.01);
}

TEST(an_open_visit_keeps_its_candidate_from_the_next) {
    pm_standing top = simulate_top(ONE_CANDIDATE, (pm_conditions){.overlap = 64, .traffic = 1});
    check_near(top.weight, 0.5, 4 * top.weight_error);
    check(top.shown_nobody == 0.5);
}

TEST(a_pair_keeps_its_noise_through_a_round) {
    /* The chance of two noes is E[(1 - p)^2] for p = 1 / (1 + e^(-2z)), by the midpoint rule. */
    double no_match = 0;
    for (int i = -800; i < 800; i++) {
        double z = (i + 0.5) / 100;
        no_match += pow(1 + exp(2 * z), -2) * exp(-z * z / 2) / sqrt(2 * M_PI) / 100;
    }
    pm_standing top = simulate_top(ONE_CANDIDATE, (pm_conditions){1, .traffic = 1, .noise = 2});
    check_near(top.weight, 1 - no_match, 4 * top.weight_error);
}

TEST(policies_that_choose_alike_get_the_same_luck) {
    pm_error err;
    pm_market *market = test_random_market(1, (test_market_shape){20, 20, .weighted = true});
    pm_plan *top = plan_for(market, "top"), twin = *top;
    pm_policy twin_policy = *top->options.policy;
    twin_policy.name = "twin";
    twin.options.policy = &twin_policy;

    pm_comparison comparison;
    pm_simulation simulation = {(pm_plan *[]){&twin, top}, 2, 1, 500, {4, 1.2, .noise = 0.5}};
    check_ok(pm_simulate(&simulation, &(pm_work){0}, &comparison, &err));
    pm_standing standing = pm_comparison_standing(&comparison, comparison.entries);
    check(standing.weight_error > 0 && standing.difference == 0 && standing.difference_error == 0);
    pm_plan_destroy(top);
    pm_market_release(market);
}

static bool stop_at_once(void *context, const char *stage, double done) {
    (void)context, (void)stage, (void)done;
    return false;
}

TEST(a_long_round_can_be_stopped_and_a_longer_one_is_refused) {
    pm_error err;
    pm_market *market = test_market("pair a cam; type a rate=1e9");
    pm_plan *plan = plan_for(market, "top");
    pm_work work = {.threads = 3, .on_progress = stop_at_once};
    pm_simulation simulation = {&plan, 1, 1, 1000000, PM_AS_PLANNED};
    pm_comparison comparison;
    check_fails(pm_simulate(&simulation, &work, &comparison, &err), PM_CANCELLED, "interrupted");
    simulation.conditions.traffic = 2;
    check_fails(pm_simulate(&simulation, &work, &comparison, &err), PM_TOO_LARGE, "at most");
    pm_plan_destroy(plan);
    pm_market_release(market);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_visit_goes_down_its_list),
        cmocka_unit_test(arrivals_are_independent_draws_by_rate),
        cmocka_unit_test(traffic_scales_the_arrivals),
        cmocka_unit_test(an_open_visit_keeps_its_candidate_from_the_next),
        cmocka_unit_test(a_pair_keeps_its_noise_through_a_round),
        cmocka_unit_test(policies_that_choose_alike_get_the_same_luck),
        cmocka_unit_test(a_long_round_can_be_stopped_and_a_longer_one_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
