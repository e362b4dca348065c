#include "policy/refined_prices.h"

#include <math.h>

#include "policy/rehearsal.h"

enum {
    ROUNDS_MAX = 500, /* In a pass. More would not be felt. */
    STEPS_PER_PASS = 4,
    GROWTH = 10, /* The last step has this many times the rounds of the first. */
};

/* Nominal times, in nanoseconds. The clock is never read, so a plan does not depend on the load. */
#define PASS_COST_LEAST 2e8
#define PASS_COST_AT_A_MILLION_PAIRS 8e8
#define PASS_COST_POWER 0.8      /* Below 1, since larger markets miss the cache more. */
#define PASS_COST_EXCESS_MAX 8.0 /* For a market whose single round takes longer. */
#define STEP_COST_PER_PRICE 100.0

#define STEP_SHARE 0.7

typedef struct {
    uint32_t steps;  /* Each plays some rounds and moves the prices. */
    double rounds;   /* In all of them. */
    uint32_t trials; /* The rounds that compare the result with the start. */
} schedule;

/* No steps if even one round is too many. */
static schedule fit_schedule(const pm_market *market, const pm_prices *prices, uint32_t passes) {
    double budget = fmax(PASS_COST_LEAST, PASS_COST_AT_A_MILLION_PAIRS *
                                              pow(market->pair_count / 1e6, PASS_COST_POWER));
    double rounds = PM_MIN(budget / pm_rehearsal_cost(market, prices), ROUNDS_MAX);
    if (rounds * PASS_COST_EXCESS_MAX < 1) return (schedule){0};
    double steps = budget / (STEP_COST_PER_PRICE * prices->stage_count * prices->level_count);
    steps = PM_MIN(PM_MIN(steps, rounds), STEPS_PER_PASS);
    return (schedule){passes * (uint32_t)PM_MAX(1, steps), passes * rounds,
                      (uint32_t)ceil(rounds / 4)};
}

/* Where candidates stand in for each other, prices climb like bids at an auction and need many
 * steps; the last steps need little noise. So the steps start small and grow. */
static pm_status improve(pm_prices *prices, pm_rehearsal *rehearsal, schedule plan, pm_error *err) {
    double played = 0;
    for (uint32_t step = 1; step <= plan.steps; step++) {
        double due = plan.rounds * (pow(GROWTH, (double)step / plan.steps) - 1) / (GROWTH - 1);
        uint32_t rounds = (uint32_t)PM_MAX(1, round(due - played));
        double earned;
        PM_TRY(pm_rehearsal_play(rehearsal, prices, step, rounds, &earned, err));
        PM_TRY(pm_rehearsal_learn(rehearsal, prices, STEP_SHARE, err));
        played += rounds;
    }
    return PM_OK;
}

static pm_status compare(pm_rehearsal *rehearsal, const pm_prices *old, const pm_prices *refined,
                         uint32_t rounds, bool *better, pm_error *err) {
    double before, after;
    PM_TRY(pm_rehearsal_play(rehearsal, old, 0, rounds, &before, err));
    PM_TRY(pm_rehearsal_play(rehearsal, refined, 0, rounds, &after, err));
    *better = after > before;
    return PM_OK;
}

static bool has_arrivals(const pm_market *market) {
    for (uint32_t b = 0; b < market->types.count; b++)
        if (market->rate[b] > 0 && market->first_pair[b] < market->first_pair[b + 1]) return true;
    return false;
}

pm_status pm_prices_refine(pm_prices *prices, const pm_market *market, uint32_t passes,
                           uint64_t seed, const pm_work *work, bool *kept, pm_error *err) {
    *kept = false;
    if (!has_arrivals(market)) return PM_OK;
    schedule plan = fit_schedule(market, prices, passes);
    if (plan.steps == 0) return PM_OK;
    pm_rehearsal *rehearsal = pm_rehearsal_create(market, prices, seed, work, err);
    if (!rehearsal) return err->status;
    pm_prices refined;
    pm_status status = pm_prices_copy(&refined, prices, market, err);
    if (status == PM_OK) status = improve(&refined, rehearsal, plan, err);
    if (status == PM_OK) status = compare(rehearsal, prices, &refined, plan.trials, kept, err);
    pm_rehearsal_destroy(rehearsal);
    if (*kept) {
        pm_prices old = *prices;
        *prices = refined;
        refined = old;
    }
    pm_prices_free(&refined);
    return status;
}
