#include "sim/simulate.h"

#include <inttypes.h>

#include "common/memory.h"
#include "lp/online.h"
#include "policy/number.h"
#include "sim/round.h"

enum {
    BLOCK_ARRIVALS = 4096, /* Per policy, unless one round has more. */
    WAVE_BLOCKS = 256,     /* Blocks whose outcomes are kept before they are merged. */
    PART_ARRIVALS = 16384, /* Between two looks at whether to stop. */
};

/* The default runs cost about DEFAULT_EFFORT per policy, in units of looking at one pair. */
#define DEFAULT_EFFORT 5e7
#define VISIT_EFFORT 50
enum { DEFAULT_RUNS_LEAST = 5, DEFAULT_RUNS_MOST = 20000 };

typedef struct {
    const pm_simulation *simulation;
    const pm_work *work;
    pm_round_setup setup;
    size_t baseline; /* Which plan is `top`; plan_count if none. */
    uint64_t runs, block_runs;

    uint64_t wave_start; /* The first run of the wave. */
    pm_entry *entries;   /* Per block of the wave and plan. */
    pm_round **rounds;   /* Per worker and plan, made at first use. */
    atomic_uint_fast64_t arrivals_done;
    atomic_bool stopped;
} job;

static uint64_t default_runs(const pm_market *market, uint32_t arrival_count) {
    double visit_effort = VISIT_EFFORT;
    for (uint32_t type = 0; type < market->types.count; type++)
        visit_effort += market->rate[type] / (double)market->horizon *
                        (market->first_pair[type + 1] - market->first_pair[type]);
    double runs = DEFAULT_EFFORT / (arrival_count * visit_effort + market->candidates.count);
    runs = fmin(fmax(runs, DEFAULT_RUNS_LEAST), DEFAULT_RUNS_MOST);
    double power = pow(10, floor(log10(runs)));
    return (uint64_t)(floor(runs / power) * power);
}

/* Only worker 0 may report, so it tells the others when to stop. */
static pm_status note_progress(job *j, unsigned worker, uint32_t arrivals, pm_error *err) {
    double all = (double)j->runs * j->setup.arrival_count * (double)j->simulation->plan_count;
    double done = (double)(atomic_fetch_add(&j->arrivals_done, arrivals) + arrivals);
    if (worker == 0 && pm_work_report(j->work, "simulating", done / all, err) != PM_OK)
        j->stopped = true;
    return j->stopped ? pm_fail(err, PM_CANCELLED, "interrupted") : PM_OK;
}

static pm_status play_run(job *j, unsigned worker, pm_round *round, uint64_t run, pm_error *err) {
    PM_TRY(pm_round_start(round, run, err));
    uint32_t left = j->setup.arrival_count;
    for (; left > PART_ARRIVALS; left -= PART_ARRIVALS) {
        PM_TRY(pm_round_play(round, PART_ARRIVALS, err));
        PM_TRY(note_progress(j, worker, PART_ARRIVALS, err));
    }
    PM_TRY(pm_round_play(round, left, err));
    return note_progress(j, worker, left, err);
}

static pm_status compare_run(job *j, unsigned worker, uint64_t run, pm_entry *entries,
                             pm_error *err) {
    size_t count = j->simulation->plan_count;
    pm_round **rounds = j->rounds + worker * count;
    double weights[PM_COMPARED_MAX];
    for (size_t i = 0; i < count; i++) {
        if (!rounds[i] && !(rounds[i] = pm_round_create(&j->setup, j->simulation->plans[i], err)))
            return err->status;
        PM_TRY(play_run(j, worker, rounds[i], run, err));
        PM_TRY(pm_round_finish(rounds[i], &entries[i].outcome, &weights[i], err));
    }
    for (size_t i = 0; j->baseline < count && i < count; i++)
        pm_mean_add(&entries[i].difference, weights[i] - weights[j->baseline]);
    return PM_OK;
}

static pm_status compare_block(void *context, size_t block, unsigned worker, pm_error *err) {
    job *j = context;
    pm_entry *entries = j->entries + block * j->simulation->plan_count;
    memset(entries, 0, j->simulation->plan_count * sizeof *entries);
    uint64_t first = j->wave_start + block * j->block_runs;
    for (uint64_t run = first; run < PM_MIN(first + j->block_runs, j->runs); run++)
        if (compare_run(j, worker, run, entries, err) != PM_OK)
            return err->status == PM_CANCELLED
                       ? PM_CANCELLED
                       : pm_error_prefix(err, "run %" PRIu64 " of seed %" PRIu64, run,
                                         j->setup.seed);
    return PM_OK;
}

