/* Column generation on an augmented Lagrangian. Capacities become quadratic penalties, so a type
 * can be improved on its own: it takes its best list at the present prices and moves visits to it.
 * After each pass the multipliers move to those prices. No matrix is factorised, and a pass costs
 * about one reading of the pairs. */
#include "lp/list_lp.h"

#include <math.h>

#include "lp/list_mix.h"

enum {
    PASSES_PER_CHECK = 5,
    CHECKS_PER_REVIEW = 6,
    LISTS_PER_TRY = 8,  /* A type that needs many lists tries many in a pass... */
    SCANS_PER_PASS = 8, /* ...but on samples of its pairs, which it reads about this often. */
    EFFORT_PER_LIST = 20,
};

#define STIFFNESS 0.5
#define PACE_LEAST (1.0 / 32)

typedef struct {
    const pm_market *market;
    pm_list_solution *solution;
    pm_mix *mixes;         /* Per type. */
    pm_penalty *penalties; /* Per candidate, like the next three. */
    double *multiplier, *load, *earned;
    double pace;   /* The share of the way that multipliers move in a pass. */
    double effort; /* So far, in pairs read. */
    void *scratch;
    pm_offers offers;
    pm_random random;
} solver;

static void solver_free(solver *self) {
    for (uint32_t b = 0; self->mixes && b < self->market->types.count; b++)
        pm_mix_free(&self->mixes[b]);
    free(self->mixes);
    free(self->penalties);
    free(self->multiplier);
    free(self->load);
    free(self->earned);
    free(self->scratch);
}

/* A candidate's stiffness is in proportion to its usual weight per unit of capacity, so that the
 * method is blind to the scale of either. One without capacity is priced out from the start. */
static void set_penalties(solver *self) {
    const pm_market *market = self->market;
    for (uint32_t pair = 0; pair < market->pair_count; pair++) {
        uint32_t a = market->candidate[pair];
        self->load[a] += market->p[pair];
        self->earned[a] += market->p[pair] * market->weight[pair];
        if (market->capacity[a] == 0)
            self->multiplier[a] = PM_MAX(self->multiplier[a], market->weight[pair]);
    }
    for (uint32_t a = 0; a < market->candidates.count; a++) {
        double capacity = market->capacity[a],
               usual = self->load[a] > 0 ? self->earned[a] / self->load[a] : 0;
        double stiffness = capacity > 0 ? STIFFNESS * usual / capacity : 0;
        self->penalties[a] = (pm_penalty){self->multiplier[a] - stiffness * capacity, stiffness};
    }
}

static pm_status solver_start(solver *self, pm_error *err) {
    const pm_market *market = self->market;
    size_t candidates = market->candidates.count;
    PM_TRY(PM_ALLOCATE(self->solution->dual, candidates, err));
    PM_TRY(PM_ALLOCATE(self->mixes, market->types.count, err));
    PM_TRY(PM_ALLOCATE(self->penalties, candidates, err));
    PM_TRY(PM_ALLOCATE(self->multiplier, candidates, err));
    PM_TRY(PM_ALLOCATE(self->load, candidates, err));
    PM_TRY(PM_ALLOCATE(self->earned, candidates, err));
    if (!(self->scratch = pm_calloc(1, pm_offers_size(market->degree_max), err)))
        return PM_NO_MEMORY;
    self->offers = pm_offers_in(self->scratch, market->degree_max);
    for (uint32_t b = 0; b < market->types.count; b++) self->mixes[b].rate = market->rate[b];
    set_penalties(self);
    return PM_OK;
}

/* Among every `stride`-th of the type's pairs, after the first `skipped`. */
static double find_best_list(solver *self, uint32_t type, uint32_t skipped, uint32_t stride) {
    const pm_market *market = self->market;
    uint32_t first = market->first_pair[type], end = market->first_pair[type + 1];
    pm_offers offers = self->offers;
    offers.count = 0;
    for (uint32_t pair = first + skipped; pair < end; pair += stride) {
        double price = pm_penalty_price(&self->penalties[market->candidate[pair]]);
        pm_offers_add(&offers, pair, market->p[pair], market->weight[pair] - price);
    }
    double value = pm_best_list(&offers, market->patience[type]);
    self->effort +=
        (double)(end - first) / stride + offers.length * (EFFORT_PER_LIST + offers.count / 8.0);
    self->offers = offers;
    return value;
}

static void balance(solver *self, pm_mix *mix) {
    pm_mix_balance(mix, self->penalties, &self->random);
    self->effort += (double)mix->count * (EFFORT_PER_LIST + 4.0 * mix->longest);
}

static pm_status improve_type(solver *self, uint32_t type, pm_error *err) {
    const pm_market *market = self->market;
    pm_mix *mix = &self->mixes[type];
    if (mix->rate == 0) return PM_OK;
    uint32_t degree = market->first_pair[type + 1] - market->first_pair[type];
    double lists_useful = PM_MIN(mix->rate, degree);
    uint32_t more = (uint32_t)PM_MIN((double)mix->count, lists_useful / LISTS_PER_TRY);
    for (uint32_t i = 0; i <= more; i++) {
        uint32_t stride =
            i ? 1 + (uint32_t)pm_random_below(&self->random, 1 + 2 * more / SCANS_PER_PASS) : 1;
        find_best_list(self, type, i % stride, stride);
        PM_TRY(pm_mix_try(mix, market, &self->offers, self->penalties, &self->random, err));
    }
    balance(self, mix);
    return PM_OK;
}

