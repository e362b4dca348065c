#include "oracle.h"

#include <string.h>

#include "support/check.h"

static double best_of_rest(const double *p, const double *gain, uint32_t count, uint32_t patience,
                           uint32_t used) {
    double best = 0;
    for (uint32_t i = 0; patience && i < count; i++) {
        if (used >> i & 1) continue;
        double rest = best_of_rest(p, gain, count, patience - 1, used | 1U << i);
        best = fmax(best, p[i] * gain[i] + (1 - p[i]) * rest);
    }
    return best;
}

double brute_best_list(const double *p, const double *gain, uint32_t count, uint32_t patience) {
    return best_of_rest(p, gain, count, patience, 0);
}

double brute_best_visit(const pm_market *market, uint32_t type, const double *price) {
    uint32_t first = market->first_pair[type], count = market->first_pair[type + 1] - first;
    double gain[ORACLE_CANDIDATES_MAX];
    check(count <= ORACLE_CANDIDATES_MAX);
    for (uint32_t i = 0; i < count; i++)
        gain[i] = market->weight[first + i] - price[market->candidate[first + i]];
    return brute_best_list(market->p + first, gain, count, market->patience[type]);
}

/* The state before an arrival, and what a match with each candidate takes from later ones. */
typedef struct {
    const pm_market *market;
    const pm_plan *plan; /* NULL for the best policy. */
    void *scratch;
    uint64_t arrival;
    uint32_t units[ORACLE_CANDIDATES_MAX];
    double cost[ORACLE_CANDIDATES_MAX];
} moment;

static double gain_of_plan(const moment *now, uint32_t type) {
    const pm_market *market = now->market;
    uint32_t free_units[ORACLE_CANDIDATES_MAX];
    memcpy(free_units, now->units, sizeof free_units);
    pm_situation situation = {.type = type,
                              .patience_left = market->patience[type],
                              .free_units = free_units,
                              .units_left = now->units,
                              .place = (double)now->arrival + 1,
                              .last_probed = PM_NONE};
    double gain = 0, reached = 1;
    for (; situation.patience_left; situation.patience_left--) {
        uint32_t pair = now->plan->options.policy->choose(now->plan, &situation, now->scratch);
        if (pair == PM_NONE) break;
        uint32_t candidate = situation.last_probed = market->candidate[pair];
        check(free_units[candidate] > 0);
        free_units[candidate] = 0;
        gain += reached * market->p[pair] * (market->weight[pair] - now->cost[candidate]);
        reached *= 1 - market->p[pair];
    }
    return gain;
}

/* States are numbered with a digit per candidate: its units left. */
static double value_of_state(moment *now, const double *later, size_t state) {
    const pm_market *market = now->market;
    size_t digit = 1;
    for (uint32_t a = 0; a < market->candidates.count; digit *= market->capacity[a++] + 1) {
        now->units[a] = (uint32_t)(state / digit % (market->capacity[a] + 1));
        now->cost[a] = now->units[a] ? later[state] - later[state - digit] : 1e300;
    }
    double value = later[state];
    for (uint32_t b = 0; b < market->types.count; b++)
        value += market->rate[b] / (double)market->horizon *
                 (now->plan ? gain_of_plan(now, b) : brute_best_visit(market, b, now->cost));
    return value;
}

static double value_of_round(moment now) {
    const pm_market *market = now.market;
    check(market->candidates.count <= ORACLE_CANDIDATES_MAX);
    size_t states = 1;
    for (uint32_t a = 0; a < market->candidates.count; a++) states *= market->capacity[a] + 1;
    double *values = calloc(states, sizeof *values);
    check(values);
    /* A state reads only itself and lower ones, so one row can be overwritten from the top. */
    for (now.arrival = market->horizon; now.arrival-- > 0;)
        for (size_t state = states; state-- > 0;)
            values[state] = value_of_state(&now, values, state);
    double value = values[states - 1];
    free(values);
    return value;
}

double exact_optimum(const pm_market *market) {
    return value_of_round((moment){.market = market});
}

double exact_earnings(const pm_plan *plan) {
    void *scratch = malloc(plan->options.policy->scratch_size(plan) + 1);
    check(scratch);
    double value =
        value_of_round((moment){.market = plan->market, .plan = plan, .scratch = scratch});
    free(scratch);
    return value;
}
