#include "crowds.h"
#include "offline/trial.h"

enum { PEOPLE_MAX = 30, PAIRS_MAX = 120 };

/* A run as a bystander would note it down. */
typedef struct {
    uint32_t turn[PAIRS_MAX][2]; /* Which probe of each of its people a pair was; 0 if none. */
    uint32_t probes[PEOPLE_MAX];
    bool matched[PEOPLE_MAX];
    uint32_t waves;
} record;

static bool may_probe(const pm_crowd *crowd, const record *r, uint32_t pair) {
    for (const uint32_t *v = &crowd->graph.end[2 * pair], *end = v + 2; v < end; v++)
        if (r->matched[*v] || r->probes[*v] >= crowd->patience[*v]) return false;
    return !r->turn[pair][0];
}

/* Answers that ignore p, since a real one may be no where p is 1. */
static bool answer_of(uint64_t seed, uint32_t pair) {
    pm_random random = pm_random_stream(seed, PM_FOR_TESTS, 2, pair);
    return pm_random_coin(&random, (double)(seed % 4) / 4);
}

static void note(const pm_crowd *crowd, record *r, uint32_t pair, bool accepted) {
    check(may_probe(crowd, r, pair));
    for (unsigned which = 0; which < 2; which++) {
        uint32_t v = crowd->graph.end[2 * pair + which];
        r->turn[pair][which] = ++r->probes[v];
        r->matched[v] = accepted;
    }
}

static void check_is_heaviest_left(const pm_crowd *crowd, const record *r, pm_pair_list wave) {
    double left[PAIRS_MAX], worth = 0;
    for (uint32_t pair = 0; pair < crowd->graph.pair_count; pair++)
        left[pair] = may_probe(crowd, r, pair) ? crowd->worth[pair] : 0;
    for (uint32_t i = 0; i < wave.count; i++) worth += crowd->worth[wave.pairs[i]];
    check_near(worth, heaviest_matching_by_force(&crowd->graph, left), 1e-12);
}

/* Checks the rules on the way: no shared person in a wave, patience, no probe after a match. */
static record play(const pm_strategy *strategy, pm_offline_policy policy, uint64_t seed,
                   uint32_t most) {
    pm_error err;
    const pm_crowd *crowd = strategy->crowd;
    pm_evening *evening = pm_evening_create(strategy, &err);
    check_made(evening);
    pm_evening_start(evening, policy, seed, 0);
    record r = {0};
    double weight = 0;
    for (pm_pair_list wave = {.count = 1}; wave.count; r.waves += wave.count > 0) {
        check_ok(pm_evening_next_wave(evening, most, &one_thread, &wave, &err));
        check(wave.count <= most);
        if (policy == PM_OFFLINE_REMATCH && most == UINT32_MAX && crowd->graph.person_count <= 12)
            check_is_heaviest_left(crowd, &r, wave);
        uint32_t present = 0;
        for (uint32_t i = wave.count; i--;) {
            uint32_t pair = wave.pairs[i];
            present |= 1U << crowd->graph.end[2 * pair] | 1U << crowd->graph.end[2 * pair + 1];
            note(crowd, &r, pair, answer_of(seed, pair));
            pm_evening_answer(evening, pair, answer_of(seed, pair));
            weight += answer_of(seed, pair) ? crowd->weight[pair] : 0;
        }
        check((uint32_t)__builtin_popcount(present) == 2 * wave.count);
    }
    pm_evening_totals totals = pm_evening_totals_of(evening);
    check(totals.weight == weight && totals.waves == r.waves);
    pm_evening_destroy(evening);
    return r;
}

static bool same_probes(const record *one, const record *other) {
    return memcmp(one->turn, other->turn, sizeof one->turn) == 0;
}

typedef void property(const pm_strategy *strategy, uint64_t seed);

static void on_many_crowds(property *holds) {
    for (uint64_t seed = 0; seed < 300; seed++) {
        pm_crowd *crowd = random_crowd(seed % 5 < 2 ? random_shape(12, 30, seed)
                                                    : random_shape(PEOPLE_MAX, PAIRS_MAX, seed),
                                       seed);
        pm_strategy *strategy =
            strategy_for(crowd, seed % 3 ? PM_BRANCH_ROUNDING : PM_BRANCH_AUTO, 0);
        for (uint64_t answers = 0; answers < 4; answers++) holds(strategy, 4 * seed + answers);
        pm_strategy_destroy(strategy);
        pm_crowd_destroy(crowd);
    }
}

