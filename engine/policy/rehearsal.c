#include "policy/rehearsal.h"

#include <math.h>

#include "market/arrivals.h"

/* Totals are whole multiples of this, so that the order of adding them does not matter. */
#define GRAIN 0x1p-28

/* The weight that older rounds keep each time the demand is learnt. */
#define MEMORY 0.6

/* What a candidate met in a stage: the arrivals at which it had a unit left, and sums over them. */
enum { ARRIVALS, CHANCE, PAID, SURPLUS, SUM_COUNT };

typedef struct {
    double sum[SUM_COUNT];
} tally;

typedef struct {
    atomic_uint_fast64_t grains[SUM_COUNT];
} shared_tally;

/* The demand at a candidate's usual price in a stage, per arrival, in units of the prices' scale.
 */
typedef struct {
    float chance, price, surplus;
} usual_demand;

/* One thread's round. */
typedef struct {
    uint32_t *units; /* Per candidate. */
    tally *tallies;  /* Per candidate, in the present stage. */
    double *losses;
    void *scratch;
    pm_offers offers;
    double earned;
} player;

struct pm_rehearsal {
    const pm_market *market;
    const pm_work *work;
    uint64_t seed;
    pm_arrivals arrivals;
    player *players;
    shared_tally *tallies; /* Per stage, a row of candidates... */
    usual_demand *usual;   /* ...and per candidate, a row of stages. */

    const pm_prices *prices;
    uint32_t series;
    atomic_uint_fast64_t earned;
};

double pm_rehearsal_cost(const pm_market *market, const pm_prices *prices) {
    double cost = 8.0 * prices->stage_count * prices->candidate_count;
    for (uint32_t b = 0; b < market->types.count; b++) {
        double degree = market->first_pair[b + 1] - market->first_pair[b];
        double length = PM_MIN(degree, market->patience[b]);
        cost += market->rate[b] * (60 + 2 * degree + length * (40 + degree / 4));
    }
    return cost;
}

static pm_status start_player(player *self, const pm_market *market, const pm_prices *prices,
                              pm_error *err) {
    PM_TRY(PM_ALLOCATE(self->units, market->candidates.count, err));
    PM_TRY(PM_ALLOCATE(self->tallies, prices->candidate_count, err));
    PM_TRY(PM_ALLOCATE(self->losses, market->degree_max, err));
    if (!(self->scratch = pm_calloc(1, pm_offers_size(market->degree_max), err)))
        return err->status;
    return PM_OK;
}

static pm_status start(pm_rehearsal *self, const pm_prices *prices, pm_error *err) {
    PM_TRY(pm_arrivals_init(&self->arrivals, self->market, err));
    PM_TRY(PM_ALLOCATE(self->tallies, (size_t)prices->stage_count * prices->candidate_count, err));
    PM_TRY(PM_ALLOCATE(self->usual, (size_t)prices->stage_count * prices->candidate_count, err));
    PM_TRY(PM_ALLOCATE(self->players, pm_work_threads(self->work), err));
    for (unsigned i = 0; i < pm_work_threads(self->work); i++)
        PM_TRY(start_player(&self->players[i], self->market, prices, err));
    return PM_OK;
}

pm_rehearsal *pm_rehearsal_create(const pm_market *market, const pm_prices *prices, uint64_t seed,
                                  const pm_work *work, pm_error *err) {
    pm_rehearsal *self = pm_calloc(1, sizeof *self, err);
    if (!self) return NULL;
    self->market = market;
    self->work = work;
    self->seed = seed;
    if (start(self, prices, err) == PM_OK) return self;
    pm_rehearsal_destroy(self);
    return NULL;
}

void pm_rehearsal_destroy(pm_rehearsal *rehearsal) {
    if (!rehearsal) return;
    for (unsigned i = 0; rehearsal->players && i < pm_work_threads(rehearsal->work); i++) {
        free(rehearsal->players[i].units);
        free(rehearsal->players[i].tallies);
        free(rehearsal->players[i].losses);
        free(rehearsal->players[i].scratch);
    }
    free(rehearsal->players);
    free(rehearsal->tallies);
    free(rehearsal->usual);
    pm_arrivals_free(&rehearsal->arrivals);
    free(rehearsal);
}

/* Returns the candidate that is matched, or PM_NONE. The round is credited with the list's
 * expected gain and the price really paid, which has the weight's mean and less noise. */
static uint32_t play_visit(const pm_rehearsal *self, player *me, uint32_t type, double place,
                           double coin) {
    const pm_market *market = self->market;
    pm_offers *offers = &me->offers;
    pm_moment moment = pm_prices_at(self->prices, place, 1);
    pm_moment_offer(&moment, market, type, me->units, offers);
    for (uint32_t i = 0; i < offers->count; i++) offers->p[i] = PM_MIN(offers->p[i], PM_LOSS_P_MAX);
    me->earned += pm_best_list(offers, market->patience[type]);
    pm_best_list_losses(offers, me->losses);

    uint32_t matched = PM_NONE;
    double reached = 1;
    for (uint32_t i = 0; i < offers->length; i++) {
        uint32_t offer = offers->list[i], pair = offers->pair[offer],
                 candidate = market->candidate[pair];
        double chance = reached * offers->p[offer],
               price = market->weight[pair] - offers->gain[offer];
        double *sum = me->tallies[candidate].sum;
        sum[CHANCE] += chance;
        sum[PAID] += chance * price;
        sum[SURPLUS] += me->losses[i];
        reached -= chance;
        if (matched == PM_NONE && coin >= reached) {
            matched = candidate;
            me->earned += price;
        }
    }
    return matched;
}

