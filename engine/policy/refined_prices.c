#include "policy/refined_prices.h"

#include "policy/rehearsal.h"

enum { ROUNDS_MAX = 1000 };

/* The rounds in one pass, or 0 if even one is too many. */
static uint32_t rounds_per_pass(const pm_market *market, const pm_prices *prices) {
    double budget_ns = PM_MAX(3e8, 1200.0 * market->pair_count);
    double rounds = budget_ns / pm_rehearsal_cost(market, prices);
    if (rounds < 0.2) return 0;
    return (uint32_t)PM_MAX(1, PM_MIN(rounds, ROUNDS_MAX));
}

static pm_status improve(pm_prices *prices, const pm_market *market, pm_rehearsal *rehearsal,
                         uint32_t passes, uint32_t rounds, const pm_work *work, pm_error *err) {
    for (uint32_t pass = 1; pass <= passes; pass++) {
        double earned;
        PM_TRY(pm_rehearsal_play(rehearsal, prices, pass, rounds, &earned, err));
        double share = 0.5;
        PM_TRY(pm_prices_derive(prices, market, pm_rehearsal_demand, rehearsal, share, NULL, work,
                                err));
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
    uint32_t rounds = has_arrivals(market) ? rounds_per_pass(market, prices) : 0;
    if (passes == 0 || rounds == 0) return PM_OK;
    pm_rehearsal *rehearsal = pm_rehearsal_create(market, prices, seed, work, err);
    if (!rehearsal) return err->status;
    pm_prices refined;
    pm_status status = pm_prices_copy(&refined, prices, market, err);
    if (status == PM_OK) status = improve(&refined, market, rehearsal, passes, rounds, work, err);
    if (status == PM_OK) status = compare(rehearsal, prices, &refined, (rounds + 1) / 2, kept, err);
    pm_rehearsal_destroy(rehearsal);
    if (*kept) {
        pm_prices old = *prices;
        *prices = refined;
        refined = old;
    }
    pm_prices_free(&refined);
    return status;
}
