#include "crowds.h"
#include "lp/simplex.h"
#include "offline/cut_tree.h"
#include "offline/odd_sets.h"

enum { PEOPLE_MAX = 10, PAIRS_MAX = 30 };

static uint32_t size_of(uint32_t set) {
    return (uint32_t)__builtin_popcount(set);
}

/* A row over the pairs that have `ends` of their people in the set. */
typedef struct {
    double limit;
    uint32_t set, ends;
    bool counts_probes;
} rule;

/* Writes out every constraint of LP-GEN, or those of LP-BIP, and returns their number. */
static size_t list_rules(const pm_crowd *crowd, bool odd_sets, rule *rules) {
    size_t count = 0;
    for (uint32_t v = 0; v < crowd->graph.person_count; v++) {
        rules[count++] = (rule){1, 1U << v, 1, false};
        rules[count++] = (rule){crowd->patience[v], 1U << v, 1, true};
    }
    for (uint32_t set = 1; odd_sets && set < 1U << crowd->graph.person_count; set++)
        if (size_of(set) % 2) rules[count++] = (rule){(size_of(set) - 1) / 2.0, set, 2, false};
    return count;
}

static double entry(const pm_crowd *crowd, rule row, uint32_t pair) {
    const uint32_t *two = &crowd->graph.end[2 * pair];
    if ((row.set >> two[0] & 1) + (row.set >> two[1] & 1) != row.ends) return 0;
    return row.counts_probes ? 1 : crowd->p[pair];
}

static double written_out_optimum(const pm_crowd *crowd, bool odd_sets) {
    pm_error err;
    rule rules[1 << PEOPLE_MAX];
    pm_simplex *lp = pm_simplex_create(&err);
    check_made(lp);
    for (uint32_t pair = 0; pair < crowd->graph.pair_count; pair++)
        check_ok(pm_simplex_add_column(lp, crowd->worth[pair], 1, (pm_entries){0}, &err));
    for (size_t i = list_rules(crowd, odd_sets, rules); i--;) {
        uint32_t index[PAIRS_MAX];
        double value[PAIRS_MAX];
        size_t count = 0;
        for (uint32_t pair = 0; pair < crowd->graph.pair_count; pair++)
            if ((value[count] = entry(crowd, rules[i], pair)) > 0) index[count++] = pair;
        check_ok(pm_simplex_add_row(lp, rules[i].limit, (pm_entries){count, index, value}, &err));
    }
    pm_simplex_solution solution;
    check_ok(pm_simplex_solve(lp, &one_thread, "", &solution, &err));
    pm_simplex_destroy(lp);
    return solution.value;
}

/* Checks x against every constraint, and the value against x. */
static pm_relaxation solve_and_check(const pm_crowd *crowd, double gap) {
    pm_error err;
    pm_relaxation lp;
    rule rules[1 << PEOPLE_MAX];
    check_ok(pm_relaxation_solve(crowd, gap, &one_thread, &lp, &err));
    for (size_t i = list_rules(crowd, true, rules); i--;) {
        double load = 0;
        for (uint32_t pair = 0; pair < crowd->graph.pair_count; pair++)
            load += entry(crowd, rules[i], pair) * lp.x[pair];
        check(load <= rules[i].limit + 1e-8);
    }
    double value = 0;
    for (uint32_t pair = 0; pair < crowd->graph.pair_count; pair++) {
        check(lp.x[pair] >= 0 && lp.x[pair] <= 1);
        value += crowd->worth[pair] * lp.x[pair];
    }
    check_near(lp.value, value, 1e-12 * value);
    free(lp.x);
    lp.x = NULL;
    return lp;
}

TEST(equals_the_lp_with_every_odd_set_written_out) {
    unsigned tightened = 0;
    for (uint64_t seed = 0; seed < 400; seed++) {
        pm_crowd *crowd = random_crowd(random_shape(PEOPLE_MAX, PAIRS_MAX, seed), seed);
        pm_relaxation lp = solve_and_check(crowd, 0);
        check_near(lp.value, written_out_optimum(crowd, true), 1e-7);
        check(lp.bound == lp.value);
        tightened += lp.value < written_out_optimum(crowd, false) - 1e-6;
        pm_crowd_destroy(crowd);
    }
    check_that(tightened >= 40, "odd sets mattered only %u times", tightened);
}

TEST(a_gap_brackets_the_optimum_with_a_feasible_x) {
    static const double gaps[] = {0.3, 0.02, 1e-3, 1e-5};
    unsigned inexact = 0;
    for (uint64_t seed = 0; seed < 400; seed++) {
        pm_crowd *crowd = random_crowd(random_shape(PEOPLE_MAX, PAIRS_MAX, seed), seed);
        double gap = gaps[seed % PM_COUNT(gaps)];
        pm_relaxation lp = solve_and_check(crowd, gap);
        check(lp.bound >= written_out_optimum(crowd, true) - 1e-7);
        check(lp.value >= (1 - gap) * lp.bound - 1e-12);
        inexact += lp.value < lp.bound;
        pm_crowd_destroy(crowd);
    }
    check_that(inexact >= 100, "a gap was left only %u times", inexact);
}