static void add_grains(atomic_uint_fast64_t *total, double amount) {
    atomic_fetch_add_explicit(total, (uint64_t)(int64_t)(amount / GRAIN + 0.5),
                              memory_order_relaxed);
}

static void hand_in(pm_rehearsal *self, player *me, uint32_t stage) {
    uint32_t candidates = self->prices->candidate_count;
    shared_tally *row = self->tallies + (size_t)stage * candidates;
    for (uint32_t a = 0; a < candidates; a++) {
        double *sum = me->tallies[a].sum;
        if (sum[ARRIVALS] > 0) add_grains(&row[a].grains[ARRIVALS], sum[ARRIVALS]);
        if (sum[CHANCE] > 0) {
            add_grains(&row[a].grains[CHANCE], sum[CHANCE]);
            add_grains(&row[a].grains[PAID], sum[PAID] / self->prices->scale);
            add_grains(&row[a].grains[SURPLUS], sum[SURPLUS] / self->prices->scale);
        }
        me->tallies[a] = (tally){0};
    }
}

static void play_stage(pm_rehearsal *self, player *me, uint32_t stage, pm_random *random) {
    const pm_prices *prices = self->prices;
    uint64_t start = prices->boundary[stage], end = prices->boundary[stage + 1];
    for (uint32_t a = 0; a < prices->candidate_count; a++)
        me->tallies[a].sum[ARRIVALS] = me->units[a] ? (double)(end - start) : 0;
    uint32_t next = pm_arrivals_draw(&self->arrivals, random);
    for (uint64_t place = start + 1; place <= end; place++) {
        uint32_t type = next;
        next = pm_arrivals_draw(&self->arrivals, random);
        pm_market_prefetch(self->market, next);
        uint32_t matched = play_visit(self, me, type, (double)place, pm_random_unit(random));
        if (matched != PM_NONE && --me->units[matched] == 0)
            me->tallies[matched].sum[ARRIVALS] -= (double)(end - place);
    }
    hand_in(self, me, stage);
}

static pm_status play_round(void *context, size_t round, unsigned worker, pm_error *err) {
    (void)err;
    pm_rehearsal *self = context;
    const pm_market *market = self->market;
    player me = self->players[worker]; /* A copy, so that threads share no cache line. */
    pm_random random = pm_random_stream(self->seed, PM_FOR_PRICES, self->series, round);
    me.offers = pm_offers_in(me.scratch, market->degree_max);
    memcpy(me.units, market->capacity, market->candidates.count * sizeof *me.units);
    for (uint32_t stage = 0; stage < self->prices->stage_count; stage++)
        play_stage(self, &me, stage, &random);
    add_grains(&self->earned, me.earned / self->prices->scale);
    return PM_OK;
}

pm_status pm_rehearsal_play(pm_rehearsal *rehearsal, const pm_prices *prices, uint32_t series,
                            uint32_t count, double *earned, pm_error *err) {
    rehearsal->prices = prices;
    rehearsal->series = series;
    rehearsal->earned = 0;
    PM_TRY(pm_work_each(rehearsal->work, "simulating rounds", count, play_round, rehearsal, err));
    *earned = (double)rehearsal->earned * GRAIN * prices->scale / count;
    return PM_OK;
}

/* Returns a total, in grains, and lets it fade. */
static double recall(atomic_uint_fast64_t *total) {
    double grains = (double)atomic_load_explicit(total, memory_order_relaxed);
    atomic_store_explicit(total, (uint64_t)(grains * MEMORY), memory_order_relaxed);
    return grains;
}

/* A candidate seldom lasts into some stages, so the stage before counts as one more round. */
static void average(pm_rehearsal *self, uint32_t candidate) {
    const pm_prices *prices = self->prices;
    double mean[SUM_COUNT] = {0};
    for (uint32_t stage = 0; stage < prices->stage_count; stage++) {
        shared_tally *seen = &self->tallies[(size_t)stage * prices->candidate_count + candidate];
        double prior =
            stage ? (double)(prices->boundary[stage + 1] - prices->boundary[stage]) / GRAIN : 1;
        double arrivals = recall(&seen->grains[ARRIVALS]) + prior;
        for (int i = CHANCE; i < SUM_COUNT; i++)
            mean[i] = (recall(&seen->grains[i]) + prior * mean[i]) / arrivals;
        double price = mean[CHANCE] > 0 ? mean[PAID] / mean[CHANCE] : 0;
        self->usual[(size_t)candidate * prices->stage_count + stage] =
            (usual_demand){(float)mean[CHANCE], (float)price, (float)mean[SURPLUS]};
    }
}

/* The rounds show the demand at one price only. At others, visitors' bids are taken to be
 * exponential, which has the chance and surplus that were seen. A straight line instead would make
 * a candidate with many units swing between one high price and none. Far below the usual price the
 * chance stops growing. */
static pm_demand demand_seen(const void *context, uint32_t candidate, uint32_t stage,
                             double price) {
    const pm_rehearsal *self = context;
    const usual_demand *usual = &self->usual[(size_t)candidate * self->prices->stage_count + stage];
    if (usual->chance == 0) return (pm_demand){0};
    double scale = self->prices->scale, margin = (double)usual->surplus / usual->chance + GRAIN;
    double excess = (price / scale - usual->price) / margin, curved = PM_MAX(excess, -1);
    double chance = usual->chance * exp(-curved);
    return (pm_demand){chance * margin * (1 + curved - excess) * scale, chance};
}

pm_status pm_rehearsal_learn(pm_rehearsal *rehearsal, pm_prices *prices, double share,
                             pm_error *err) {
    for (uint32_t a = 0; a < prices->candidate_count; a++) average(rehearsal, a);
    return pm_prices_derive(prices, rehearsal->market, demand_seen, rehearsal, share, NULL,
                            rehearsal->work, err);
}