static pm_status compare_waves(job *j, pm_comparison *comparison, pm_error *err) {
    for (; j->wave_start < j->runs; j->wave_start += WAVE_BLOCKS * j->block_runs) {
        uint64_t blocks_left = (j->runs - j->wave_start - 1) / j->block_runs + 1;
        size_t blocks = PM_MIN(blocks_left, WAVE_BLOCKS);
        PM_TRY(pm_work_each(j->work, NULL, blocks, compare_block, j, err));
        for (size_t i = 0; i < blocks * comparison->count; i++) {
            pm_entry *total = &comparison->entries[i % comparison->count];
            pm_outcome_merge(&total->outcome, &j->entries[i].outcome);
            pm_mean_merge(&total->difference, &j->entries[i].difference);
        }
    }
    return PM_OK;
}

/* If no plan has solved LP-ONL, it is solved here, so that there is always a bound. */
static pm_status find_bound(const job *j, pm_comparison *comparison, pm_error *err) {
    pm_plan *const *plans = j->simulation->plans;
    comparison->lp_value = comparison->bound = NAN;
    for (size_t i = 0; i < comparison->count; i++) {
        comparison->bound = fmin(comparison->bound, pm_plan_bound(plans[i]));
        comparison->lp_value = fmax(comparison->lp_value, plans[i]->lp_value);
    }
    if (!isnan(comparison->lp_value)) return PM_OK;

    pm_online_lp lp = {0};
    pm_status status =
        pm_online_lp_solve(plans[0]->market, plans[0]->options.gap, j->work, &lp, err);
    comparison->lp_value = lp.value;
    comparison->bound = fmin(comparison->bound, lp.bound);
    pm_online_lp_free(&lp);
    return status;
}

static void begin_comparison(const pm_simulation *simulation, pm_comparison *comparison) {
    *comparison = (pm_comparison){.market = simulation->plans[0]->market->name,
                                  .seed = simulation->seed,
                                  .conditions = simulation->conditions};
    for (size_t i = 0; i < simulation->plan_count; i++)
        (void)pm_comparison_add(comparison, simulation->plans[i]->options.policy->name);
}

static pm_status set_up(job *j, const pm_comparison *comparison, pm_error *err) {
    const pm_simulation *simulation = j->simulation;
    const pm_market *market = simulation->plans[0]->market;
    double arrivals = fmax(1, round(simulation->conditions.traffic * (double)market->horizon));
    if (arrivals > PM_SIMULATED_ARRIVALS_MAX)
        return pm_fail(err, PM_TOO_LARGE, "a round has %.15g arrivals; at most %d can be simulated",
                       arrivals, PM_SIMULATED_ARRIVALS_MAX);
    j->setup = (pm_round_setup){simulation->seed, .arrival_count = (uint32_t)arrivals,
                                .conditions = simulation->conditions};
    j->runs = simulation->runs ? simulation->runs : default_runs(market, j->setup.arrival_count);
    j->block_runs = PM_MAX(BLOCK_ARRIVALS / j->setup.arrival_count, 1);
    const pm_entry *top = pm_comparison_baseline(comparison);
    j->baseline = top ? (size_t)(top - comparison->entries) : comparison->count;

    PM_TRY(pm_arrivals_init(&j->setup.arrivals, market, err));
    return PM_ALLOCATE(j->entries, WAVE_BLOCKS * comparison->count, err);
}

pm_status pm_simulate(const pm_simulation *simulation, const pm_work *work,
                      pm_comparison *comparison, pm_error *err) {
    begin_comparison(simulation, comparison);
    size_t round_count = pm_work_threads(work) * simulation->plan_count;
    job j = {simulation, work, .rounds = pm_calloc(round_count, sizeof(pm_round *), err)};
    if (!j.rounds) return PM_NO_MEMORY;

    pm_status status = set_up(&j, comparison, err);
    if (status == PM_OK) status = find_bound(&j, comparison, err);
    if (status == PM_OK) status = compare_waves(&j, comparison, err);

    for (size_t i = 0; i < round_count; i++) pm_round_destroy(j.rounds[i]);
    free(j.rounds);
    free(j.entries);
    pm_arrivals_free(&j.setup.arrivals);
    return status;
}
