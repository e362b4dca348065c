/* Drives real cores, ledgers and a journal through requests, delays, reloads, disk faults and
 * crashes, and holds every reply against the model. One seed replays one run:
 *
 *   PM_FIRST_SEED=4711 PM_SEEDS=1 build/tests/store.faults */
#include <inttypes.h>
#include <stdio.h>

#include "disk.h"
#include "store/export.h"
#include "store/ledger.h"
#include "support/check.h"
#include "support/markets.h"
#include "support/model.h"

enum { MARKETS = 2, PLANS = 12, STEPS = 200, SEEDS = 400 };

#define require(condition)                                                                         \
    check_that(condition, "seed %" PRIu64 ": %s (last error: %s)", run->seed, #condition,          \
               run->err.message)

/* What a market must be like after some block. */
typedef struct {
    test_model model;
    uint64_t block, fingerprint;
} moment;

typedef struct {
    const char *name;
    pm_core_config config;
    pm_core *core; /* NULL while the market is not served. */
    pm_ledger *ledger;
    const pm_entry *entry; /* Sealed and not yet settled. */
    test_model live;
    moment stored, sealed;
    bool in_doubt; /* The commit of `sealed` failed, but a restart may yet find it. */
} market;

typedef struct {
    uint64_t seed;
    pm_random random;
    pm_error err;
    int64_t now_ms;
    test_disk disk;
    pm_journal_config config;
    pm_journal *journal;
    market markets[MARKETS];
    enum { COLLECTING, SEALED, COMMITTED, FAILED } stage;
} simulation;

static pm_plan *plans[PLANS];

/* How often the rare paths were taken, over all seeds. */
static struct {
    uint64_t decisions, failed_commits, repairs, crashes, doubts_kept, snapshots, pruned;
} seen;

static uint64_t below(simulation *run, uint64_t count) {
    return pm_random_below(&run->random, count);
}

static bool coin(simulation *run, double chance) {
    return pm_random_coin(&run->random, chance);
}

/* Of the core's whole state. It ignores order, since a plan may number the candidates otherwise. */
static uint64_t fingerprint(simulation *run, const pm_core *core) {
    pm_buffer bytes = {0};
    require(pm_core_save(core, &bytes, &run->err) == PM_OK);
    uint64_t sum = 0;
    for (size_t i = 0; i < bytes.length; i++) {
        uint64_t value = 1000 + (unsigned char)bytes.data[i];
        sum += value * value * value * value;
    }
    pm_buffer_free(&bytes);
    return sum;
}

static void expect_stored(simulation *run, market *m) {
    require(pm_ledger_head(m->ledger)->end.block == m->stored.block);
    require(!m->stored.block || fingerprint(run, m->core) == m->stored.fingerprint);
    m->live = m->stored.model;
    m->live.market = pm_core_plan(m->core)->market;
    require(pm_core_totals(m->core).seq == m->live.totals.seq);
}

static bool is_serving(const market *m) {
    return m->core && pm_ledger_is_sound(m->ledger);
}

static void note(void *context, const pm_change *change) {
    pm_ledger_note(((market *)context)->ledger, change);
}

static void send_request(simulation *run, market *m) {
    require(pm_core_advance(m->core, run->now_ms, &run->err) == PM_OK);
    test_model_advance(&m->live, run->now_ms);
    model_request drawn = test_model_draw(&m->live, &run->random);
    pm_request request = test_model_request(&drawn);
    pm_reply reply;
    if (request.op == PM_OP_EVENTS)
        pm_ledger_events(m->ledger, &request, &reply);
    else
        require(pm_core_handle(m->core, &request, run->now_ms, &reply, &run->err) == PM_OK);

    pm_code code = reply.event == PM_EVENT_ERROR ? reply.refusal.code : 0;
    seen.pruned += code == PM_CODE_GONE;
    if (code == PM_CODE_STORAGE)
        require(run->disk.failure_chance > 0 || run->disk.is_dead);
    else
        test_model_check(&m->live, &request, run->now_ms, &reply);
}

static void reload(simulation *run, market *m) {
    const pm_plan *plan = plans[below(run, PLANS)];
    require(pm_core_reload(m->core, plan, run->now_ms, &run->err) == PM_OK);
    m->live.market = plan->market;
}

static void seal(simulation *run) {
    for (market *m = run->markets; m < run->markets + MARKETS; m++) {
        if (!m->core || !pm_ledger_has_work(m->ledger)) continue;
        m->entry = pm_ledger_seal(m->ledger);
        run->stage = SEALED;
        if (m->entry->is_trial) continue;
        m->sealed.model = m->live;
        m->sealed.block = m->entry->head.end.block;
        m->sealed.fingerprint = fingerprint(run, m->core);
    }
}

