/* Seeded random requests, under every policy, checked against the model of the promises. */
#include "rig.h"
#include "support/check.h"
#include "support/markets.h"
#include "support/model.h"

enum { SEEDS = 120, STEPS = 300 };

typedef struct {
    rig rig;
    test_model model;
    pm_random random;
    int64_t now_ms;
} trial;

/* What the trials ran into, to show that they reach every corner. */
static unsigned reasons_seen, codes_seen;

static const pm_policy *policy_number(uint64_t number) {
    size_t count = 1;
    while (pm_policies[count]) count++;
    return pm_policies[number % count];
}

static pm_plan *random_plan(pm_random *random, const pm_policy *policy) {
    test_market_shape shape = {.density = 0.8, .rate_max = 3, .capacity_max = 3, .weighted = true};
    shape.types = 2 + (uint32_t)pm_random_below(random, 3);
    shape.candidates = 3 + (uint32_t)pm_random_below(random, 4);
    shape.zeros = pm_random_coin(random, 0.3);
    shape.high_p = pm_random_coin(random, 0.2);
    return rig_plan(test_random_market(pm_random_bits(random), shape), policy, 1);
}

static trial *trial_start(uint64_t seed) {
    pm_error err;
    trial *self;
    check_ok(PM_ALLOCATE(self, 1, &err));
    self->random = pm_random_stream(seed, PM_FOR_TESTS, 0, 0);
    pm_plan *plan = random_plan(&self->random, policy_number(seed));
    pm_core_config config = pm_core_defaults(plan);
    config.hash_seed = seed;
    config.answer_timeout_ms = 150;
    config.round_length_ms = seed % 3 ? 0 : 400;
    config.remember = seed % 5 ? 1000 : seed % 7;
    config.open_visits_max = seed % 7 ? 1000 : 3;
    rig_start(&self->rig, plan, config);
    config.seed = seed;
    config.history = 0; /* A restart may lose the window of `events`. */
    test_model_start(&self->model, plan->market, &config);
    return self;
}

static void trial_stop(trial *self) {
    rig_stop(&self->rig);
    free(self);
}

static void step(trial *self) {
    pm_error err;
    self->now_ms +=
        (int64_t)pm_random_below(&self->random, pm_random_coin(&self->random, 0.02) ? 1500 : 20);
    check_ok(pm_core_advance(self->rig.core, self->now_ms, &err));
    test_model_advance(&self->model, self->now_ms);

    model_request drawn = test_model_draw(&self->model, &self->random);
    pm_request request = test_model_request(&drawn);
    pm_reply reply;
    pm_core_prefetch(self->rig.core, &request, 1);
    check_ok(pm_core_handle(self->rig.core, &request, self->now_ms, &reply, &err));
    test_model_check(&self->model, &request, self->now_ms, &reply);
    if (reply.event == PM_EVENT_END) reasons_seen |= 1u << reply.decision.reason;
    if (reply.event == PM_EVENT_ERROR) codes_seen |= 1u << reply.refusal.code;
}

TEST(promises_hold_under_every_policy) {
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        trial *self = trial_start(seed);
        self->model.config.history = self->rig.config.history;
        for (int i = 0; i < STEPS; i++) step(self);
        trial_stop(self);
    }
    for (pm_reason reason = PM_REASON_LEFT; reason <= PM_REASON_HELD_BACK; reason++)
        check_that(reasons_seen >> reason & 1, "no visit ended with %s", pm_reason_word(reason));
    for (pm_code code = PM_CODE_UNKNOWN_TYPE; code <= PM_CODE_CONFLICT; code++)
        check_that(codes_seen >> code & 1, "nothing was refused with %s", pm_code_word(code));
    check(codes_seen >> PM_CODE_BUSY & 1);
}

