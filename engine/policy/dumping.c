#include "policy/dumping.h"

#include <float.h>

#include "common/memory.h"
#include "lp/partners.h"
#include "policy/rounding.h"

static double alpha_of(double p, double beta) {
    return pm_dumping_target(p) / beta;
}

static uint32_t copies(const pm_plan *plan, uint32_t type) {
    uint32_t count = pm_rate_copies(plan->market->rate[type]);
    return PM_MAX(count, 1);
}

/* A chosen pair's place in the visit, and what happens when the visit gets there. */
typedef struct {
    double clock;
    uint32_t pair;
    enum { GOES_ON, STOPS, PROBES } outcome;
} turn;

static size_t scratch_size(const pm_plan *plan) {
    return plan->market->degree_max * (sizeof(turn) + sizeof(uint32_t));
}

/* Always three draws, so that later turns are the same whoever is free. */
static turn draw_turn(const pm_plan *plan, const pm_situation *situation, uint32_t entry,
                      pm_random *random) {
    const pm_dumping *data = plan->data;
    uint32_t pair = data->pair[entry];
    double p = plan->market->p[pair], clock = pm_clock(p, pm_random_unit(random));
    bool is_real = pm_random_coin(random, alpha_of(p, data->beta[entry]));
    bool simulated_yes = pm_random_coin(random, p);
    /* A candidate who may not be shown is simulated too, which keeps the others' betas true. */
    if (is_real && situation->free_units[plan->market->candidate[pair]])
        return (turn){clock, pair, PROBES};
    return (turn){clock, pair, simulated_yes ? STOPS : GOES_ON};
}

/* Draws the visit afresh, as every call for it does, and goes on from its last probe. */
static uint32_t choose_by_rounding(const pm_plan *plan, const pm_situation *situation,
                                   void *scratch) {
    const pm_dumping *data = plan->data;
    uint32_t first = data->first[situation->type], count = data->first[situation->type + 1] - first;
    turn *turns = scratch;
    uint32_t *chosen = (uint32_t *)(turns + count);
    pm_random random = situation->random;
    count = pm_rounding_draw(data->x + first, count, &random, chosen);

    double now = -1;
    for (uint32_t i = 0; i < count; i++) {
        turns[i] = draw_turn(plan, situation, first + chosen[i], &random);
        if (plan->market->candidate[turns[i].pair] == situation->last_probed) now = turns[i].clock;
    }
    turn next = {INFINITY, PM_NONE, STOPS};
    for (uint32_t i = 0; i < count; i++)
        if (turns[i].outcome != GOES_ON && turns[i].clock > now && turns[i].clock < next.clock)
            next = turns[i];
    return next.outcome == PROBES ? next.pair : PM_NONE;
}

static uint32_t choose_partner(const pm_plan *plan, const pm_situation *situation) {
    const pm_dumping *data = plan->data;
    if (situation->last_probed != PM_NONE) return PM_NONE;
    uint32_t copy = situation->copy;
    for (uint32_t i = data->first[situation->type]; i < data->first[situation->type + 1]; i++) {
        if (copy < data->copies[i])
            return situation->free_units[plan->market->candidate[data->pair[i]]] ? data->pair[i]
                                                                                 : PM_NONE;
        copy -= data->copies[i];
    }
    return PM_NONE;
}

static uint32_t choose(const pm_plan *plan, const pm_situation *situation, void *scratch) {
    const pm_dumping *data = plan->data;
    if (data->first[situation->type] == data->first[situation->type + 1]) return PM_NONE;
    return data->branch == PM_BRANCH_ROUNDING ? choose_by_rounding(plan, situation, scratch)
                                              : choose_partner(plan, situation);
}

static size_t figures(const pm_plan *plan, pm_figure *out) {
    const pm_dumping *data = plan->data;
    out[0] = pm_figure_text("branch", "branch", pm_branch_name(data->branch));
    out[1] = pm_figure_number("gamma", "share from large p", data->gamma);
    out[2] = pm_figure_number("guarantee", "proved share of bound", data->guarantee);
    out[3] =
        pm_figure_number("matching_weight", "matching weight", pm_dumping_matching_weight(plan));
    return 4;
}