static void commit(simulation *run) {
    const pm_entry *entries[MARKETS] = {0};
    size_t count = 0;
    for (market *m = run->markets; m < run->markets + MARKETS; m++)
        if (m->entry) entries[count++] = m->entry;
    bool stored = pm_journal_commit(run->journal, entries, count, &run->err) == PM_OK;
    require(stored || test_disk_is_faulty(&run->disk));
    run->stage = stored ? COMMITTED : FAILED;
    seen.failed_commits += !stored;

    for (market *m = run->markets; m < run->markets + MARKETS; m++) {
        bool has_changes = m->entry && !m->entry->is_trial;
        m->in_doubt = !stored && (m->in_doubt || has_changes);
        if (!stored || !has_changes) continue;
        m->stored = m->sealed; /* From here on, replies are out. */
        seen.snapshots += m->entry->piece.is_last && m->entry->piece.number > 0;
    }
}

static void settle(simulation *run) {
    for (market *m = run->markets; m < run->markets + MARKETS; m++) {
        if (!m->entry) continue;
        m->entry = NULL;
        bool was_sound = pm_ledger_is_sound(m->ledger);
        if (pm_ledger_settle(m->ledger, run->stage == COMMITTED, &run->err) != PM_OK)
            require(run->disk.failure_chance > 0 || run->disk.is_dead);
        else
            require(pm_ledger_is_sound(m->ledger) == (run->stage == COMMITTED));
        if (was_sound || !pm_ledger_is_sound(m->ledger)) continue;
        expect_stored(run, m);
        seen.repairs++;
    }
    run->stage = COLLECTING;
}

/* One move of the group commit. Requests come between the moves, as they do beside a thread. */
static void turn(simulation *run) {
    (run->stage == COLLECTING ? seal : run->stage == SEALED ? commit : settle)(run);
}

static void stop(simulation *run) {
    for (market *m = run->markets; m < run->markets + MARKETS; m++) {
        pm_ledger_close(m->ledger);
        pm_core_destroy(m->core);
        m->ledger = NULL, m->core = NULL, m->entry = NULL;
    }
    pm_journal_close(run->journal);
    run->journal = NULL;
    run->stage = COLLECTING;
}

static bool start_market(simulation *run, market *m) {
    require((m->core = pm_core_create(plans[below(run, PLANS)], &m->config, &run->err)) != NULL);
    if (!(m->ledger = pm_ledger_open(run->journal, m->name, m->core, &run->err))) return false;
    uint64_t block = pm_ledger_head(m->ledger)->end.block;
    if (m->in_doubt && block != m->stored.block) {
        m->stored = m->sealed;
        seen.doubts_kept++;
    }
    m->in_doubt = false;
    expect_stored(run, m);
    return true;
}

static bool start(simulation *run, bool every_market) {
    if (!(run->journal = pm_journal_open("state", &run->config, &run->err))) return false;
    for (market *m = run->markets; m < run->markets + MARKETS; m++)
        if ((every_market || m->in_doubt || coin(run, 0.9)) && !start_market(run, m)) return false;
    return true;
}

static void heal(simulation *run) {
    run->disk.failure_chance = 0;
    run->disk.is_full = run->disk.drops_syncs = false;
    run->disk.fuse = 0;
}

/* A start may meet faults and crashes too, and must succeed once it meets none. */
static void restart(simulation *run, bool every_market) {
    for (;; heal(run)) {
        stop(run);
        seen.crashes += run->disk.is_dead;
        test_disk_revive(&run->disk, coin(run, 0.5));
        if (coin(run, 0.5)) heal(run);
        if (!every_market && coin(run, 0.15)) run->disk.fuse = 1 + (unsigned)below(run, 40);
        if (start(run, every_market)) return;
        require(test_disk_is_faulty(&run->disk));
    }
}

static void upset(simulation *run, market *m) {
    switch (below(run, 10)) {
    case 0: run->disk.failure_chance = coin(run, 0.2) ? 1 : 0.1; break;
    case 1: run->disk.is_full = true; break;
    case 2: run->disk.fuse = 1 + (unsigned)below(run, 30); break;
    case 3: run->disk.drops_syncs = true; break;
    case 4:
    case 5: run->disk.is_dead = true; break;
    case 6: restart(run, false); break;
    case 7:
        if (m->core) pm_ledger_break(m->ledger);
        break;
    default:
        if (is_serving(m)) reload(run, m);
    }
}

static void step(simulation *run) {
    market *m = &run->markets[coin(run, 0.25)];
    uint64_t percent = below(run, 100);
    if (percent < 62) {
        if (is_serving(m)) send_request(run, m);
    } else if (percent < 87) {
        turn(run);
    } else if (percent < 92) {
        run->now_ms += (int64_t)below(run, 400);
    } else if (percent < 96) {
        heal(run);
    } else {
        upset(run, m);
    }
    /* The time just after a failed commit is the most delicate. */
    if (run->stage == FAILED && coin(run, 0.05)) run->disk.is_dead = true;
    if (run->disk.is_dead) restart(run, false);
}

typedef struct {
    const test_model *model;
    uint64_t count;
} export_check;