TEST(promises_hold_through_reloads_and_restarts_on_other_plans) {
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        trial *self = trial_start(seed);
        for (int i = 1; i <= STEPS; i++) {
            step(self);
            if (pm_random_coin(&self->random, 0.02)) rig_take_snapshot(&self->rig);
            if (i % 40) continue;
            pm_plan *plan =
                random_plan(&self->random, policy_number(pm_random_bits(&self->random)));
            if (pm_random_coin(&self->random, 0.5))
                rig_reload(&self->rig, plan, self->now_ms);
            else
                rig_restart(&self->rig, plan);
            self->model.market = plan->market;
        }
        trial_stop(self);
    }
}

TEST(a_restart_changes_no_later_decision) {
    for (uint64_t seed = 0; seed < SEEDS / 2; seed++) {
        trial *steady = trial_start(seed), *restarted = trial_start(seed);
        for (int i = 1; i <= STEPS; i++) {
            step(steady);
            step(restarted);
            if (i % 17 == 0) rig_take_snapshot(&restarted->rig);
            if (i % 7 == 0) rig_restart(&restarted->rig, restarted->rig.plan);
        }
        rig_take_snapshot(&steady->rig);
        rig_take_snapshot(&restarted->rig);
        const pm_buffer *a = &steady->rig.snapshot, *b = &restarted->rig.snapshot;
        check(a->length == b->length && memcmp(a->data, b->data, a->length) == 0);
        trial_stop(steady);
        trial_stop(restarted);
    }
}

TEST(a_save_in_parts_holds_the_state_at_its_beginning) {
    pm_error err;
    pm_buffer parts = {0};
    size_t most_parts = 0;
    for (uint64_t seed = 0; seed < SEEDS / 2; seed++) {
        trial *self = trial_start(seed);
        for (int i = 0; i < 100; i++) step(self);
        rig_take_snapshot(&self->rig);
        pm_buffer_clear(&parts);
        check_ok(pm_core_begin_save(self->rig.core, &parts, &err));
        for (size_t count = 1; pm_core_is_saving(self->rig.core); count++) {
            for (int i = 0; i < 8; i++) step(self);
            check_ok(pm_core_continue_save(self->rig.core, &parts, parts.length + 1, &err));
            most_parts = PM_MAX(most_parts, count);
        }
        const pm_buffer *whole = &self->rig.snapshot;
        check(parts.length == whole->length && memcmp(parts.data, whole->data, parts.length) == 0);
        trial_stop(self);
    }
    check(most_parts > 5);
    pm_buffer_free(&parts);
}

TEST(a_cut_snapshot_is_refused) {
    pm_error err;
    trial *self = trial_start(1);
    for (int i = 0; i < 100; i++) step(self);
    rig_take_snapshot(&self->rig);
    const pm_buffer *whole = &self->rig.snapshot;
    for (size_t length = 0; length < whole->length; length++)
        check_fails(pm_core_restore(self->rig.core, whole->data, length, &err), PM_BAD_INPUT,
                    "damaged");
    trial_stop(self);
}

TEST(a_change_is_not_applied_twice) {
    pm_error err;
    trial *self = trial_start(1);
    while (!self->model.totals.seq) step(self);
    pm_change change = {0};
    pm_change_scratch scratch = {0};
    pm_reader in = pm_reader_of(self->rig.changes.data, self->rig.changes.length);
    while (!change.decision.event) check_ok(pm_change_read(&in, &change, &scratch, &err));
    check_fails(pm_core_apply(self->rig.core, &change, &err), PM_BAD_INPUT, "does not follow");
    free(scratch.names);
    trial_stop(self);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(promises_hold_under_every_policy),
        cmocka_unit_test(promises_hold_through_reloads_and_restarts_on_other_plans),
        cmocka_unit_test(a_restart_changes_no_later_decision),
        cmocka_unit_test(a_save_in_parts_holds_the_state_at_its_beginning),
        cmocka_unit_test(a_cut_snapshot_is_refused),
        cmocka_unit_test(a_change_is_not_applied_twice),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