static void waves_change_nothing(const pm_strategy *strategy, uint64_t seed) {
    for (pm_offline_policy policy = 0; policy < PM_OFFLINE_POLICIES; policy++) {
        record single = play(strategy, policy, seed, 1), few = play(strategy, policy, seed, 3);
        record whole = play(strategy, policy, seed, UINT32_MAX);
        check(same_probes(&single, &whole) && same_probes(&single, &few));
    }
}

TEST(wave_by_wave_equals_one_at_a_time) {
    on_many_crowds(waves_change_nothing);
}

static void finish_greedily(const pm_crowd *crowd, record *r, uint64_t seed) {
    for (;;) {
        uint32_t best = PM_NONE;
        for (uint32_t pair = 0; pair < crowd->graph.pair_count; pair++)
            if (may_probe(crowd, r, pair) &&
                (best == PM_NONE || crowd->worth[pair] > crowd->worth[best]))
                best = pair;
        if (best == PM_NONE) return;
        note(crowd, r, best, answer_of(seed, best));
    }
}

static void greedy_follows_worth(const pm_strategy *strategy, uint64_t seed) {
    record plain = {0}, greedy = play(strategy, PM_OFFLINE_GREEDY, seed, UINT32_MAX);
    finish_greedily(strategy->crowd, &plain, seed);
    check(same_probes(&plain, &greedy));

    record paper = play(strategy, PM_OFFLINE_ROUNDING, seed, UINT32_MAX);
    record filled = play(strategy, PM_OFFLINE_FILLED, seed, UINT32_MAX);
    finish_greedily(strategy->crowd, &paper, seed);
    check(same_probes(&paper, &filled));
}

TEST(greedy_takes_the_worthiest_and_filled_does_so_after_the_paper) {
    on_many_crowds(greedy_follows_worth);
}

/* Person 0 has the patience for two probes, so 0-3 never comes, and 3-4 need not wait for it. */
TEST(a_wave_does_not_wait_for_a_probe_that_cannot_come) {
    pm_error err;
    const pm_draft_pair pairs[] = {{0, 1, 0.5, 9, 0},
                                   {0, 2, 0.5, 8, 0},
                                   {0, 3, 0.5, 7, 0},
                                   {2, 5, 0.5, 6, 0},
                                   {3, 4, 0.5, 5, 0}};
    pm_crowd *crowd = crowd_of(6, (uint32_t[]){2, 3, 3, 3, 3, 3}, pairs, PM_COUNT(pairs));
    pm_strategy *strategy = strategy_for(crowd, PM_BRANCH_AUTO, 0);
    pm_evening *evening = pm_evening_create(strategy, &err);
    check_made(evening);
    pm_evening_start(evening, PM_OFFLINE_GREEDY, 1, 0);
    pm_pair_list wave;
    check_ok(pm_evening_next_wave(evening, UINT32_MAX, &one_thread, &wave, &err));
    check(wave.count == 2 && wave.pairs[0] == 0 && wave.pairs[1] == 4);
    pm_evening_destroy(evening);
    pm_strategy_destroy(strategy);
    pm_crowd_destroy(crowd);
}

static bool stop_after(void *context, const char *stage, double done) {
    (void)stage, (void)done;
    return (*(unsigned *)context)-- > 0;
}

TEST(every_stage_can_be_stopped) {
    pm_error err;
    pm_crowd *crowd = random_crowd((crowd_shape){9, 24, false, 0.7, 1, 2, 0, 4}, 1);
    for (unsigned allowed = 0;; allowed++) {
        unsigned left = allowed;
        pm_work work = {1, stop_after, &left};
        pm_strategy *strategy = pm_strategy_create(crowd, &(pm_strategy_options){0}, &work, &err);
        pm_trial trial = {strategy, 1, 5, 1, {{.policy = PM_OFFLINE_REMATCH}}, 0};
        pm_status status = strategy ? pm_trial_run(&trial, &work, &err) : err.status;
        pm_strategy_destroy(strategy);
        check(status == (left > allowed ? PM_CANCELLED : PM_OK));
        if (status == PM_OK) break;
    }
    pm_crowd_destroy(crowd);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(wave_by_wave_equals_one_at_a_time),
        cmocka_unit_test(greedy_takes_the_worthiest_and_filled_does_so_after_the_paper),
        cmocka_unit_test(a_wave_does_not_wait_for_a_probe_that_cannot_come),
        cmocka_unit_test(every_stage_can_be_stopped),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
