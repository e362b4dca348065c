#include "lp/plain_list.h"
#include "oracle.h"
#include "support/check.h"

enum { ROOM = 300 };

static double memory[2][8 * ROOM], scratch[ROOM * ROOM];

/* Every third case is coarse, so that it is full of ties, zeros and certain successes. */
static pm_offers draw_offers(int which, uint64_t seed, uint32_t count, double p_max) {
    check(pm_offers_size(ROOM) <= sizeof *memory);
    pm_random random = pm_random_stream(seed, PM_FOR_TESTS, 0, 0);
    pm_offers offers = pm_offers_in(memory[which], ROOM);
    for (uint32_t i = 0; i < count; i++) {
        double p = 1 - pm_random_unit(&random), gain = 5 * pm_random_unit(&random) - 1;
        if (seed % 3 == 0) p = ceil(4 * p) / 4, gain = ceil(gain);
        if (seed % 3 == 1) p *= p * p;
        pm_offers_add(&offers, i, fmin(p, p_max), gain);
    }
    return offers;
}

static double value_as_listed(const pm_offers *offers) {
    double value = 0;
    for (uint32_t place = offers->length; place-- > 0;) {
        uint32_t offer = offers->list[place];
        for (uint32_t ahead = 0; ahead < place; ahead++) check(offers->list[ahead] != offer);
        value += offers->p[offer] * (offers->gain[offer] - value);
    }
    return value;
}

TEST(no_order_of_any_offers_is_worth_more) {
    for (uint64_t seed = 0; seed < 2000; seed++) {
        uint32_t patience = 1 + seed % 5;
        pm_offers offers = draw_offers(0, seed, seed % 8, 1);
        double best = brute_best_list(offers.p, offers.gain, offers.count, patience);
        check_near(pm_best_list(&offers, patience), best, 1e-12);
        check(offers.length <= patience);
        check_near(value_as_listed(&offers), best, 1e-12);
        check_near(pm_plain_list(&offers, patience, scratch), best, 1e-12);
        check_near(value_as_listed(&offers), best, 1e-12);
    }
}

static uint32_t patience_for(uint64_t seed) {
    static const uint32_t choices[] = {1, 2, 3, 5, 8, 40, 2000000000};
    return choices[seed % PM_COUNT(choices)];
}

TEST(long_lists_agree_with_the_plain_method) {
    for (uint64_t seed = 0; seed < 1500; seed++) {
        pm_offers offers = draw_offers(0, seed, seed * 11 % (ROOM + 1), 1);
        double best = pm_plain_list(&offers, patience_for(seed), scratch);
        check_near(pm_best_list(&offers, patience_for(seed)), best, 1e-12);
        check_near(value_as_listed(&offers), best, 1e-12);
    }
}

TEST(every_processor_makes_the_same_list) {
    for (uint64_t seed = 0; seed < 3000; seed++) {
        uint32_t count = seed * 11 % (ROOM + 1), patience = patience_for(seed);
        pm_offers tuned = draw_offers(0, seed, count, 1), portable = draw_offers(1, seed, count, 1);
        if (!tuned.vectorised) skip();
        portable.vectorised = false;
        check(pm_best_list(&tuned, patience) == pm_best_list(&portable, patience));
        check(tuned.length == portable.length);
        assert_memory_equal(tuned.list, portable.list, tuned.length * sizeof *tuned.list);
        check(pm_best_head(&tuned, patience) == pm_best_head(&portable, patience));
    }
}

TEST(probing_head_after_head_earns_the_best_value) {
    for (uint64_t seed = 0; seed < 1000; seed++) {
        uint32_t patience = patience_for(seed);
        pm_offers all = draw_offers(0, seed, seed % 23, 1);
        double best = pm_best_list(&all, patience), earned = 0, reached = 1;
        for (; patience > 0; patience--) {
            pm_offers rest = pm_offers_in(memory[1], ROOM);
            for (uint32_t i = 0; i < all.count; i++) pm_offers_add(&rest, i, all.p[i], all.gain[i]);
            uint32_t head = pm_best_head(&rest, patience);
            if (head == PM_NONE) break;
            earned += reached * all.p[head] * all.gain[head];
            reached *= 1 - all.p[head];
            all.gain[head] = 0;
        }
        check_near(earned, best, 1e-12);
    }
}

TEST(among_equal_gains_the_lower_chance_goes_first) {
    pm_offers offers = pm_offers_in(memory[0], ROOM);
    pm_offers_add(&offers, 10, 0.9, 1);
    pm_offers_add(&offers, 11, 0.1, 1);
    pm_offers_add(&offers, 12, 0.5, 1);
    check(pm_best_head(&offers, 1) == 10);
    check(pm_best_head(&offers, 2) == 12);
    check(pm_best_head(&offers, 3) == 11);
}

/* The best list from what stays of a list without one place, and any one other offer. */
static double best_with_stand_in(const pm_offers *offers, uint32_t lost, uint32_t patience) {
    bool listed[ROOM] = {0};
    for (uint32_t place = 0; place < offers->length; place++) listed[offers->list[place]] = true;
    double best = 0;
    for (uint32_t stand_in = 0; stand_in < offers->count; stand_in++) {
        pm_offers rest = pm_offers_in(memory[1], ROOM);
        for (uint32_t i = 0; i < offers->count; i++)
            if (i != offers->list[lost] && (listed[i] || i == stand_in))
                pm_offers_add(&rest, i, offers->p[i], offers->gain[i]);
        best = fmax(best, pm_plain_list(&rest, patience, scratch));
    }
    return best;
}

TEST(a_loss_is_what_the_best_stand_in_leaves_missing) {
    for (uint64_t seed = 0; seed < 1000; seed++) {
        uint32_t patience = patience_for(seed);
        pm_offers offers = draw_offers(0, seed, seed % 23, PM_LOSS_P_MAX);
        double best = pm_best_list(&offers, patience), losses[ROOM];
        pm_best_list_losses(&offers, losses);
        for (uint32_t place = 0; place < offers.length; place++)
            check_near(losses[place], best - best_with_stand_in(&offers, place, patience), 1e-8);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_order_of_any_offers_is_worth_more),
        cmocka_unit_test(long_lists_agree_with_the_plain_method),
        cmocka_unit_test(every_processor_makes_the_same_list),
        cmocka_unit_test(probing_head_after_head_earns_the_best_value),
        cmocka_unit_test(among_equal_gains_the_lower_chance_goes_first),
        cmocka_unit_test(a_loss_is_what_the_best_stand_in_leaves_missing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