static pm_status run_pass(solver *self, pm_error *err) {
    const pm_market *market = self->market;
    for (uint32_t b = 0; b < market->types.count; b++) PM_TRY(improve_type(self, b, err));
    for (uint32_t b = 0; b < market->types.count; b++) balance(self, &self->mixes[b]);
    for (uint32_t a = 0; a < market->candidates.count; a++) {
        double step = self->pace * (pm_penalty_price(&self->penalties[a]) - self->multiplier[a]);
        self->multiplier[a] += step;
        self->penalties[a].pressure += step;
    }
    self->effort += (double)market->candidates.count + market->types.count + 1;
    return PM_OK;
}

/* The share of its load that a candidate can take. */
static double share_that_fits(const solver *self, uint32_t candidate) {
    double capacity = self->market->capacity[candidate], load = self->load[candidate];
    return load > capacity ? capacity / load : 1;
}

static void measure_value(solver *self) {
    const pm_market *market = self->market;
    memset(self->load, 0, market->candidates.count * sizeof *self->load);
    memset(self->earned, 0, market->candidates.count * sizeof *self->earned);
    for (uint32_t b = 0; b < market->types.count; b++)
        pm_mix_add_loads(&self->mixes[b], market, self->load, self->earned);
    self->solution->value = 0;
    for (uint32_t a = 0; a < market->candidates.count; a++)
        self->solution->value += self->earned[a] * share_that_fits(self, a);
}

static void lower_bound(solver *self) {
    const pm_market *market = self->market;
    double bound = 0;
    for (uint32_t a = 0; a < market->candidates.count; a++)
        bound += market->capacity[a] * pm_penalty_price(&self->penalties[a]);
    for (uint32_t b = 0; b < market->types.count; b++)
        if (market->rate[b] > 0) bound += market->rate[b] * find_best_list(self, b, 0, 1);
    if (bound >= self->solution->bound) return;
    self->solution->bound = bound;
    for (uint32_t a = 0; a < market->candidates.count; a++)
        self->solution->dual[a] = pm_penalty_price(&self->penalties[a]);
}

/* Multipliers that outrun the lists can circle for ever, so they slow down when the gap stalls. */
static pm_status converge(solver *self, double gap, const pm_work *work, pm_error *err) {
    const pm_list_solution *solution = self->solution;
    double effort_max = 2e9 + 5000.0 * self->market->pair_count;
    double narrowest = INFINITY, narrowest_before = INFINITY;
    for (uint64_t check = 1;; check++) {
        for (int pass = 0; pass < PASSES_PER_CHECK; pass++) {
            PM_TRY(pm_work_report(work, "solving the list LP", -1, err));
            PM_TRY(run_pass(self, err));
        }
        measure_value(self);
        lower_bound(self);
        double left = solution->bound - solution->value;
        if (left <= gap * solution->bound || self->effort > effort_max) return PM_OK;
        narrowest = PM_MIN(narrowest, left);
        if (check % CHECKS_PER_REVIEW) continue;
        if (narrowest > 0.9 * narrowest_before) self->pace = PM_MAX(self->pace / 2, PACE_LEAST);
        narrowest_before = narrowest;
    }
}

static pm_status write_chances(solver *self, pm_error *err) {
    const pm_market *market = self->market;
    pm_list_solution *solution = self->solution;
    PM_TRY(PM_ALLOCATE(solution->match_chance, market->pair_count, err));
    for (uint32_t b = 0; b < market->types.count; b++)
        pm_mix_add_chances(&self->mixes[b], solution->match_chance);
    for (uint32_t pair = 0; pair < market->pair_count; pair++)
        solution->match_chance[pair] *= share_that_fits(self, market->candidate[pair]);
    solution->bound = PM_MAX(solution->bound, solution->value); /* Rounding can cross them. */
    return PM_OK;
}

pm_status pm_list_lp_solve(const pm_market *market, double gap, const pm_work *work,
                           pm_list_solution *solution, pm_error *err) {
    *solution = (pm_list_solution){.bound = INFINITY};
    solver self = {.market = market,
                   .solution = solution,
                   .pace = 1,
                   .random = pm_random_stream(0, PM_FOR_PRICES, 0, 0)};
    pm_status status = solver_start(&self, err);
    if (status == PM_OK) status = converge(&self, gap < 0 ? 1e-3 : PM_MAX(gap, 1e-9), work, err);
    if (status == PM_OK) status = write_chances(&self, err);
    solver_free(&self);
    return status;
}

void pm_list_solution_free(pm_list_solution *solution) {
    free(solution->match_chance);
    free(solution->dual);
    *solution = (pm_list_solution){0};
}