TEST(extreme_numbers_keep_the_bound_true) {
    for (uint64_t seed = 0; seed < 300; seed++) {
        pm_crowd *crowd = random_crowd(random_shape(PEOPLE_MAX, PAIRS_MAX, seed), seed);
        pm_random random = test_random(seed);
        double digits = seed % 3 ? 8 : 99;
        for (uint32_t pair = 0; pair < crowd->graph.pair_count; pair++) {
            if (pm_random_coin(&random, 0.3))
                crowd->p[pair] = pow(10, -digits * pm_random_unit(&random));
            crowd->weight[pair] = pow(10, digits * (2 * pm_random_unit(&random) - 1));
            crowd->worth[pair] = crowd->weight[pair] * crowd->p[pair];
        }
        if (seed % 5 == 0) crowd->patience[0] = 2000000000;
        double gap = seed % 2 ? 0.01 : 0;
        pm_relaxation lp = solve_and_check(crowd, gap);
        check(lp.bound >= heaviest_matching_by_force(&crowd->graph, crowd->worth) * (1 - 1e-8));
        check_that(lp.value >= (1 - gap - 1e-7) * lp.bound, "seed %d", (int)seed);
        pm_crowd_destroy(crowd);
    }
}

typedef struct {
    const pm_graph *graph;
    const double *y;
    unsigned found;
} finder;

static double excess(const finder *f, uint32_t set) {
    return size_of(set) % 2 ? sum_within(f->graph, f->y, set) - (size_of(set) - 1) / 2.0 : 0;
}

static pm_status check_set(void *context, const uint32_t *people, uint32_t size, pm_error *err) {
    (void)err;
    finder *f = context;
    uint32_t set = 0;
    for (uint32_t i = 0; i < size; i++) set |= 1U << people[i];
    check(size_of(set) == size && excess(f, set) > 0);
    f->found++;
    return PM_OK;
}

/* Scales y again and again by the larger sum of its two people, which leaves little slack. */
static void fill_people(const pm_graph *graph, double *y) {
    for (unsigned pass = 0; pass < 6; pass++) {
        double sum[PEOPLE_MAX] = {0};
        for (uint32_t arc = 0; arc < 2 * graph->pair_count; arc++)
            sum[graph->end[arc]] += y[arc / 2];
        for (uint32_t pair = 0; pair < graph->pair_count; pair++)
            y[pair] /= fmax(sum[graph->end[2 * pair]], sum[graph->end[2 * pair + 1]]);
    }
}

TEST(an_odd_set_is_found_just_if_one_is_overfull) {
    pm_error err;
    unsigned overfull_count = 0;
    for (uint64_t seed = 0; seed < 2000; seed++) {
        pm_crowd *crowd = random_crowd(random_shape(PEOPLE_MAX, 20, seed), seed);
        double y[PAIRS_MAX] = {0}, worst = 0;
        for (uint32_t pair = 0; pair < crowd->graph.pair_count; pair++)
            y[pair] = pow(crowd->worth[pair], 3);
        fill_people(&crowd->graph, y);
        finder f = {&crowd->graph, y, 0};
        for (uint32_t set = 1; set < 1U << crowd->graph.person_count; set++)
            worst = fmax(worst, excess(&f, set));
        check_ok(pm_odd_sets_find(&crowd->graph, y, &one_thread, check_set, &f, &err));
        check((f.found > 0) == (worst > PM_ODD_SET_TOLERANCE));
        overfull_count += f.found > 0;
        pm_crowd_destroy(crowd);
    }
    check_that(overfull_count >= 300, "only %u had an overfull set", overfull_count);
}

static double cut_around(const pm_graph *graph, const double *capacity, uint32_t set) {
    return sum_within(graph, capacity, UINT32_MAX) - sum_within(graph, capacity, set) -
           sum_within(graph, capacity, ~set);
}

TEST(each_edge_of_a_cut_tree_is_a_least_cut) {
    pm_error err;
    for (uint64_t seed = 0; seed < 300; seed++) {
        pm_crowd *crowd = random_crowd(random_shape(8, 18, seed), seed);
        const pm_graph *graph = &crowd->graph;
        uint32_t parent[PEOPLE_MAX], below[PEOPLE_MAX] = {0};
        double cut[PEOPLE_MAX], enough = seed % 2 ? INFINITY : 2.0001;
        check_ok(pm_cut_tree_build(graph, crowd->p, enough, &one_thread, parent, cut, &err));
        for (uint32_t v = 0; v < graph->person_count; v++)
            for (uint32_t above = v; above != PM_NONE; above = parent[above])
                below[above] |= 1U << v;
        for (uint32_t v = 1; v < graph->person_count; v++) {
            check(parent[v] < PEOPLE_MAX);
            double least = enough;
            for (uint32_t set = 0; set < 1U << graph->person_count; set++)
                if ((set >> v & 1) > (set >> parent[v] & 1))
                    least = fmin(least, cut_around(graph, crowd->p, set));
            check_near(fmin(cut[v], enough), least, 1e-12);
            check_near(fmin(cut_around(graph, crowd->p, below[v]), enough), least, 1e-12);
        }
        pm_crowd_destroy(crowd);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(equals_the_lp_with_every_odd_set_written_out),
        cmocka_unit_test(a_gap_brackets_the_optimum_with_a_feasible_x),
        cmocka_unit_test(extreme_numbers_keep_the_bound_true),
        cmocka_unit_test(an_odd_set_is_found_just_if_one_is_overfull),
        cmocka_unit_test(each_edge_of_a_cut_tree_is_a_least_cut),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
