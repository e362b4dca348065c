#include "sim/people.h"
#include "support/check.h"
#include "support/markets.h"

enum { DRAWS = 100000 };

/* Five standard errors of a share that is estimated from DRAWS draws. */
static double tolerance(double share) {
    return 5 * sqrt(share * (1 - share) / DRAWS);
}

static double chance_in_slots(const pm_arrivals *arrivals, uint32_t type) {
    double chance = 0;
    for (const pm_arrival_slot *s = arrivals->slots; s < arrivals->slots + arrivals->count; s++) {
        double keep = fmin(s->keep, 1);
        chance += (s->type == type) * keep + (s->alias == type) * (1 - keep);
    }
    return chance / arrivals->count;
}

TEST(slots_hold_each_rate_exactly) {
    pm_error err;
    for (uint32_t seed = 1; seed <= 200; seed++) {
        pm_market *market =
            test_random_market(seed, (test_market_shape){.types = 12 + seed % 40,
                                                         .rate_max = 1 + seed % 9,
                                                         .fractional_rates = seed % 2,
                                                         .zeros = seed % 3 == 0});
        pm_arrivals arrivals;
        check_ok(pm_arrivals_init(&arrivals, market, &err));
        for (uint32_t type = 0; type < market->types.count; type++)
            check_near(chance_in_slots(&arrivals, type),
                       market->rate[type] / (double)market->horizon, 1e-12);
        pm_arrivals_free(&arrivals);
        pm_market_release(market);
    }
}

TEST(types_are_drawn_by_rate) {
    pm_error err;
    pm_market *market = test_market("type a rate=1; type b rate=0; type c rate=7; type d rate=2");
    pm_arrivals arrivals;
    check_ok(pm_arrivals_init(&arrivals, market, &err));
    pm_random random = pm_random_stream(1, PM_FOR_TESTS, 0, 0);
    double drawn[4] = {0};
    for (int i = 0; i < DRAWS; i++) drawn[pm_arrivals_draw(&arrivals, &random)]++;
    for (int type = 0; type < 4; type++)
        check_near(drawn[type] / DRAWS, market->rate[type] / 10,
                   tolerance(market->rate[type] / 10));
    pm_arrivals_free(&arrivals);
    pm_market_release(market);
}

TEST(a_market_where_nobody_arrives_is_refused) {
    pm_error err;
    pm_market *market = test_market("pair a cam; type a rate=0");
    pm_arrivals arrivals;
    check_fails(pm_arrivals_init(&arrivals, market, &err), PM_BAD_INPUT, "nobody arrives");
    pm_market_release(market);
}

TEST(a_coin_is_fair_and_independent_of_its_neighbours) {
    pm_name cam = pm_name_of("cam"), dee = pm_name_of("dee");
    double yes = 0, both[4] = {0};
    for (uint64_t i = 0; i < DRAWS; i++) {
        if (!pm_answer_coin(1, 5, i, cam, 0.3)) continue;
        yes++;
        check(pm_answer_coin(1, 5, i, cam, 0.4));
        both[0] += pm_answer_coin(2, 5, i, cam, 0.3);
        both[1] += pm_answer_coin(1, 6, i, cam, 0.3);
        both[2] += pm_answer_coin(1, 5, i + 1, cam, 0.3);
        both[3] += pm_answer_coin(1, 5, i, dee, 0.3);
    }
    check_near(yes / DRAWS, 0.3, tolerance(0.3));
    for (int i = 0; i < 4; i++) check_near(both[i] / DRAWS, 0.09, tolerance(0.09));
}

TEST(noise_is_normal_on_the_logit) {
    pm_name cam = pm_name_of("cam");
    double sum = 0, squares = 0;
    for (uint64_t run = 0; run < DRAWS; run++) {
        double p = pm_true_chance(1, run, 0, cam, 0.2, 0.5);
        double shift = log(p / (1 - p)) - log(0.2 / 0.8);
        sum += shift;
        squares += shift * shift;
    }
    check_near(sum / DRAWS, 0, 0.008);
    check_near(sqrt(squares / DRAWS), 0.5, 0.006);
    check(pm_true_chance(1, 0, 0, cam, 1, 10) == 1);
    check(pm_true_chance(1, 0, 0, cam, 0.2, 0) == 0.2);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(slots_hold_each_rate_exactly),
        cmocka_unit_test(types_are_drawn_by_rate),
        cmocka_unit_test(a_market_where_nobody_arrives_is_refused),
        cmocka_unit_test(a_coin_is_fair_and_independent_of_its_neighbours),
        cmocka_unit_test(noise_is_normal_on_the_logit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
