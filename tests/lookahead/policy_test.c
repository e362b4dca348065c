#include "oracle.h"
#include "policy/lookahead.h"
#include "policy/plan_file.h"
#include "sim/simulate.h"
#include "support/check.h"
#include "support/markets.h"

enum { REFINE = 8 };

static pm_plan *plan_with(pm_market *market, const char *policy, uint32_t refine,
                          unsigned threads) {
    pm_error err;
    pm_plan_options options = pm_plan_defaults();
    options.refine = refine;
    check_made(options.policy = pm_policy_find(pm_name_of(policy), &err));
    pm_plan *plan = pm_plan_create(market, &options, &(pm_work){.threads = threads}, &err);
    check_made(plan);
    return plan;
}

static pm_plan *plan_of(pm_market *market, uint32_t refine) {
    return plan_with(market, "lookahead", refine, 1);
}

static pm_figure figure(const pm_plan *plan, const char *key) {
    pm_figure figures[PM_PLAN_FIGURES_MAX];
    for (size_t i = pm_plan_figures(plan, figures); i-- > 0;)
        if (figures[i].key && strcmp(figures[i].key, key) == 0) return figures[i];
    test_fail(__FILE__, __LINE__, "no figure %s", key);
}

static double number(const pm_plan *plan, const char *key) {
    return figure(plan, key).number;
}

/* Through the core. It takes over the plan. */
static pm_standing simulate(pm_plan *plan, uint64_t runs, pm_conditions conditions) {
    pm_error err;
    pm_comparison comparison;
    check_ok(pm_simulate(&(pm_simulation){&plan, 1, 1, runs, conditions}, &(pm_work){.threads = 1},
                         &comparison, &err));
    pm_standing standing = pm_comparison_standing(&comparison, comparison.entries);
    pm_plan_destroy(plan);
    return standing;
}

static pm_market *small_market(uint64_t seed) {
    return test_random_market(
        seed, (test_market_shape){4, 4, 0.8, 3, seed & 1 ? 12 : 3, seed & 2 ? 3 : 1,
                                  .fractional_rates = seed & 4, .zeros = seed % 5 == 4,
                                  .weighted = seed & 8, .high_p = seed & 16});
}

TEST(floor_then_earnings_then_optimum_then_bound) {
    for (uint64_t seed = 0; seed < 64; seed++) {
        pm_market *market = small_market(seed);
        pm_plan *proved = plan_of(market, 0), *exact = plan_of(market, REFINE);
        double optimum = exact_optimum(market), earned = exact_earnings(proved);
        assert_string_equal(figure(proved, "prices").text, "proved");
        check(number(proved, "floor") >= (1 - exp(-1)) * number(proved, "list_value"));
        check(earned >= number(proved, "floor") * (1 - 1e-3)); /* The grid may cost a little. */
        check(earned <= optimum + 1e-9);
        check(optimum <= number(proved, "list_bound") + 1e-9);
        check(number(proved, "list_value") <= proved->lp_bound + 1e-9);

        assert_string_equal(figure(exact, "prices").text, "exact");
        check_near(number(exact, "optimum"), optimum, 1e-9);
        check_near(exact_earnings(exact), optimum, 1e-5 * optimum);
        pm_plan_destroy(proved);
        pm_plan_destroy(exact);
        pm_market_release(market);
    }
}

TEST(the_core_earns_what_the_programme_expects) {
    static const char *const policies[] = {"myopic", "lookahead", "lookahead"};
    for (uint64_t seed = 8; seed < 14; seed++) {
        pm_market *market = small_market(seed);
        for (size_t i = 0; i < PM_COUNT(policies); i++) {
            pm_plan *plan = plan_with(market, policies[i], i == 1 ? 0 : REFINE, 1);
            double expected = exact_earnings(plan), least = i ? number(plan, "floor") : 0;
            pm_standing got = simulate(plan, 2000, PM_AS_PLANNED);
            check_near(got.weight, expected, 4 * got.weight_error + 1e-3);
            check(got.weight + 4 * got.weight_error >= least);
        }
        pm_market_release(market);
    }
}

