#include "crowds.h"
#include "offline/gkps.h"

enum { PAIRS_MAX = 12, OUTCOMES = 1 << PAIRS_MAX, GRAPHS = 12, SAMPLES = 6000 };

/* How often each set of pairs was the result. */
typedef struct {
    pm_crowd *crowd;
    double x[PAIRS_MAX];
    unsigned seen[OUTCOMES];
} census;

static census censuses[GRAPHS];

static uint32_t round_all(pm_gkps *gkps, const double *x, uint32_t *pairs, uint32_t count,
                          pm_random *random) {
    for (uint32_t pair = 0; pair < count; pair++) pairs[pair] = pair;
    return pm_gkps_round(gkps, x, pairs, count, random);
}

static int take_censuses(void **state) {
    (void)state;
    pm_error err;
    for (uint64_t seed = 0; seed < GRAPHS; seed++) {
        census *c = &censuses[seed];
        crowd_shape shape = random_shape(9, PAIRS_MAX, seed);
        shape.bipartite = true;
        c->crowd = random_crowd(shape, seed);
        pm_random random = test_random(seed);
        /* Few digits make few steps, in which a wrong correlation is not averaged away. */
        double grid = seed % 3 == 0 ? 0x1p53 : seed % 3 == 1 ? 4 : 2;
        for (uint32_t pair = 0; pair < PAIRS_MAX; pair++)
            c->x[pair] = round(pm_random_unit(&random) * grid) / grid;

        pm_gkps *gkps = pm_gkps_create(&c->crowd->graph, &err);
        check_made(gkps);
        for (unsigned sample = 0; sample < SAMPLES; sample++) {
            uint32_t pairs[PAIRS_MAX], outcome = 0;
            uint32_t count = round_all(gkps, c->x, pairs, c->crowd->graph.pair_count, &random);
            while (count--) outcome |= 1U << pairs[count];
            c->seen[outcome]++;
        }
        pm_gkps_destroy(gkps);
    }
    return 0;
}

static int free_censuses(void **state) {
    (void)state;
    for (unsigned i = 0; i < GRAPHS; i++) pm_crowd_destroy(censuses[i].crowd);
    return 0;
}

/* The share of the samples in which, of the pairs in `set`, just those in `chosen` were. */
static double share_of(const census *c, uint32_t set, uint32_t chosen) {
    unsigned count = 0;
    for (uint32_t outcome = 0; outcome < OUTCOMES; outcome++)
        if ((outcome & set) == chosen) count += c->seen[outcome];
    return (double)count / SAMPLES;
}

static double noise(double chance) {
    return 4.5 * sqrt(chance * (1 - chance) / SAMPLES);
}

TEST(each_pair_is_chosen_with_its_chance) {
    for (const census *c = censuses; c < censuses + GRAPHS; c++)
        for (uint32_t pair = 0; pair < c->crowd->graph.pair_count; pair++)
            check_near(share_of(c, 1U << pair, 1U << pair), c->x[pair], noise(c->x[pair]));
}

static void check_correlation(const census *c, uint32_t set) {
    double all = 1, none = 1;
    for (uint32_t pair = 0; pair < PAIRS_MAX; pair++) {
        if (!(set >> pair & 1)) continue;
        all *= c->x[pair];
        none *= 1 - c->x[pair];
    }
    check(share_of(c, set, set) <= all + noise(all));
    check(share_of(c, set, 0) <= none + noise(none));
}

TEST(the_pairs_of_a_person_are_negatively_correlated) {
    for (const census *c = censuses; c < censuses + GRAPHS; c++) {
        const pm_graph *graph = &c->crowd->graph;
        for (uint32_t v = 0; v < graph->person_count; v++) {
            uint32_t own = 0;
            for (uint32_t arc = 0; arc < 2 * graph->pair_count; arc++)
                if (graph->end[arc] == v) own |= 1U << arc / 2;
            for (uint32_t set = own; set; set = (set - 1) & own) check_correlation(c, set);
        }
    }
}

TEST(each_degree_is_rounded_down_or_up) {
    enum { PEOPLE = 80, PAIRS = 600 };
    pm_error err;
    for (uint64_t seed = 0; seed < 200; seed++) {
        crowd_shape shape = random_shape(PEOPLE, seed % 2 ? PAIRS : PEOPLE, seed);
        shape.bipartite = true;
        pm_crowd *crowd = random_crowd(shape, seed);
        const pm_graph *graph = &crowd->graph;
        pm_gkps *gkps = pm_gkps_create(graph, &err);
        check_made(gkps);
        pm_random random = test_random(seed);
        uint32_t pairs[PAIRS], count = round_all(gkps, crowd->p, pairs, graph->pair_count, &random);

        double surplus[PEOPLE] = {0};
        for (uint32_t arc = 0; arc < 2 * graph->pair_count; arc++)
            surplus[graph->end[arc]] -= crowd->p[arc / 2];
        for (uint32_t i = 0; i < 2 * count; i++) surplus[graph->end[2 * pairs[i / 2] + i % 2]]++;
        for (uint32_t v = 0; v < PEOPLE; v++) check_near(surplus[v], 0, 1 - 1e-9);
        pm_gkps_destroy(gkps);
        pm_crowd_destroy(crowd);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_pair_is_chosen_with_its_chance),
        cmocka_unit_test(the_pairs_of_a_person_are_negatively_correlated),
        cmocka_unit_test(each_degree_is_rounded_down_or_up),
    };
    return cmocka_run_group_tests(tests, take_censuses, free_censuses);
}
