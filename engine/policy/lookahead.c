#include "policy/lookahead.h"

#include <float.h>
#include <math.h>

#include "lp/list_lp.h"
#include "lp/online.h"
#include "policy/exact_prices.h"
#include "policy/proved_prices.h"
#include "policy/refined_prices.h"

enum { ONLINE_LP_PAIRS_MAX = 2000000 };

/* Plan files hold these numbers. */
enum { PROVED, SIMULATED, EXACT, KIND_COUNT };

typedef struct {
    uint32_t kind;
    double list_value, list_bound, floor;
    pm_prices prices;      /* Unless the kind is EXACT. */
    pm_exact_prices exact; /* If it is. */
} lookahead;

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
    lookahead *self;
    PM_TRY(PM_ALLOCATE(self, 1, err));
    plan->data = self;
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
    lookahead *self;
    PM_TRY(PM_ALLOCATE(self, 1, err));
    plan->data = self;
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

static void offer_at_exact_prices(const pm_plan *plan, const pm_situation *situation,
                                  pm_offers *offers) {
    const pm_market *market = plan->market;
    const pm_exact_prices *exact = &((const lookahead *)plan->data)->exact;
    const double *state = pm_exact_state(exact, market, situation->place, situation->units_left);
    uint32_t end = market->first_pair[situation->type + 1];
    for (uint32_t pair = market->first_pair[situation->type]; pair < end; pair++) {
        uint32_t candidate = market->candidate[pair];
        if (!situation->free_units[candidate]) continue;
        double price = PM_PRICE_SHADE * pm_exact_price(exact, state, candidate);
        pm_offers_add(offers, pair, market->p[pair], market->weight[pair] - price);
    }
}

static uint32_t choose(const pm_plan *plan, const pm_situation *situation, void *scratch) {
    const lookahead *self = plan->data;
    pm_offers offers = pm_offers_in(scratch, plan->market->degree_max);
    if (self->kind == EXACT) {
        offer_at_exact_prices(plan, situation, &offers);
    } else {
        pm_moment now = pm_prices_at(&self->prices, situation->place);
        pm_moment_offer(&now, plan->market, situation->type, situation->free_units, &offers);
    }
    return pm_best_head(&offers, situation->patience_left);
}

double pm_lookahead_price(const pm_plan *plan, const pm_situation *situation, uint32_t candidate) {
    const lookahead *self = plan->data;
    if (self->kind == EXACT) {
        const double *state =
            pm_exact_state(&self->exact, plan->market, situation->place, situation->units_left);
        return PM_PRICE_SHADE * pm_exact_price(&self->exact, state, candidate);
    }
    pm_moment now = pm_prices_at(&self->prices, situation->place);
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