TEST(myopic_is_the_best_policy_for_one_arrival) {
    for (uint64_t seed = 0; seed < 50; seed++) {
        pm_market *market = test_random_market(
            seed, (test_market_shape){1, 6, .patience_max = 5, .weighted = true});
        pm_plan *plan = plan_with(market, "myopic", 0, 1);
        check_near(exact_earnings(plan), exact_optimum(market), 1e-12);
        pm_plan_destroy(plan);
        pm_market_release(market);
    }
}

/* Candidates whom nobody meets are part of the state, so they put exact prices out of reach. */
static pm_market *with_bystanders(const pm_market *market) {
    pm_buffer text = {0};
    for (uint32_t a = 0; a < market->candidates.count; a++)
        pm_buffer_printf(&text, "candidate c%u capacity=%u\n", a, market->capacity[a]);
    for (uint32_t b = 0; b < market->types.count; b++) {
        pm_buffer_printf(&text, "type t%u rate=%.17g patience=%u\n", b, market->rate[b],
                         market->patience[b]);
        for (uint32_t pair = market->first_pair[b]; pair < market->first_pair[b + 1]; pair++)
            pm_buffer_printf(&text, "pair t%u c%u p=%.17g weight=%.17g\n", b,
                             market->candidate[pair], market->p[pair], market->weight[pair]);
    }
    for (int i = 0; i < 20; i++) pm_buffer_printf(&text, "pair absent bystander%d\n", i);
    pm_buffer_printf(&text, "type absent rate=0");
    check(!text.failed);
    pm_market *larger = test_market(text.data);
    pm_buffer_free(&text);
    return larger;
}

TEST(simulated_prices_come_near_the_optimum) {
    double proved_share = 0, simulated_share = 0;
    enum { MARKETS = 6 };
    for (uint64_t seed = 0; seed < MARKETS; seed++) {
        pm_market *market = test_random_market(
            seed, (test_market_shape){6, 5, 0.8, 3, 6, seed & 1 ? 3 : 1, .weighted = true});
        pm_market *larger = with_bystanders(market);
        pm_plan *proved = plan_of(larger, 0), *simulated = plan_of(larger, REFINE);
        check(isnan(number(simulated, "optimum")));
        double optimum = exact_optimum(market);
        pm_plan view = *simulated; /* The oracle need not see the bystanders. */
        view.market = market;
        double share = exact_earnings(&view) / optimum;
        check_that(share > 0.99 && share <= 1, "market %d earns %g of the optimum", (int)seed,
                   share);
        simulated_share += share / MARKETS;
        view.data = proved->data;
        proved_share += exact_earnings(&view) / optimum / MARKETS;
        pm_plan_destroy(proved);
        pm_plan_destroy(simulated);
        pm_market_release(larger);
        pm_market_release(market);
    }
    check_that(simulated_share > proved_share + 0.002, "%g against %g", simulated_share,
               proved_share);
}

TEST(large_capacities_come_near_the_bound) {
    pm_market *market =
        test_random_market(1, (test_market_shape){12, 12, 0.6, 3, 300, 100, .weighted = true});
    pm_plan *proved = plan_of(market, 0), *simulated = plan_of(market, 2);
    double bound = number(proved, "list_bound"), least = number(proved, "floor");
    pm_standing before = simulate(proved, 40, PM_AS_PLANNED),
                after = simulate(simulated, 40, PM_AS_PLANNED);
    check(least > 0.9 * bound && before.weight > least);
    check_that(after.weight > 0.98 * bound && after.weight < bound, "%g of %g", after.weight,
               bound);
    pm_market_release(market);
}

