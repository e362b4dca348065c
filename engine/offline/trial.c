#include "offline/trial.h"

#include "common/memory.h"

/* A few seconds of one core. */
#define EFFORT_BUDGET 5e8

typedef struct {
    const pm_trial *trial;
    const pm_work *work;
    pm_evening **evenings;     /* Per worker, made on first use. */
    pm_evening_totals *totals; /* Per run and entry. */
    size_t first_run;
} simulation;

static pm_status play(const pm_trial *trial, pm_evening *evening, size_t run, const pm_work *work,
                      pm_error *err) {
    pm_pair_list wave = {.count = 1};
    for (uint32_t waves = 0; wave.count; waves++) {
        bool whole = run < PM_TRIAL_RUNS_IN_WAVES && waves < PM_TRIAL_WAVES_MAX;
        PM_TRY(pm_evening_next_wave(evening, whole ? UINT32_MAX : 1, work, &wave, err));
        for (uint32_t i = 0; i < wave.count; i++)
            pm_evening_answer(
                evening, wave.pairs[i],
                pm_trial_answer(trial->strategy->crowd, trial->seed, run, wave.pairs[i]));
    }
    return PM_OK;
}

/* Lets the steps within a run be interrupted, while the progress shown stays that of all runs. */
typedef struct {
    const pm_work *work;
    double done;
} progress;

static bool report_runs(void *context, const char *stage, double done) {
    (void)stage, (void)done;
    const progress *runs = context;
    pm_error ignored;
    return pm_work_report(runs->work, "simulating", runs->done, &ignored) == PM_OK;
}

static pm_status simulate_run(void *context, size_t index, unsigned worker, pm_error *err) {
    simulation *s = context;
    const pm_trial *trial = s->trial;
    size_t run = s->first_run + index;
    pm_evening **evening = &s->evenings[worker];
    if (!*evening && !(*evening = pm_evening_create(trial->strategy, err))) return err->status;
    progress runs = {s->work, trial->runs ? (double)run / (double)trial->runs : 0};
    pm_work work = {.on_progress = worker == 0 ? report_runs : NULL, .context = &runs};
    PM_TRY(pm_work_report(&work, NULL, 0, err));
    for (size_t i = 0; i < trial->count; i++) {
        pm_evening_start(*evening, trial->entries[i].policy, trial->seed, run);
        PM_TRY(play(trial, *evening, run, &work, err));
        s->totals[run * trial->count + i] = pm_evening_totals_of(*evening);
    }
    return PM_OK;
}

/* Keeps two significant digits. */
static size_t runs_that_fit(const pm_evening_totals *first_run, size_t count) {
    double effort = 1;
    for (size_t i = 0; i < count; i++) effort += (double)first_run[i].effort;
    size_t runs = (size_t)fmin(EFFORT_BUDGET / effort, PM_TRIAL_RUNS_USUAL);
    size_t step = runs >= 1000 ? 100 : runs >= 100 ? 10 : 1;
    return PM_MAX(runs / step * step, PM_TRIAL_RUNS_LEAST);
}

static void summarise(pm_trial *trial, const pm_evening_totals *totals) {
    trial->best = 0;
    for (size_t i = 0; i < trial->count; i++) {
        pm_trial_entry *entry = &trial->entries[i];
        *entry = (pm_trial_entry){.policy = entry->policy};
        for (size_t run = 0; run < trial->runs; run++) {
            const pm_evening_totals *own = &totals[run * trial->count + i];
            pm_mean_add(&entry->weight, own->weight);
            pm_mean_add(&entry->matches, own->matches);
            pm_mean_add(&entry->probes, own->probes);
            if (run < PM_TRIAL_RUNS_IN_WAVES)
                pm_mean_add(&entry->waves,
                            own->waves > PM_TRIAL_WAVES_MAX ? NAN : (double)own->waves);
        }
        if (entry->weight.value > trial->entries[trial->best].weight.value) trial->best = i;
    }
    for (size_t run = 0; run < trial->runs; run++, totals += trial->count)
        for (size_t i = 0; i < trial->count; i++)
            pm_mean_add(&trial->entries[i].behind, totals[trial->best].weight - totals[i].weight);
}

static pm_status simulate(pm_trial *trial, simulation *s, pm_error *err) {
    size_t room = trial->runs ? trial->runs : PM_TRIAL_RUNS_USUAL;
    PM_TRY(PM_ALLOCATE(s->totals, room * trial->count, err));
    if (!trial->runs) {
        PM_TRY(simulate_run(s, 0, 0, err));
        trial->runs = runs_that_fit(s->totals, trial->count);
        s->first_run = 1;
    }
    PM_TRY(pm_work_each(s->work, NULL, trial->runs - s->first_run, simulate_run, s, err));
    summarise(trial, s->totals);
    return PM_OK;
}

pm_status pm_trial_run(pm_trial *trial, const pm_work *work, pm_error *err) {
    pm_work fixed = *work;
    fixed.threads = pm_work_threads(work);
    simulation s = {.trial = trial, .work = &fixed};
    if (!(s.evenings = pm_calloc(fixed.threads, sizeof(pm_evening *), err))) return err->status;
    pm_status status = simulate(trial, &s, err);
    for (unsigned worker = 0; worker < fixed.threads; worker++)
        pm_evening_destroy(s.evenings[worker]);
    free(s.evenings);
    free(s.totals);
    return status;
}
