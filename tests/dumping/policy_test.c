/* `dumping` as a whole: visit by visit through `choose`, and round by round through the core. */
#include "counting.h"
#include "policy/dumping.h"
#include "sim/simulate.h"
#include "support/check.h"
#include "support/markets.h"

enum { CANDIDATES_MAX = 8, COPIES_MAX = 32 };

static const pm_work quietly = {.threads = 1};

/* Takes over the reference to the market. */
static pm_plan *plan_of(pm_market *market, pm_branch branch, double gap) {
    pm_error err;
    pm_plan_options options = pm_plan_defaults();
    options.branch = branch;
    options.gap = gap;
    pm_plan *plan = pm_plan_create(market, &options, &quietly, &err);
    check_made(plan);
    check(plan->options.policy == &pm_dumping_policy);
    pm_market_release(market);
    return plan;
}

static const pm_dumping *data_of(const pm_plan *plan) {
    return plan->data;
}

static uint32_t choose(const pm_plan *plan, const pm_situation *situation) {
    max_align_t scratch[CANDIDATES_MAX];
    check(pm_dumping_policy.scratch_size(plan) <= sizeof scratch);
    return pm_dumping_policy.choose(plan, situation, scratch);
}

/* One visit, to whom the candidates in the set `taken` may not be shown. Counts per pair. */
static void visit(const pm_plan *plan, uint32_t type, unsigned taken, uint64_t number,
                  double *probes) {
    const pm_market *market = plan->market;
    uint32_t free_units[CANDIDATES_MAX];
    for (unsigned i = 0; i < CANDIDATES_MAX; i++) free_units[i] = !(taken >> i & 1);
    pm_random answers = pm_random_stream(1, PM_FOR_ANSWERS, taken, number);
    pm_situation situation = {type, market->patience[type], free_units, .last_probed = PM_NONE,
                              .random = pm_random_stream(1, PM_FOR_VISIT, taken, number)};
    for (uint32_t pair; (pair = choose(plan, &situation)) != PM_NONE;) {
        situation.last_probed = market->candidate[pair];
        check(free_units[situation.last_probed]-- == 1);
        check(situation.patience_left-- > 0);
        probes[pair]++;
        if (pm_random_coin(&answers, market->p[pair])) return;
    }
}

TEST(a_free_candidate_is_probed_with_chance_x_times_target_whoever_is_taken) {
    enum { VISITS = 40000 };
    /* The rival leaves ann only part of each of her best candidates. */
    pm_plan *plan = plan_of(test_market("type ann patience=3; type rival rate=2 patience=4;"
                                        "pair ann a p=0.9 weight=4; pair ann b p=0.6 weight=4;"
                                        "pair ann c p=0.46 weight=3; pair ann d p=0.1;"
                                        "pair ann e p=0.05; pair rival a p=0.35 weight=9;"
                                        "pair rival b p=0.4 weight=9"),
                            PM_BRANCH_ROUNDING, 0);
    const pm_market *market = plan->market;
    for (unsigned taken = 0; taken < 16; taken++) {
        double probes[CANDIDATES_MAX] = {0};
        unsigned fractions = 0;
        for (uint64_t number = 0; number < VISITS; number++) visit(plan, 0, taken, number, probes);
        for (uint32_t pair = 0; pair < market->first_pair[1]; pair++) {
            double x = pm_plan_pair_values(plan, 0, pair).x;
            double chance = taken >> pair & 1 ? 0 : x * (market->p[pair] < 0.74 ? 0.550511 : 0.5);
            check_near(probes[pair] / VISITS, chance, sampling_slack(chance, VISITS));
            fractions += x > 0 && x < 1;
        }
        check(fractions >= 3);
    }
    pm_plan_destroy(plan);
}

TEST(a_visit_begun_under_another_plan_goes_on) {
    pm_market *market = test_market("pair ann a p=0.5; pair ann b p=0.1; candidate gone");
    pm_plan *plan = plan_of(pm_market_retain(market), PM_BRANCH_ROUNDING, 0);
    pm_plan *matched = plan_of(market, PM_BRANCH_MATCHING, 0);
    pm_situation situation = {0, 3, (uint32_t[]){1, 1, 0}, .last_probed = PM_NONE};
    check(choose(matched, &situation) == 0);
    situation.copy = 7;
    check(choose(matched, &situation) == PM_NONE);

    for (uint64_t number = 0; number < 100; number++) {
        situation.random = pm_random_stream(1, PM_FOR_VISIT, 0, number);
        situation.last_probed = PM_NONE;
        uint32_t first = choose(plan, &situation);
        situation.last_probed = 2;
        check(choose(plan, &situation) == first);
    }
    pm_plan_destroy(plan);
    pm_plan_destroy(matched);
}

