#include "sim/table.h"
#include "support/check.h"

static void tell(pm_tally *tally, uint64_t arrival, pm_event event, const char *candidate,
                 double weight) {
    pm_error err;
    pm_decision decision = {event, .candidate = pm_name_of(candidate), .weight = weight};
    check_ok(pm_tally_add(tally, arrival, &decision, &err));
}

TEST(overlapping_visits_are_counted_by_hand) {
    pm_tally tally = {0};
    tell(&tally, 0, PM_EVENT_PROBE, "cam", 0);
    tell(&tally, 1, PM_EVENT_PROBE, "dee", 0);
    tell(&tally, 2, PM_EVENT_END, NULL, 0);
    tell(&tally, 1, PM_EVENT_END, NULL, 0);
    tell(&tally, 0, PM_EVENT_PROBE, "dee", 0);
    tell(&tally, 0, PM_EVENT_END, NULL, 0);
    tell(&tally, 3, PM_EVENT_PROBE, "dee", 0);
    tell(&tally, 3, PM_EVENT_MATCH, "dee", 2.5);
    pm_comparison comparison = {.trace = "day"};
    pm_tally_finish(&tally, 5, pm_comparison_add(&comparison, "top"));
    pm_tally_free(&tally);

    pm_standing standing = pm_comparison_standing(&comparison, comparison.entries);
    check(standing.arrivals == 4 && standing.probes == 4 && standing.matches == 1);
    check(standing.weight == 2.5 && isnan(standing.weight_error));
    check(standing.shown_nobody == 0.25 && standing.probes_per_match == 4);
    /* A tenth of five candidates is half of dee, who got three probes of four. */
    check_near(standing.top_tenth, 1.5 / 4, 1e-12);
    check(comparison.entries->outcome.sums.attention[PM_ATTENTION_STEPS * 2 / 5] == 4);
}

TEST(a_match_is_booked_to_its_arrival_however_long_the_run) {
    pm_tally tally = {0};
    pm_outcome outcome = {0};
    for (int run = 0; run < 2; run++) {
        for (uint64_t arrival = 0; arrival < 1001; arrival++) {
            tell(&tally, arrival, PM_EVENT_PROBE, "cam", 0);
            if (arrival > 0) tell(&tally, arrival, PM_EVENT_MATCH, "cam", (double)arrival);
        }
        tell(&tally, 0, PM_EVENT_MATCH, "cam", 0.5);
        pm_tally_finish(&tally, 1, &outcome);
    }
    pm_tally_free(&tally);

    const pm_tally_stage *stages = outcome.sums.stages;
    check(outcome.sums.stage_count == 126);
    check(stages[0].arrivals == 16 && stages[0].matches == 16 && stages[0].weight == 2 * 28.5);
    for (int i = 1; i < 125; i++) check(stages[i].weight == 2 * (64 * i + 28));
    check(stages[125].arrivals == 2 && stages[125].weight == 2000);
}

TEST(merged_means_equal_one_mean) {
    pm_mean whole = {0}, parts[3] = {0}, merged = {0};
    for (int i = 0; i < 50; i++) {
        pm_mean_add(&whole, i * i);
        pm_mean_add(&parts[i < 7 ? 1 : 2], i * i);
    }
    for (int i = 0; i < 3; i++) pm_mean_merge(&merged, &parts[i]);
    check_near(merged.value, whole.value, 1e-9);
    check_near(pm_mean_error(&merged), pm_mean_error(&whole), 1e-9);
}

/* Two runs of `top`, which makes 100 matches in each, and of `myopic`. */
static pm_comparison against_top(double first, double second) {
    pm_comparison comparison = {.conditions = PM_AS_PLANNED, .bound = 200};
    pm_outcome *top = pm_comparison_add(&comparison, "top");
    pm_outcome *other = pm_comparison_add(&comparison, "myopic");
    for (int run = 0; run < 2; run++) {
        double weight = run ? second : first;
        pm_outcome_merge(top, &(pm_outcome){{1, 100, 0}, {.arrivals = 200, .matches = 100}});
        pm_outcome_merge(
            other, &(pm_outcome){{1, weight, 0}, {.arrivals = 200, .matches = (uint64_t)weight}});
        pm_mean_add(&comparison.entries[1].difference, weight - 100);
    }
    return comparison;
}

static void check_finding(double first, double second, const char *expected) {
    pm_comparison comparison = against_top(first, second);
    pm_finding finding = pm_comparison_finding(&comparison);
    assert_string_equal(finding.text, expected);
}

TEST(the_finding_claims_no_more_than_the_runs_show) {
    check_finding(109, 111,
                  "myopic makes 10.0% more matches than showing everyone their best candidates.");
    check_finding(79, 81, "top makes 25.0% more matches than myopic.");
    check_finding(90, 130, "myopic and top do equally well here, as far as these runs can tell.");
    check_finding(100, 100, "top and myopic do equally well here.");
    check_finding(0, 0, "top makes matches here, and myopic makes none.");
}

TEST(the_table_is_ranked_and_drops_a_bound_that_does_not_hold) {
    pm_comparison comparison = against_top(109, 111);
    pm_comparison_table table;
    pm_comparison_tabulate(&comparison, &table);
    const char *first[] = {"myopic", "110.0 ± 1.0", "55.0%", "+10.0% ± 1.0", "110.0"};
    for (size_t i = 0; i < PM_COUNT(first); i++) assert_string_equal(table.cells[0][i], first[i]);

    comparison.conditions.traffic = 1.5;
    pm_comparison_tabulate(&comparison, &table);
    assert_string_equal(table.headings[2], "against top");
    check(strstr(pm_comparison_caveat(&comparison), "no bound"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(overlapping_visits_are_counted_by_hand),
        cmocka_unit_test(a_match_is_booked_to_its_arrival_however_long_the_run),
        cmocka_unit_test(merged_means_equal_one_mean),
        cmocka_unit_test(the_finding_claims_no_more_than_the_runs_show),
        cmocka_unit_test(the_table_is_ranked_and_drops_a_bound_that_does_not_hold),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
