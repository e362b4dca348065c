#include "fit/search.h"

#include "base/random.h"
#include "support/check.h"
#include "support/scratch.h"

enum { RATINGS_EACH = 8, DEGREE = 10, PEOPLE_TRIED = 40 };

static pm_error err;
static const pm_work work = {.threads = 1};

/* People named by even numbers rate odd ones and the reverse, with random traits. */
typedef struct {
    pm_history history;
    pm_groups groups;
    pm_model model;
    pm_tree tree;
    pm_search search;
} world;

static void read_history(world *w, uint32_t people, double stray_share, pm_random *random) {
    pm_buffer text = {0};
    pm_buffer_printf(&text, "from,to,liked\n");
    for (uint32_t row = 0; row < people * RATINGS_EACH; row++) {
        uint32_t from = row % people, to = 2 * (uint32_t)pm_random_below(random, people / 2);
        pm_buffer_printf(&text, "%u,%u,1\n", from,
                         to + (from % 2 == pm_random_coin(random, stray_share)));
    }
    check_ok(pm_history_read(&w->history, test_scratch_text("h.csv", text.data),
                             (pm_history_options){.seed = 1, .patience = 3}, &work, &err));
    check_ok(pm_groups_find(&w->groups, &w->history, &err));
    pm_buffer_free(&text);
}

static void make_world(world *w, uint32_t people, size_t factors, double stray_share) {
    pm_random random = pm_random_stream(people, PM_FOR_TESTS, factors, 0);
    pm_model plain;
    *w = (world){.search = {&w->model, &w->history, &w->tree, .degree = DEGREE}};
    read_history(w, people, stray_share, &random);
    check_ok(pm_model_start(&plain, &w->groups, people, 0.3, &err));
    check_ok(pm_model_widen(&w->model, &plain, factors, 1, &err));
    pm_model_free(&plain);
    for (size_t i = 0; i < people * PM_ROLES * w->model.width; i++)
        w->model.traits[i] =
            (pm_trait){0.7 * pm_random_normal(&random), 0.3 * pm_random_unit(&random)};
    check_ok(pm_tree_build(&w->tree, &w->model, &err));
}

static void free_world(world *w) {
    pm_search_free(&w->search);
    pm_tree_free(&w->tree);
    pm_model_free(&w->model);
    free(w->groups.of);
    pm_history_free(&w->history);
}

static long parity(const world *w, uint32_t person) {
    return strtol(pm_names_get(&w->history.people, person).text, NULL, 10) % 2;
}

static bool may_be_shown(const world *w, uint32_t person, uint32_t other) {
    for (pm_role role = 0; role < PM_ROLES; role++)
        for (pm_rating_range r = pm_history_ratings(&w->history, person, role); r.at < r.end;
             r.at++)
            if (r.at->other == other) return false;
    return w->groups.two_sided ? parity(w, person) != parity(w, other) : person != other;
}

/* By brute force: the share of those found who are among the truly best. */
static double recall(world *w, bool exhaustive) {
    size_t hits = 0;
    for (uint32_t person = 0; person < PEOPLE_TRIED; person++) {
        check_ok(pm_search_run(&w->search, person, exhaustive, &err));
        check(w->search.best.count == DEGREE);
        const pm_heap_item *best = w->search.best.items;
        size_t better[DEGREE] = {0};
        for (uint32_t other = 0; other < w->model.person_count; other++) {
            if (!may_be_shown(w, person, other)) continue;
            float chance = pm_model_mutual_chance(&w->model, person, other);
            for (size_t i = 0; i < DEGREE; i++) better[i] += chance > best[i].key;
        }
        for (size_t i = 0; i < DEGREE; i++) {
            check(may_be_shown(w, person, best[i].id) && (i == 0 || better[i] > better[i - 1]));
            hits += better[i] < DEGREE;
        }
    }
    return (double)hits / (PEOPLE_TRIED * DEGREE);
}

