/* The histogram, the pacing and the audit behind `load`. */
#include <uv.h>

#include "load/audit.h"
#include "load/driver.h"
#include "support/check.h"
#include "support/markets.h"

TEST(quantiles_are_within_a_percent) {
    static pm_latencies latencies, more;
    check(isnan(pm_latencies_quantile_us(&latencies, 0.5)));
    for (uint64_t us = 1; us <= 100000; us++)
        pm_latencies_add(us % 2 ? &latencies : &more, us * 1000, 3);
    pm_latencies_merge(&latencies, &more);
    const double shares[] = {0.001, 0.5, 0.99, 0.999, 1};
    for (size_t i = 0; i < PM_COUNT(shares); i++)
        check_near(pm_latencies_quantile_us(&latencies, shares[i]), 1e5 * shares[i],
                   1e3 * shares[i]);
    pm_latencies_add(&latencies, UINT64_MAX, 1);
    check(pm_latencies_quantile_us(&latencies, 1) > 1e16);
}

static pm_status stall(void *context, size_t connection, size_t *requests, pm_error *err) {
    (void)context, (void)connection, (void)err;
    uv_sleep(300);
    *requests = 1;
    return PM_OK;
}

/* A thousand requests fall due in 0.1 s, behind one that takes 0.3 s. A slow machine only makes
 * them later. */
TEST(a_stall_counts_against_every_request_that_was_due) {
    static pm_drive_result result;
    pm_error err;
    pm_drive drive = {
        .connections = 1, .duration_s = 0.1, .rate = 10000, .batch = 1, .round_trip = stall};
    do check_ok(pm_drive_run(&drive, &(pm_work){0}, &result, &err));
    while (!result.requests);
    check(result.requests == 1 && result.latencies.count == 1 + result.overdue);
    check_near((double)result.latencies.count, 1000, 2);
    check(pm_latencies_quantile_us(&result.latencies, 0.01) >= 198000);
}

enum { CAM };

static pm_sighting probe(uint64_t seq) {
    return (pm_sighting){.seq = seq, .released = PM_NONE, .taken = CAM};
}

static pm_sighting match(uint64_t seq) {
    return (pm_sighting){.seq = seq, .released = CAM, .taken = CAM, .is_match = true};
}

static pm_sighting end(uint64_t seq) {
    return (pm_sighting){.seq = seq, .released = CAM, .taken = PM_NONE};
}

static pm_sighting round_two_after(uint64_t seq) {
    return (pm_sighting){.seq = seq, .round = 2};
}

/* Each sighting comes on a connection of its own, in this order, with all the calls out at once. */
static pm_audit_result audit_of(const pm_sighting *sightings, size_t count) {
    pm_error err;
    pm_market *market = test_market("pair hiker cam");
    pm_audit *audit = pm_audit_create(market, count, 0, 1, &err);
    check_made(audit);
    for (size_t i = 0; i < count; i++) pm_audit_expect(audit, i);
    for (size_t i = 0; i < count; i++) check_ok(pm_audit_report(audit, i, &sightings[i], 1, &err));
    pm_audit_result result = pm_audit_read(audit);
    pm_audit_destroy(audit);
    pm_market_release(market);
    return result;
}

#define AUDIT(...) audit_of((pm_sighting[]){__VA_ARGS__}, PM_COUNT(((pm_sighting[]){__VA_ARGS__})))

TEST(the_audit_goes_by_seq_and_not_by_the_order_of_replies) {
    check(AUDIT(probe(3), probe(1), match(4), end(2)).violations == 0);
    check(AUDIT(probe(1), match(2), probe(3), round_two_after(2)).violations == 0);
}

TEST(the_audit_finds_each_way_to_exceed_a_capacity) {
    pm_audit_result two_holds = AUDIT(probe(1), end(3), probe(2));
    check(two_holds.violations == 1 && strstr(two_holds.first_violation.message, "at seq 2, cam"));
    check(AUDIT(probe(1), match(2), probe(3), round_two_after(3)).violations == 1);
    check(AUDIT(probe(1), round_two_after(1), probe(2)).violations == 1);
    check(AUDIT(probe(1), probe(1)).violations == 1);
}

TEST(after_an_unseen_decision_only_matches_count) {
    pm_audit_result timed_out = AUDIT(probe(1), probe(5000));
    check(timed_out.violations == 0 && timed_out.unseen == 4998);
    check(AUDIT(probe(2), match(3), probe(4), match(5)).violations == 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(quantiles_are_within_a_percent),
        cmocka_unit_test(a_stall_counts_against_every_request_that_was_due),
        cmocka_unit_test(the_audit_goes_by_seq_and_not_by_the_order_of_replies),
        cmocka_unit_test(the_audit_finds_each_way_to_exceed_a_capacity),
        cmocka_unit_test(after_an_unseen_decision_only_matches_count),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
