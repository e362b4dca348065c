#include "forgery.h"
#include "support/check.h"
#include "support/markets.h"

static pm_plan *plan_of(const pm_policy *policy, pm_branch branch, uint64_t seed,
                        unsigned threads) {
    pm_error err;
    pm_market *market = test_random_market(
        3, (test_market_shape){.density = 0.7, .rate_max = 2, .capacity_max = 2, .weighted = true});
    pm_plan_options options = pm_plan_defaults();
    options.policy = policy;
    options.branch = branch;
    options.seed = seed;
    pm_plan *plan = pm_plan_create(market, &options, &(pm_work){.threads = threads}, &err);
    check_made(plan);
    pm_market_release(market);
    return plan;
}

/* Runs a test on the bytes of each policy's plan, and on those of the matching branch. */
static void with_each_plan(void (*test)(char *bytes, size_t length)) {
    for (const pm_policy *const *policy = pm_policies;; policy++) {
        pm_error err;
        pm_buffer bytes = {0};
        pm_plan *plan = *policy ? plan_of(*policy, PM_BRANCH_AUTO, 1, 1)
                                : plan_of(pm_policies[0], PM_BRANCH_MATCHING, 1, 1);
        check_ok(pm_plan_encode(plan, &bytes, &err));
        pm_plan_destroy(plan);
        test(bytes.data, bytes.length);
        pm_buffer_free(&bytes);
        if (!*policy) return;
    }
}

static void check_refused(const char *bytes, size_t length, const char *words) {
    pm_error err;
    check(!pm_plan_decode(bytes, length, &err));
    check_fails(err.status, PM_BAD_INPUT, words);
}

static void read_back(char *bytes, size_t length) {
    pm_error err;
    pm_plan *plan = pm_plan_decode(bytes, length, &err);
    check_made(plan);
    check(plan_is_sound(plan, bytes, length));
    check(plan->fingerprint == pm_plan_compute_fingerprint(plan));
    pm_plan_destroy(plan);
}

TEST(a_plan_reads_back_as_it_was_written) {
    with_each_plan(read_back);
}

static void damage(char *bytes, size_t length) {
    for (size_t at = 0; at < length; at++) {
        check_refused(bytes, at, at < 8 ? "not a plan" : "damaged");
        bytes[at] ^= 0x10;
        check_refused(bytes, length,
                      at < 8    ? "not a plan"
                      : at < 12 ? "later version"
                                : "checksum");
        bytes[at] ^= 0x10;
    }
}

TEST(every_cut_and_every_changed_byte_is_refused_with_its_cause) {
    with_each_plan(damage);
}

static void forge(char *bytes, size_t length) {
    static const unsigned char values[] = {0, 1, 5, 0x40, 0x7F, 0xFF};
    size_t accepted = 0, refused = 0;
    for (size_t at = 0; at < length - sizeof(uint64_t); at++) {
        char original = bytes[at];
        for (size_t i = 0; i < PM_COUNT(values); i++) {
            pm_error err;
            bytes[at] = (char)values[i];
            reseal(bytes, length);
            pm_plan *plan = pm_plan_decode(bytes, length, &err);
            check_that(plan ? plan_is_sound(plan, bytes, length) : !strstr(err.message, "checksum"),
                       "byte %zu set to %d", at, values[i]);
            ++*(plan ? &accepted : &refused);
            pm_plan_destroy(plan);
        }
        bytes[at] = original;
    }
    check(accepted > 0 && refused > 0);
}

TEST(a_forged_plan_is_refused_or_safe) {
    with_each_plan(forge);
}

TEST(the_fingerprint_follows_the_options_but_not_threads_or_the_name) {
    for (const pm_policy *const *policy = pm_policies; *policy; policy++) {
        pm_plan *plans[] = {plan_of(*policy, PM_BRANCH_AUTO, 1, 1),
                            plan_of(*policy, PM_BRANCH_AUTO, 1, 5),
                            plan_of(*policy, PM_BRANCH_AUTO, 2, 1)};
        check(plans[0]->fingerprint == plans[1]->fingerprint);
        check(plans[0]->fingerprint != plans[2]->fingerprint);
        plans[0]->market->name[0] = 'b';
        check(pm_plan_compute_fingerprint(plans[0]) == plans[0]->fingerprint);
        for (size_t i = 0; i < 3; i++) pm_plan_destroy(plans[i]);
    }
}

TEST(top_shows_the_free_candidates_by_falling_weight_times_p) {
    pm_error err;
    pm_market *market = test_market("pair ann a p=0.5; pair ann b p=0.2 weight=4; pair ann c p=0.9;"
                                    "pair ann d p=0.25 weight=2; pair ann taken p=1");
    pm_plan_options options = pm_plan_defaults();
    check_made(options.policy = pm_policy_find(pm_name_of("top"), &err));
    pm_plan *plan = pm_plan_create(market, &options, &(pm_work){0}, &err);
    check_made(plan);
    uint32_t free_units[] = {1, 1, 1, 1, 0}, expected[] = {2, 1, 0, 3};
    pm_situation situation = {0, 5, free_units, .last_probed = PM_NONE};
    for (size_t i = 0; i < PM_COUNT(expected); free_units[expected[i++]] = 0)
        check(options.policy->choose(plan, &situation, NULL) == expected[i]);
    check(options.policy->choose(plan, &situation, NULL) == PM_NONE);
    pm_plan_destroy(plan);
    pm_market_release(market);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_plan_reads_back_as_it_was_written),
        cmocka_unit_test(every_cut_and_every_changed_byte_is_refused_with_its_cause),
        cmocka_unit_test(a_forged_plan_is_refused_or_safe),
        cmocka_unit_test(the_fingerprint_follows_the_options_but_not_threads_or_the_name),
        cmocka_unit_test(top_shows_the_free_candidates_by_falling_weight_times_p),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