static pm_mean simulated_weight(pm_plan *plan, uint64_t runs) {
    pm_error err;
    static pm_comparison comparison;
    pm_simulation simulation = {&plan, 1, .seed = 5, .runs = runs, .conditions = PM_AS_PLANNED};
    check_ok(pm_simulate(&simulation, &quietly, &comparison, &err));
    return comparison.entries[0].outcome.weight;
}

/* The chance that a copy would succeed with the candidate, were it the first to try. */
static double success_chance(const pm_plan *plan, uint32_t type, uint32_t candidate) {
    uint32_t pair = pm_market_find_pair(plan->market, type, candidate);
    if (pair == PM_NONE) return 0;
    double p = plan->market->p[pair];
    return p * pm_plan_pair_values(plan, type, pair).x * (p < 0.74 ? 0.550511 : 0.5);
}

/* The chance that a copy of the type arrives, and before any other copy that would succeed. */
static double chance_to_be_first(const pm_plan *plan, uint32_t type, uint32_t candidate) {
    const pm_market *market = plan->market;
    double rivals[COPIES_MAX] = {1}, n = (double)market->horizon, chance = 0;
    for (uint32_t other = 0; other < market->types.count; other++) {
        double q = success_chance(plan, other, candidate);
        for (int copy = other == type; copy < market->rate[other]; copy++)
            for (int k = COPIES_MAX - 1; k >= 0; k--)
                rivals[k] = rivals[k] * (1 - q) + (k ? rivals[k - 1] * q : 0);
    }
    for (int k = 0; k < n; k++) chance += rivals[k] * (1 - pow(1 - (k + 1) / n, n)) / (k + 1);
    return chance;
}

TEST(the_rounding_branch_earns_what_the_exact_formula_says) {
    for (uint64_t seed = 1; seed <= 4; seed++) {
        test_market_shape shape = {6, 5, .rate_max = 3, .weighted = true, .high_p = seed == 4};
        pm_plan *plan = plan_of(test_random_market(seed, shape), PM_BRANCH_ROUNDING, 0);
        const pm_market *market = plan->market;
        double exact = 0;
        for (uint32_t type = 0; type < market->types.count; type++)
            for (uint32_t i = market->first_pair[type]; i < market->first_pair[type + 1]; i++)
                exact += market->rate[type] * market->weight[i] *
                         success_chance(plan, type, market->candidate[i]) *
                         chance_to_be_first(plan, type, market->candidate[i]);
        pm_mean weight = simulated_weight(plan, 40000);
        check_near(weight.value, exact, 4 * pm_mean_error(&weight));
        check(exact >= data_of(plan)->guarantee * plan->lp_bound);
        pm_plan_destroy(plan);
    }
}

TEST(the_matching_branch_has_each_copy_probe_its_partner) {
    pm_plan *plan = plan_of(test_market("type ann rate=3; type bo; candidate a capacity=2;"
                                        "pair ann a p=0.9 weight=2; pair ann b p=0.8 weight=3;"
                                        "pair ann c p=1; pair bo b p=1 weight=5"),
                            PM_BRANCH_AUTO, 0);
    check(data_of(plan)->branch == PM_BRANCH_MATCHING && data_of(plan)->gamma == 1);
    pm_mean weight = simulated_weight(plan, 40000);
    check_near(weight.value, (2 * 1.8 + 1 + 5) * (1 - pow(0.75, 4)), 4 * pm_mean_error(&weight));
    pm_plan_destroy(plan);
}