TEST(a_small_group_is_searched_exactly) {
    for (size_t factors = 0; factors <= PM_FACTORS_MAX; factors = 3 * factors + 1)
        for (int one_sided = 0; one_sided < 2; one_sided++) {
            world w;
            make_world(&w, 1500, factors, 0.5 * one_sided);
            check(w.groups.two_sided == !one_sided);
            check(recall(&w, false) == 1);
            free_world(&w);
        }
}

TEST(without_factors_a_large_group_is_exact_and_hardly_scored) {
    world w;
    make_world(&w, 20000, 0, 0);
    check(recall(&w, false) == 1);
    check(w.search.scores < PEOPLE_TRIED * 10000 / 50);
    free_world(&w);
}

TEST(a_crowd_of_equals_is_hardly_scored) {
    world w;
    make_world(&w, 20000, 0, 0);
    for (size_t i = 0; i < (size_t)20000 * PM_ROLES; i++) w.model.traits[i] = (pm_trait){-1, 0.5};
    pm_tree_free(&w.tree);
    check_ok(pm_tree_build(&w.tree, &w.model, &err));
    check_ok(pm_search_run(&w.search, 0, false, &err));
    check(w.search.best.count == DEGREE && w.search.scores <= PM_LEAF_PEOPLE_MAX);
    free_world(&w);
}

TEST(with_many_factors_the_budget_holds_and_most_are_found) {
    world w;
    make_world(&w, 44000, 8, 0);
    double found = recall(&w, false);
    check_that(found > 0.7, "recall %g", found);
    check(w.search.scores < PEOPLE_TRIED * 22000 / 4);
    check(recall(&w, true) == 1);
    free_world(&w);
}

TEST(a_block_bounds_each_chance_closely_and_a_range_bounds_its_ends) {
    enum { WIDTH = 3, TRAITS = PM_ROLES * WIDTH };
    pm_random random = pm_random_stream(1, PM_FOR_TESTS, 0, 0);
    for (size_t trial = 0; trial < 20000; trial++) {
        pm_trait own[TRAITS], low[TRAITS], high[TRAITS], corner[TRAITS];
        double size = trial % 2 ? 0.5 : 4;
        for (size_t i = 0; i < TRAITS; i++) {
            own[i] = (pm_trait){size * pm_random_normal(&random), pm_random_unit(&random)};
            low[i] = (pm_trait){size * pm_random_normal(&random), pm_random_unit(&random)};
            high[i] = (pm_trait){low[i].mean + pm_random_unit(&random), 2 * low[i].variance};
            corner[i].mean = (pm_random_coin(&random, 0.5) ? low : high)[i].mean;
            corner[i].variance = (pm_random_coin(&random, 0.5) ? low : high)[i].variance;
        }
        pm_block_column blocks[4][TRAITS] = {0};
        const pm_trait *rows[] = {own, low, high, corner};
        size_t lane = trial / 2 % PM_LANES;
        for (size_t i = 0; i < 4; i++) pm_block_set(blocks[i], WIDTH, lane, rows[i]);
        float chance = pm_mutual_chance(own, corner, WIDTH);
        float bound = pm_block_bound(blocks[0], blocks[3], WIDTH)[lane];
        check_that(bound >= chance && bound < chance + 0.01, "%g for %g", bound, chance);
        check(pm_block_bound_range(blocks[0], blocks[1], blocks[2], WIDTH)[lane] >= chance);
    }
}

TEST(a_few_stray_rows_leave_the_sides_as_they_are) {
    world w;
    make_world(&w, 4000, 0, 0.03);
    check(w.groups.two_sided && w.groups.count == 2);
    for (uint32_t person = 0; person < 4000; person++)
        check((w.groups.of[person] == w.groups.of[0]) == (parity(&w, person) == parity(&w, 0)));
    free_world(&w);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_small_group_is_searched_exactly),
        cmocka_unit_test(without_factors_a_large_group_is_exact_and_hardly_scored),
        cmocka_unit_test(a_crowd_of_equals_is_hardly_scored),
        cmocka_unit_test(with_many_factors_the_budget_holds_and_most_are_found),
        cmocka_unit_test(a_block_bounds_each_chance_closely_and_a_range_bounds_its_ends),
        cmocka_unit_test(a_few_stray_rows_leave_the_sides_as_they_are),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
