#include "policy/exact_prices.h"

#include <float.h>

#include "common/memory.h"

enum {
    VALUES_MAX = 1 << PM_SCARCE_MAX,
    EFFORT_MAX = 600000000, /* In pairs read: a few seconds of one core. */
    EFFORT_PER_LIST = 16,
    EFFORT_PER_TASK = 100000,
};

static double effort_per_value(const pm_market *market) {
    double effort = 1;
    for (uint32_t b = 0; b < market->types.count; b++) {
        double degree = market->first_pair[b + 1] - market->first_pair[b];
        effort +=
            degree + PM_MIN(degree, market->patience[b]) * (EFFORT_PER_LIST / 4.0 + degree / 8) + 4;
    }
    return effort;
}

static bool is_listed(const pm_exact_prices *prices, uint32_t candidate) {
    for (uint32_t i = 0; i < prices->scarce_count; i++)
        if (prices->scarce[i] == candidate) return true;
    return false;
}

/* Lists the scarce candidates and counts the states; false if there are too many. */
static bool find_states(pm_exact_prices *prices, const pm_market *market) {
    *prices = (pm_exact_prices){.state_count = 1};
    if (market->horizon >= VALUES_MAX) return false;
    for (uint32_t pair = 0; pair < market->pair_count; pair++) {
        uint32_t candidate = market->candidate[pair], capacity = market->capacity[candidate];
        if (capacity == 0 || capacity >= market->horizon || is_listed(prices, candidate)) continue;
        uint64_t states = prices->state_count * ((uint64_t)capacity + 1);
        if (states * (market->horizon + 1) > VALUES_MAX) return false;
        prices->state_count = (uint32_t)states;
        prices->scarce[prices->scarce_count++] = candidate;
    }
    return true;
}

static size_t value_count(const pm_exact_prices *prices, const pm_market *market) {
    return prices->state_count * (market->horizon + 1);
}

bool pm_exact_prices_fit(const pm_market *market) {
    pm_exact_prices prices;
    return find_states(&prices, market) &&
           (double)value_count(&prices, market) * effort_per_value(market) <= EFFORT_MAX;
}

static pm_status lay_out(pm_exact_prices *prices, const pm_market *market, pm_error *err) {
    PM_TRY(pm_load_require(find_states(prices, market), "the kind of prices", err));
    PM_TRY(PM_ALLOCATE(prices->stride, market->candidates.count, err));
    for (uint32_t i = 0, stride = 1; i < prices->scarce_count; i++) {
        prices->stride[prices->scarce[i]] = stride;
        stride *= market->capacity[prices->scarce[i]] + 1;
    }
    return PM_OK;
}

/* One arrival of the programme. */
typedef struct {
    const pm_exact_prices *prices;
    const pm_market *market;
    double *row; /* To be filled from the row after it. */
    size_t states_per_task;
    char *scratch; /* Per worker: offers, then a price per candidate. */
    size_t scratch_size;
} step;

static double value_of(const step *job, uint32_t state, pm_offers *offers, double *price) {
    const pm_market *market = job->market;
    const pm_exact_prices *prices = job->prices;
    const double *later = job->row + prices->state_count + state;
    for (uint32_t i = 0; i < prices->scarce_count; i++) {
        uint32_t a = prices->scarce[i],
                 units = state / prices->stride[a] % (market->capacity[a] + 1);
        price[a] = units ? pm_exact_price(prices, later, a) : DBL_MAX;
    }
    double gain = 0;
    for (uint32_t b = 0; b < market->types.count; b++) {
        offers->count = 0;
        for (uint32_t pair = market->first_pair[b]; pair < market->first_pair[b + 1]; pair++) {
            uint32_t a = market->candidate[pair];
            if (market->capacity[a])
                pm_offers_add(offers, pair, market->p[pair], market->weight[pair] - price[a]);
        }
        gain += market->rate[b] * pm_best_list(offers, market->patience[b]);
    }
    return *later + gain / (double)market->horizon;
}

static pm_status fill_some(void *context, size_t task, unsigned worker, pm_error *err) {
    (void)err;
    const step *job = context;
    char *scratch = job->scratch + worker * job->scratch_size;
    pm_offers offers = pm_offers_in(scratch, job->market->degree_max);
    double *price = (double *)(scratch + pm_offers_size(job->market->degree_max));
    size_t end = PM_MIN((task + 1) * job->states_per_task, job->prices->state_count);
    for (size_t state = task * job->states_per_task; state < end; state++)
        job->row[state] = value_of(job, (uint32_t)state, &offers, price);
    return PM_OK;
}

pm_status pm_exact_prices_solve(pm_exact_prices *prices, const pm_market *market,
                                const pm_work *work, pm_error *err) {
    PM_TRY(lay_out(prices, market, err));
    PM_TRY(PM_ALLOCATE(prices->value, value_count(prices, market), err));
    step job = {.prices = prices, .market = market};
    job.states_per_task = 1 + (size_t)(EFFORT_PER_TASK / effort_per_value(market));
    /* The extra cache line keeps the workers apart. */
    job.scratch_size =
        pm_offers_size(market->degree_max) + market->candidates.count * sizeof(double) + 64;
    pm_work fixed = *work;
    fixed.threads = pm_work_threads(work);
    if (!(job.scratch = pm_calloc(fixed.threads, job.scratch_size, err))) return err->status;

    size_t tasks = (prices->state_count + job.states_per_task - 1) / job.states_per_task;
    pm_status status = PM_OK;
    for (uint64_t gone = market->horizon; status == PM_OK && gone-- > 0;) {
        job.row = prices->value + gone * prices->state_count;
        status = pm_work_report(work, "finding exact prices",
                                1 - (double)gone / (double)market->horizon, err);
        if (status == PM_OK) status = pm_work_each(&fixed, NULL, tasks, fill_some, &job, err);
    }
    free(job.scratch);
    return status;
}

void pm_exact_prices_save(const pm_exact_prices *prices, const pm_market *market, pm_saver *out) {
    PM_SAVE_ARRAY(out, prices->value, value_count(prices, market));
}

pm_status pm_exact_prices_load(pm_exact_prices *prices, const pm_market *market, pm_loader *in,
                               pm_error *err) {
    PM_TRY(lay_out(prices, market, err));
    size_t count = value_count(prices, market);
    PM_TRY(PM_LOAD_ARRAY(in, prices->value, count, err));
    return pm_load_require(pm_all_within(prices->value, count, 0, 1e200), "a state's value", err);
}

void pm_exact_prices_free(pm_exact_prices *prices) {
    free(prices->stride);
    free(prices->value);
    *prices = (pm_exact_prices){0};
}

const double *pm_exact_state(const pm_exact_prices *prices, const pm_market *market, double place,
                             const uint32_t *units_left) {
    uint64_t gone = place < (double)market->horizon ? (uint64_t)place : market->horizon;
    const double *state = prices->value + gone * prices->state_count;
    for (uint32_t i = 0; i < prices->scarce_count; i++) {
        uint32_t a = prices->scarce[i];
        state += prices->stride[a] * PM_MIN(units_left[a], market->capacity[a]);
    }
    return state;
}
