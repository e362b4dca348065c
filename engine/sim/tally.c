#include "sim/tally.h"

#include "common/memory.h"

static void add_stage(pm_tally_stage *stage, pm_tally_stage more) {
    stage->arrivals += more.arrivals;
    stage->matches += more.matches;
    stage->weight += more.weight;
}

static void join_stages(pm_tally *tally) {
    pm_tally_stage *stages = tally->sums.stages;
    for (size_t i = 1; i < PM_TALLY_STAGES; i++) {
        add_stage(&stages[i / 2], stages[i]);
        stages[i] = (pm_tally_stage){0};
    }
    tally->stage_shift++;
}

static void count_arrival(pm_tally *tally, uint64_t arrival, const pm_decision *first) {
    pm_tally_sums *sums = &tally->sums;
    while (arrival >> tally->stage_shift >= PM_TALLY_STAGES) join_stages(tally);
    sums->stage_count = (arrival >> tally->stage_shift) + 1;
    sums->stages[sums->stage_count - 1].arrivals++;
    sums->arrivals = arrival + 1;
    sums->shown_nobody += first->event == PM_EVENT_END;
}

static pm_status count_probe(pm_tally *tally, pm_name candidate, pm_error *err) {
    uint32_t known = tally->candidates.count, id;
    PM_TRY(PM_RESERVE(tally->probes, tally->probes_room, (size_t)known + 1, err));
    PM_TRY(pm_names_add(&tally->candidates, candidate, &id, err));
    tally->probes[id] = id == known ? 1 : tally->probes[id] + 1;
    tally->sums.probes++;
    return PM_OK;
}

pm_status pm_tally_add(pm_tally *tally, uint64_t arrival, const pm_decision *decision,
                       pm_error *err) {
    if (arrival >= tally->sums.arrivals) count_arrival(tally, arrival, decision);
    if (decision->event == PM_EVENT_PROBE) return count_probe(tally, decision->candidate, err);
    if (decision->event == PM_EVENT_MATCH) {
        add_stage(&tally->sums.stages[arrival >> tally->stage_shift],
                  (pm_tally_stage){.matches = 1, .weight = decision->weight});
        tally->sums.matches++;
        tally->weight += decision->weight;
    }
    return PM_OK;
}

static int falling(const void *a, const void *b) {
    uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;
    return (left < right) - (left > right);
}

/* A step that ends inside a candidate takes that part of their probes. */
static void measure_attention(pm_tally *tally, uint32_t candidates) {
    uint32_t shown = tally->candidates.count, whole = 0;
    if (shown == 0) return;
    qsort(tally->probes, shown, sizeof *tally->probes, falling);
    double before = 0;
    for (size_t step = 1; step <= PM_ATTENTION_STEPS; step++) {
        double reach = (double)(step * PM_MAX(candidates, shown)) / PM_ATTENTION_STEPS;
        for (; whole < shown && whole + 1 <= reach; whole++) before += (double)tally->probes[whole];
        double part = whole < shown ? (reach - whole) * (double)tally->probes[whole] : 0;
        tally->sums.attention[step] = before + part;
    }
}

static void add_sums(pm_tally_sums *sums, const pm_tally_sums *more) {
    sums->arrivals += more->arrivals;
    sums->probes += more->probes;
    sums->matches += more->matches;
    sums->shown_nobody += more->shown_nobody;
    sums->stage_count = PM_MAX(sums->stage_count, more->stage_count);
    for (size_t i = 0; i < more->stage_count; i++) add_stage(&sums->stages[i], more->stages[i]);
    for (size_t i = 0; i <= PM_ATTENTION_STEPS; i++) sums->attention[i] += more->attention[i];
}

void pm_tally_finish(pm_tally *tally, uint32_t candidates, pm_outcome *outcome) {
    measure_attention(tally, candidates);
    add_sums(&outcome->sums, &tally->sums);
    pm_mean_add(&outcome->weight, tally->weight);

    pm_names_clear(&tally->candidates);
    tally->sums = (pm_tally_sums){0};
    tally->weight = 0;
    tally->stage_shift = 0;
}

void pm_tally_free(pm_tally *tally) {
    pm_names_free(&tally->candidates);
    free(tally->probes);
    *tally = (pm_tally){0};
}

void pm_outcome_merge(pm_outcome *outcome, const pm_outcome *more) {
    pm_mean_merge(&outcome->weight, &more->weight);
    add_sums(&outcome->sums, &more->sums);
}