/* One candidate and two weights: y is known, and the recursion can be run arrival by arrival. */
TEST(long_steps_give_the_floor_of_single_arrivals) {
    enum { ARRIVALS = 20000, UNITS = 5 };
    pm_market *market =
        test_market("pair keen cam p=0.0002 weight=3; pair cool cam p=0.0002;"
                    "type keen rate=5000; type cool rate=15000; candidate cam capacity=5");
    double value[UNITS + 1] = {0};
    for (int i = 0; i < ARRIVALS; i++) {
        for (int k = UNITS; k > 0; k--) {
            double price = value[k] - value[k - 1];
            value[k] += 0.0002 * (0.25 * fmax(0, 3 - price) + 0.75 * fmax(0, 1 - price));
        }
    }
    pm_plan *plan = plan_of(market, 0);
    check_near(number(plan, "floor"), value[UNITS], 5e-4 * value[UNITS]);
    pm_plan_destroy(plan);
    pm_market_release(market);
}

static uint32_t first_probe(const pm_plan *plan, const char *type, double place) {
    const pm_market *market = plan->market;
    uint32_t b = test_type(market, type);
    pm_situation situation = {b,     market->patience[b],   market->capacity, market->capacity,
                              place, .last_probed = PM_NONE};
    void *scratch = malloc(pm_lookahead_policy.scratch_size(plan));
    check(scratch);
    uint32_t pair = pm_lookahead_policy.choose(plan, &situation, scratch);
    free(scratch);
    return pair;
}

TEST(a_scarce_candidate_is_kept_for_the_best_visitor_until_the_end) {
    pm_market *alone = test_market(
        "pair t0 c0 p=0.9 weight=10; pair t1 c0 p=0.9; type t0 rate=500; type t1 rate=500");
    pm_market *markets[] = {alone, with_bystanders(alone)};
    for (size_t i = 0; i < 2; i++) {
        pm_plan *plan = plan_of(markets[i], 2);
        check(first_probe(plan, "t0", 1) != PM_NONE); /* Though its price is all but 10. */
        check(first_probe(plan, "t1", 1) == PM_NONE);
        check(first_probe(plan, "t1", 1000) != PM_NONE);
        check(first_probe(plan, "t1", 1e12) != PM_NONE);
        pm_plan_destroy(plan);
        pm_market_release(markets[i]);
    }
}

static void check_survives_a_file(const pm_plan *plan) {
    pm_error err;
    pm_buffer bytes = {0};
    check_ok(pm_plan_encode(plan, &bytes, &err));
    pm_plan *read = pm_plan_decode(bytes.data, bytes.length, &err);
    check_made(read);
    check(pm_plan_compute_fingerprint(read) == plan->fingerprint);
    pm_plan_destroy(read);
    pm_buffer_free(&bytes);
}

TEST(extreme_markets_are_planned) {
    static const struct {
        const char *text;
        double bound, floor_least;
    } cases[] = {
        {"type t; candidate c", 0, 0},
        {"pair t c; type t rate=0", 0, 0},
        {"pair t c; candidate c capacity=0", 0, 0},
        {"pair t c p=0.5 weight=4", 2, 2},
        {"pair t c p=0.5; type t rate=6 patience=2000000000; candidate c capacity=2000000000", 3,
         3},
        {"pair t c; type t rate=1000000000", 1, 0.632},
        {"pair t c p=0.5; type t rate=1000000000; candidate c capacity=100000000", 1e8, 0.9e8},
        {"pair t c p=0.5; type t rate=1000000000; candidate c capacity=2000000000", 5e8, 4.4e8},
        {"pair t c weight=1e100; pair t d p=1e-90 weight=1e-100", 1e100, 1e100},
        {"pair t c p=1e-90 weight=1e-100; type t rate=4", 4e-190, 4e-190},
    };
    for (size_t i = 0; i < 2 * PM_COUNT(cases); i++) {
        pm_market *market = test_market(cases[i / 2].text);
        pm_plan *plan = plan_of(market, i % 2 * REFINE);
        double bound = number(plan, "list_bound"), least = number(plan, "floor");
        check_near(bound, cases[i / 2].bound, 1.1e-3 * bound);
        check_that(least >= 0.998 * cases[i / 2].floor_least && least <= bound * (1 + 1e-9),
                   "%s: floor %g", cases[i / 2].text, least);
        check_survives_a_file(plan);
        pm_plan_destroy(plan);
        pm_market_release(market);
    }
}