static pm_status check_row(void *context, const pm_exported *row, pm_error *err) {
    (void)err;
    export_check *exported = context;
    const test_model *model = exported->model;
    test_model_check_decision(model, row->decision);
    const model_visit *visit = &model->visits[model->decisions[row->decision->seq - 1].visit];
    if (row->type.length || row->decision->seq == exported->count + 1) {
        check(pm_name_equal(row->type, pm_name_of(visit->type.text)));
        check(pm_name_equal(row->user, pm_name_of(visit->user.text)));
    }
    exported->count++;
    return PM_OK;
}

/* With the disk mended, every ledger recovers by itself, and the file holds what it must. */
static void finish(simulation *run) {
    heal(run);
    for (int i = 0; i < 6; i++) turn(run);
    for (market *m = run->markets; m < run->markets + MARKETS; m++)
        require(!m->core || is_serving(m));
    run->disk.is_dead = true;
    restart(run, true);
    for (market *m = run->markets; m < run->markets + MARKETS; m++) {
        export_check exported = {.model = &m->live};
        require(pm_export(run->journal, m->name, 0, check_row, &exported, &run->err) == PM_OK);
        require(exported.count >= PM_MIN(m->live.totals.seq, m->config.history));
        seen.decisions += m->live.totals.seq;
    }
    stop(run);
}

static void set_up(simulation *run, uint64_t seed) {
    static const char *const names[MARKETS] = {"paris", "oslo"};
    memset(run, 0, sizeof *run);
    run->seed = seed;
    run->random = pm_random_stream(seed, PM_FOR_TESTS, 0, 0);
    test_disk_start(&run->disk, seed);
    run->config.vfs = run->disk.vfs.zName;
    run->config.retain = below(run, 20);
    run->config.grain = (size_t)4 << below(run, 8);
    for (size_t i = 0; i < MARKETS; i++) {
        market *m = &run->markets[i];
        m->name = names[i];
        m->config = pm_core_defaults(plans[0]);
        m->config.seed = seed;
        m->config.answer_timeout_ms = 300 * (int64_t)below(run, 4);
        m->config.round_length_ms = 500 * (int64_t)below(run, 3);
        m->config.remember = 1 + (uint32_t)below(run, 30);
        m->config.open_visits_max = 2 + (uint32_t)below(run, 10);
        m->config.history = run->config.retain ? (uint32_t)run->config.retain : MODEL_LIST_MAX;
        m->config.on_change = note;
        m->config.context = m;
        test_model_start(&m->stored.model, plans[0]->market, &m->config);
    }
}

static uint64_t setting(const char *name, uint64_t fallback) {
    const char *text = getenv(name);
    return text ? strtoull(text, NULL, 10) : fallback;
}

TEST(promises_hold_through_faults) {
    static simulation run;
    uint64_t first = setting("PM_FIRST_SEED", 1), count = setting("PM_SEEDS", SEEDS);
    for (uint64_t seed = first; seed < first + count; seed++) {
        set_up(&run, seed);
        restart(&run, false);
        for (int i = 0; i < STEPS; i++) step(&run);
        finish(&run);
        test_disk_free(&run.disk);
    }
    printf("%" PRIu64 " seeds: %" PRIu64 " decisions kept, %" PRIu64 " failed commits, %" PRIu64
           " repairs, %" PRIu64 " crashes, %" PRIu64 " failed commits found after one, %" PRIu64
           " snapshots in pieces, %" PRIu64 " requests for pruned decisions\n",
           count, seen.decisions, seen.failed_commits, seen.repairs, seen.crashes, seen.doubts_kept,
           seen.snapshots, seen.pruned);
    if (count >= SEEDS) check(seen.repairs && seen.doubts_kept && seen.snapshots && seen.pruned);
}

/* Markets of different sizes under every policy, so that names come and go at each reload. */
static int make_plans(void **state) {
    (void)state;
    pm_error err;
    size_t policy_count = 1;
    while (pm_policies[policy_count]) policy_count++;
    for (uint32_t i = 0; i < PLANS; i++) {
        test_market_shape shape = {.types = 2 + i % 3,
                                   .candidates = 3 + i % 5,
                                   .density = 0.8,
                                   .rate_max = 4,
                                   .capacity_max = 4,
                                   .weighted = true};
        pm_market *shaped = test_random_market(i, shape);
        pm_plan_options options = pm_plan_defaults();
        options.policy = pm_policies[i % policy_count];
        options.epsilon = 0.05;
        check_made(plans[i] = pm_plan_create(shaped, &options, &(pm_work){.threads = 1}, &err));
        pm_market_release(shaped);
    }
    return 0;
}

static int free_plans(void **state) {
    (void)state;
    for (size_t i = 0; i < PLANS; i++) pm_plan_destroy(plans[i]);
    return 0;
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(promises_hold_through_faults)};
    return cmocka_run_group_tests(tests, make_plans, free_plans);
}