static int compare_pairs(const void *left, const void *right) {
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

static void describe_pair(const pm_plan *plan, uint32_t type, uint32_t pair,
                          pm_pair_values *values) {
    const pm_dumping *data = plan->data;
    const uint32_t *found =
        bsearch(&pair, data->pair + data->first[type], data->first[type + 1] - data->first[type],
                sizeof pair, compare_pairs);
    values->x = found ? data->x[found - data->pair] : 0;
    if (!found || !data->beta) return;
    values->beta = data->beta[found - data->pair];
    values->alpha = alpha_of(plan->market->p[pair], values->beta);
}

static void save(const pm_plan *plan, pm_saver *out) {
    const pm_dumping *data = plan->data;
    size_t types = plan->market->types.count, entries = data->first[types];
    uint32_t branch = data->branch;
    PM_SAVE_VALUE(out, branch);
    PM_SAVE_VALUE(out, data->gamma);
    PM_SAVE_VALUE(out, data->guarantee);
    PM_SAVE_ARRAY(out, data->first, types + 1);
    PM_SAVE_ARRAY(out, data->pair, entries);
    PM_SAVE_ARRAY(out, data->x, entries);
    if (data->beta) PM_SAVE_ARRAY(out, data->beta, entries);
    if (data->copies) PM_SAVE_ARRAY(out, data->copies, entries);
}

static bool entries_fit_type(const pm_dumping *data, const pm_market *market, uint32_t type) {
    uint32_t first = data->first[type], end = data->first[type + 1];
    if (first > end || end > data->first[market->types.count]) return false;
    return pm_all_rise_within(data->pair + first, end - first, market->first_pair[type],
                              market->first_pair[type + 1]);
}

static pm_status load_entries(pm_dumping *data, const pm_market *market, pm_loader *in,
                              pm_error *err) {
    PM_TRY(PM_LOAD_ARRAY(in, data->first, market->types.count + UINT64_C(1), err));
    uint32_t entries = data->first[market->types.count];
    PM_TRY(PM_LOAD_ARRAY(in, data->pair, entries, err));
    PM_TRY(pm_load_require(data->first[0] == 0, "a pair in use", err));
    for (uint32_t type = 0; type < market->types.count; type++)
        PM_TRY(pm_load_require(entries_fit_type(data, market, type), "a pair in use", err));

    bool rounds = data->branch == PM_BRANCH_ROUNDING;
    PM_TRY(PM_LOAD_ARRAY(in, data->x, entries, err));
    PM_TRY(pm_load_require(pm_all_within(data->x, entries, rounds ? DBL_MIN : 0, 1), "an x", err));
    if (!rounds) return PM_LOAD_ARRAY(in, data->copies, entries, err);
    PM_TRY(PM_LOAD_ARRAY(in, data->beta, entries, err));
    return pm_load_require(pm_all_within(data->beta, entries, 0.5, 1), "a beta", err);
}

static pm_status load(pm_plan *plan, pm_loader *in, pm_error *err) {
    pm_dumping *data;
    uint32_t branch;
    PM_TRY(PM_ALLOCATE(data, 1, err));
    plan->data = data;
    PM_TRY(PM_LOAD_VALUE(in, branch, err));
    PM_TRY(PM_LOAD_VALUE(in, data->gamma, err));
    PM_TRY(PM_LOAD_VALUE(in, data->guarantee, err));
    PM_TRY(pm_load_require(branch == PM_BRANCH_ROUNDING || branch == PM_BRANCH_MATCHING,
                           "the branch", err));
    data->branch = (pm_branch)branch;
    PM_TRY(pm_load_require(pm_all_within(&data->gamma, 1, 0, 1), "gamma", err));
    PM_TRY(pm_load_require(isnan(data->guarantee) || pm_all_within(&data->guarantee, 1, 0, 1),
                           "the guarantee", err));
    return load_entries(data, plan->market, in, err);
}

static void destroy(void *plan_data) {
    pm_dumping *data = plan_data;
    free(data->first);
    free(data->pair);
    free(data->x);
    free(data->beta);
    free(data->copies);
    free(data);
}

const pm_policy pm_dumping_policy = {
    .name = "dumping",
    .prepare = pm_dumping_prepare,
    .save = save,
    .load = load,
    .destroy = destroy,
    .figures = figures,
    .describe_pair = describe_pair,
    .copies = copies,
    .scratch_size = scratch_size,
    .choose = choose,
};