static pm_market *market_of_size(uint32_t candidates) {
    return test_random_market(3,
                              (test_market_shape){12, candidates, 0.5, 3, 3, 1, .weighted = true});
}

TEST(a_plan_does_not_depend_on_the_threads) {
    static const char *const kinds[] = {"exact", "simulated"};
    for (uint32_t i = 0; i < PM_COUNT(kinds); i++) {
        pm_market *market = market_of_size(i ? 24 : 11);
        pm_plan *one = plan_with(market, "lookahead", 2, 1),
                *many = plan_with(market, "lookahead", 2, 5);
        assert_string_equal(figure(one, "prices").text, kinds[i]);
        check(one->fingerprint == many->fingerprint);
        check_survives_a_file(one);
        pm_plan_destroy(one);
        pm_plan_destroy(many);
        pm_market_release(market);
    }
}

static bool stop_at(void *unwanted, const char *stage, double done) {
    (void)done;
    return strcmp(stage, unwanted) != 0;
}

TEST(every_stage_can_be_cancelled) {
    static char stages[][24] = {"finding exact prices", "solving the list LP", "setting prices",
                                "simulating rounds"};
    pm_error err;
    pm_plan_options options = pm_plan_defaults();
    options.policy = &pm_lookahead_policy;
    for (size_t i = 0; i < PM_COUNT(stages); i++) {
        pm_market *market = market_of_size(i ? 24 : 6);
        check(!pm_plan_create(market, &options, &(pm_work){1, stop_at, stages[i]}, &err));
        check(err.status == PM_CANCELLED);
        pm_market_release(market);
    }
}

/* Equal weights and few pairs a type: here lists that ignore the other visits lose to `top`. */
TEST(it_keeps_its_lead_when_visits_overlap) {
    pm_market *market =
        test_random_market(1, (test_market_shape){200, 200, 0.04, .patience_max = 5});
    pm_conditions crowded = {.overlap = 64, .traffic = 1};
    pm_standing top = simulate(plan_with(market, "top", 0, 1), 400, crowded);
    pm_standing lookahead = simulate(plan_of(market, 2), 400, crowded);
    check_that(lookahead.weight > top.weight, "%g against %g", lookahead.weight, top.weight);
    pm_market_release(market);
}

/* Each visit finds many stand-ins, so full prices would turn away visitors for no one. */
TEST(it_keeps_its_lead_when_traffic_is_thin) {
    pm_market *market = test_random_market(
        2, (test_market_shape){60, 60, 0.3, 3, 3, 1, .weighted = true, .high_p = true});
    pm_conditions thin = {.overlap = 1, .traffic = 0.3};
    pm_standing top = simulate(plan_with(market, "top", 0, 1), 500, thin);
    pm_standing lookahead = simulate(plan_of(market, 2), 500, thin);
    check_that(lookahead.weight > top.weight, "%g against %g", lookahead.weight, top.weight);
    pm_market_release(market);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(floor_then_earnings_then_optimum_then_bound),
        cmocka_unit_test(the_core_earns_what_the_programme_expects),
        cmocka_unit_test(myopic_is_the_best_policy_for_one_arrival),
        cmocka_unit_test(simulated_prices_come_near_the_optimum),
        cmocka_unit_test(large_capacities_come_near_the_bound),
        cmocka_unit_test(long_steps_give_the_floor_of_single_arrivals),
        cmocka_unit_test(a_scarce_candidate_is_kept_for_the_best_visitor_until_the_end),
        cmocka_unit_test(extreme_markets_are_planned),
        cmocka_unit_test(a_plan_does_not_depend_on_the_threads),
        cmocka_unit_test(every_stage_can_be_cancelled),
        cmocka_unit_test(it_keeps_its_lead_when_visits_overlap),
        cmocka_unit_test(it_keeps_its_lead_when_traffic_is_thin),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
