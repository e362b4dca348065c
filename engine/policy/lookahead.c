#include "policy/lookahead.h"

#include <float.h>
#include <math.h>

#include "lp/list_lp.h"
#include "lp/online.h"
#include "policy/exact_prices.h"
#include "policy/proved_prices.h"
#include "policy/refined_prices.h"

enum { ONLINE_LP_PAIRS_MAX = 2000000 };

/* Chosen by simulation on markets of many shapes; results change slowly with each. */
#define OPEN_SHARE_TO_COME 0.75
#define PACE_PRIOR 0.05
#define RISK_PER_HELD_SHARE 0.3
#define RISK_MAX 0.3

/* Plan files hold these numbers. */
enum { PROVED, SIMULATED, EXACT, KIND_COUNT };

typedef struct {
    uint32_t kind;
    double list_value, list_bound, floor;
    double units;          /* Of all candidates, as far as a round can use them. */
    pm_prices prices;      /* Unless the kind is EXACT. */
    pm_exact_prices exact; /* If it is. */
} lookahead;

static lookahead *attach(pm_plan *plan, pm_error *err) {
    const pm_market *market = plan->market;
    lookahead *self = plan->data = pm_calloc(1, sizeof *self, err);
    for (uint32_t a = 0; self && a < market->candidates.count; a++)
        self->units += (double)PM_MIN(market->capacity[a], market->horizon);
    return self;
}

/* The policy does not use LP-ONL, but its plans are compared with those that do. */
static pm_status note_online_lp(pm_plan *plan, const pm_work *work, pm_error *err) {
    if (plan->market->pair_count > ONLINE_LP_PAIRS_MAX) return PM_OK;
    pm_online_lp lp = {0};
    pm_status status = pm_online_lp_solve(plan->market, plan->options.gap, work, &lp, err);
    plan->lp_value = lp.value;
    plan->lp_bound = lp.bound;
    pm_online_lp_free(&lp);
    return status;
}

static pm_status set_proved_prices(pm_plan *plan, const pm_work *work, pm_error *err) {
    lookahead *self = plan->data;
    pm_list_solution lists;
    pm_status status = pm_list_lp_solve(plan->market, plan->options.gap, work, &lists, err);
    self->list_value = lists.value;
    self->list_bound = lists.bound;
    if (status == PM_OK) status = pm_prices_init(&self->prices, plan->market, err);
    if (status == PM_OK)
        status = pm_prices_prove(&self->prices, plan->market, lists.match_chance, work,
                                 &self->floor, err);
    pm_list_solution_free(&lists);
    return status;
}

static pm_status prepare(pm_plan *plan, const pm_work *work, pm_error *err) {
    lookahead *self = attach(plan, err);
    if (!self) return err->status;
    PM_TRY(note_online_lp(plan, work, err));
    PM_TRY(set_proved_prices(plan, work, err));
    if (plan->options.refine == 0) return PM_OK;
    if (pm_exact_prices_fit(plan->market)) {
        self->kind = EXACT;
        pm_prices_free(&self->prices);
        return pm_exact_prices_solve(&self->exact, plan->market, work, err);
    }
    bool kept;
    PM_TRY(pm_prices_refine(&self->prices, plan->market, plan->options.refine, plan->options.seed,
                            work, &kept, err));
    self->kind = kept ? SIMULATED : PROVED;
    return PM_OK;
}

static void save(const pm_plan *plan, pm_saver *out) {
    const lookahead *self = plan->data;
    const double bounds[] = {self->list_value, self->list_bound, self->floor};
    PM_SAVE_VALUE(out, bounds);
    PM_SAVE_VALUE(out, self->kind);
    if (self->kind == EXACT)
        pm_exact_prices_save(&self->exact, plan->market, out);
    else
        pm_prices_save(&self->prices, plan->market, out);
}

static pm_status load(pm_plan *plan, pm_loader *in, pm_error *err) {
    lookahead *self = attach(plan, err);
    if (!self) return err->status;
    double bounds[3];
    PM_TRY(PM_LOAD_VALUE(in, bounds, err));
    PM_TRY(pm_load_require(pm_all_within(bounds, PM_COUNT(bounds), 0, DBL_MAX), "a bound", err));
    self->list_value = bounds[0];
    self->list_bound = bounds[1];
    self->floor = bounds[2];
    PM_TRY(PM_LOAD_VALUE(in, self->kind, err));
    PM_TRY(pm_load_require(self->kind < KIND_COUNT, "the kind of prices", err));
    return self->kind == EXACT ? pm_exact_prices_load(&self->exact, plan->market, in, err)
                               : pm_prices_load(&self->prices, plan->market, in, err);
}

static void destroy(void *data) {
    lookahead *self = data;
    pm_prices_free(&self->prices);
    pm_exact_prices_free(&self->exact);
    free(self);
}