TEST(gamma_chooses_the_branch) {
    static const char *const markets[] = {
        "pair a x p=0.74 weight=0.70; pair b y p=0.5 weight=0.95",
        "pair a x p=0.74 weight=0.72; pair b y p=0.5 weight=0.95"};
    for (int i = 0; i < 2; i++) {
        pm_plan *plan = plan_of(test_market(markets[i]), PM_BRANCH_AUTO, 0);
        check_near(data_of(plan)->gamma, i ? 0.5287 : 0.5217, 1e-4);
        check(data_of(plan)->branch == (i ? PM_BRANCH_MATCHING : PM_BRANCH_ROUNDING));
        check(data_of(plan)->guarantee >= 1 / 4.07);
        pm_plan_destroy(plan);
    }
}

TEST(the_guarantee_holds_with_capacities_a_forced_branch_and_a_gap) {
    for (uint64_t seed = 0; seed < 24; seed++) {
        test_market_shape shape = {8,
                                   6,
                                   0.7,
                                   .rate_max = 4,
                                   .capacity_max = 3,
                                   .zeros = true,
                                   .weighted = true,
                                   .high_p = seed / 6 % 2};
        double gap = seed % 2 ? 0.4 : 0;
        pm_plan *plan = plan_of(test_random_market(seed, shape), (pm_branch)(seed % 3), gap);
        double guarantee = data_of(plan)->guarantee;
        check(simulated_weight(plan, 1000).value >= guarantee * plan->lp_bound);
        if (seed % 3 == PM_BRANCH_AUTO) check(guarantee >= (1 - gap) * (1 - gap) / 4.07);
        if (seed % 3 != PM_BRANCH_AUTO) check(data_of(plan)->branch == seed % 3);
        if (data_of(plan)->branch == PM_BRANCH_ROUNDING)
            check(guarantee <= 0.2582 * plan->lp_value / plan->lp_bound);
        pm_plan_destroy(plan);
    }
}

TEST(unusual_markets_are_planned) {
    static const struct {
        const char *text;
        double lp_value;
        uint32_t copies;
        bool proved;
    } cases[] = {
        {"type ann; candidate a", 0, 1, true},
        {"pair ann a p=0.5; type ann rate=0", 0, 1, true},
        {"pair ann a p=0.5; pair bo a p=0.25; type ann rate=0", 0.25, 1, true},
        {"pair ann a p=0.5; candidate a capacity=0", 0, 1, true},
        {"pair ann a; pair ann b", 1, 1, true},
        {"pair ann a p=0.2; type ann rate=2.5; type bo rate=0.5", 0.5, 3, false},
        {"pair ann a p=0.5; type ann rate=1e9 patience=2000000000", 1, 1000000000, true},
        {"pair ann a p=0.5; type ann rate=1e9; candidate a capacity=2e9", 5e8, 1000000000, true},
        {"pair ann a p=0.5 weight=1e9; pair ann b p=0.5 weight=1e-9", 5e8, 1, true},
        {"pair ann a p=1e-100 weight=1e-100; pair ann b p=1e-100 weight=1e-100", 2e-200, 1, true},
        {"pair ann a p=1e-100 weight=1e100; pair bo a weight=1e100", 1e100, 1, true},
    };
    for (size_t i = 0; i < PM_COUNT(cases); i++)
        for (pm_branch branch = PM_BRANCH_AUTO; branch <= PM_BRANCH_MATCHING; branch++) {
            pm_plan *plan = plan_of(test_market(cases[i].text), branch, -1);
            check_near(plan->lp_value, cases[i].lp_value, 1e-9 * cases[i].lp_value);
            check_that(plan->lp_bound == plan->lp_value, "%s", cases[i].text);
            check(pm_dumping_policy.copies(plan, 0) == cases[i].copies);
            check(!isnan(data_of(plan)->guarantee) == cases[i].proved);
            double probes[CANDIDATES_MAX] = {0};
            for (uint64_t number = 0; number < 20; number++) visit(plan, 0, 0, number, probes);
            pm_plan_destroy(plan);
        }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_free_candidate_is_probed_with_chance_x_times_target_whoever_is_taken),
        cmocka_unit_test(a_visit_begun_under_another_plan_goes_on),
        cmocka_unit_test(the_rounding_branch_earns_what_the_exact_formula_says),
        cmocka_unit_test(the_matching_branch_has_each_copy_probe_its_partner),
        cmocka_unit_test(gamma_chooses_the_branch),
        cmocka_unit_test(the_guarantee_holds_with_capacities_a_forced_branch_and_a_gap),
        cmocka_unit_test(unusual_markets_are_planned),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