static size_t describe(const pm_plan *plan, pm_figure *figures) {
    static const char *const kinds[] = {"proved", "simulated", "exact"};
    const lookahead *self = plan->data;
    double optimum = self->kind == EXACT ? pm_exact_optimum(&self->exact) : NAN;
    pm_figure *next = figures;
    *next++ = pm_figure_number("list_value", "list LP value", self->list_value);
    *next++ = pm_figure_number("list_bound", "list LP bound", self->list_bound);
    *next++ = pm_figure_number("floor", "floor", self->floor);
    *next++ = pm_figure_number("optimum", "best possible", optimum);
    *next++ = pm_figure_text("prices", "prices", kinds[self->kind]);
    return (size_t)(next - figures);
}

static size_t scratch_size(const pm_plan *plan) {
    return pm_offers_size(plan->market->degree_max);
}

/* Prices assume one visit at a time, and the forecast traffic. The next three functions allow for
 * a round that goes otherwise, and change nothing in one that does not. */

/* Most of the open visits have their match still to come, as if they had not arrived yet. */
static double place_of(const pm_situation *situation) {
    return PM_MAX(0, situation->place - OPEN_SHARE_TO_COME * situation->other_visits);
}

/* When traffic is thin, less demand is to come and more stand-ins are left, and each lowers prices
 * with the pace. The first few arrivals say little about the pace. */
static double price_factor(const pm_market *market, const pm_situation *situation) {
    double expected = situation->place + PACE_PRIOR * (double)market->horizon;
    double pace = 1 - situation->arrivals_overdue / expected;
    return pace * pace;
}

/* While a probe is out, other visits may take the rest of the list. Losing the rest with some
 * chance is the same as a higher p with the same p * gain, which favours likely matches early. */
static void allow_for_rivals(const lookahead *self, uint32_t other_visits, pm_offers *offers) {
    double risk = PM_MIN(RISK_PER_HELD_SHARE * other_visits / self->units, RISK_MAX);
    double *restrict p = offers->p, *restrict gain = offers->gain;
    for (size_t i = 0, count = offers->count; i < count; i++) {
        double ends = p[i] + (1 - p[i]) * risk;
        gain[i] *= p[i] / ends;
        p[i] = ends;
    }
}

static const double *exact_state(const pm_plan *plan, const pm_situation *situation) {
    const lookahead *self = plan->data;
    return pm_exact_state(&self->exact, plan->market, place_of(situation), situation->units_left);
}

static pm_moment moment_of(const pm_plan *plan, const pm_situation *situation) {
    const lookahead *self = plan->data;
    return pm_prices_at(&self->prices, place_of(situation), price_factor(plan->market, situation));
}

static void offer_at_exact_prices(const pm_plan *plan, const pm_situation *situation,
                                  pm_offers *offers) {
    const pm_market *market = plan->market;
    const lookahead *self = plan->data;
    const double *state = exact_state(plan, situation);
    double factor = PM_PRICE_SHADE * price_factor(market, situation);
    uint32_t end = market->first_pair[situation->type + 1];
    for (uint32_t pair = market->first_pair[situation->type]; pair < end; pair++) {
        uint32_t candidate = market->candidate[pair];
        if (!situation->free_units[candidate]) continue;
        double price = factor * pm_exact_price(&self->exact, state, candidate);
        pm_offers_add(offers, pair, market->p[pair], market->weight[pair] - price);
    }
}

static uint32_t choose(const pm_plan *plan, const pm_situation *situation, void *scratch) {
    const lookahead *self = plan->data;
    pm_market_prefetch(plan->market, situation->type);
    pm_offers offers = pm_offers_in(scratch, plan->market->degree_max);
    if (self->kind == EXACT) {
        offer_at_exact_prices(plan, situation, &offers);
    } else {
        pm_moment now = moment_of(plan, situation);
        pm_moment_offer(&now, plan->market, situation->type, situation->free_units, &offers);
    }
    if (situation->other_visits && offers.count)
        allow_for_rivals(self, situation->other_visits, &offers);
    return pm_best_head(&offers, situation->patience_left);
}

double pm_lookahead_price(const pm_plan *plan, const pm_situation *situation, uint32_t candidate) {
    const lookahead *self = plan->data;
    if (self->kind == EXACT)
        return PM_PRICE_SHADE * price_factor(plan->market, situation) *
               pm_exact_price(&self->exact, exact_state(plan, situation), candidate);
    pm_moment now = moment_of(plan, situation);
    return pm_moment_price(&now, candidate, situation->free_units[candidate]);
}

const pm_policy pm_lookahead_policy = {
    .name = "lookahead",
    .prepare = prepare,
    .save = save,
    .load = load,
    .destroy = destroy,
    .figures = describe,
    .scratch_size = scratch_size,
    .choose = choose,
};
