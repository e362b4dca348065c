#include "policy/rehearsal.h"

#include <math.h>

#include "market/arrivals.h"

/* Totals are whole multiples of this, so that the order of adding them does not matter. */
#define GRAIN 0x1p-30

/* What a level of a candidate met in a stage. */
typedef struct {
    double arrivals, chance, earned;
} tally;

typedef union {
    struct {
        atomic_uint_fast64_t arrivals, chance, earned;
    } sum;
    tally mean;
} shared_tally;

/* One thread's round. */
typedef struct {
    uint32_t *units; /* Per candidate. */
    tally *tallies;  /* Per level, in the present stage. */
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
    shared_tally *tallies; /* Per stage, a row of levels. */

    const pm_prices *prices;
    uint32_t series;
    atomic_uint_fast64_t earned;
};

double pm_rehearsal_cost(const pm_market *market, const pm_prices *prices) {
    double cost = 5.0 * prices->stage_count * prices->level_count;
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
    PM_TRY(PM_ALLOCATE(self->tallies, prices->level_count, err));
    PM_TRY(PM_ALLOCATE(self->losses, market->degree_max, err));
    if (!(self->scratch = pm_calloc(1, pm_offers_size(market->degree_max), err)))
        return err->status;
    return PM_OK;
}

static pm_status start(pm_rehearsal *self, const pm_prices *prices, pm_error *err) {
    PM_TRY(pm_arrivals_init(&self->arrivals, self->market, err));
    PM_TRY(PM_ALLOCATE(self->tallies, (size_t)prices->stage_count * prices->level_count, err));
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
    pm_arrivals_free(&rehearsal->arrivals);
    free(rehearsal);
}

static void prefetch_pairs(const pm_market *market, uint32_t type) {
    uint32_t first = market->first_pair[type],
             end = PM_MIN(market->first_pair[type + 1], first + 128);
    for (uint32_t pair = first; pair < end; pair += 8) {
        __builtin_prefetch(&market->candidate[pair]);
        __builtin_prefetch(&market->p[pair]);
        __builtin_prefetch(&market->weight[pair]);
    }
}

/* `arrivals_after` are those still to come in the stage. */
static void use_unit(const pm_prices *prices, player *me, uint32_t candidate,
                     double arrivals_after) {
    me->tallies[pm_find_level(prices->first_level, candidate, me->units[candidate])].arrivals -=
        arrivals_after;
    if (--me->units[candidate] == 0) return;
    me->tallies[pm_find_level(prices->first_level, candidate, me->units[candidate])].arrivals +=
        arrivals_after;
}

/* Returns the candidate that is matched, or PM_NONE. The round is credited with the list's
 * expected gain and the price really paid, which has the weight's mean and less noise. */
static uint32_t play_visit(const pm_rehearsal *self, player *me, uint32_t type, double place,
                           double coin) {
    const pm_market *market = self->market;
    pm_offers *offers = &me->offers;
    pm_moment moment = pm_prices_at(self->prices, place);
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
        tally *seen =
            &me->tallies[pm_find_level(self->prices->first_level, candidate, me->units[candidate])];
        seen->chance += chance;
        seen->earned += me->losses[i] + chance * price;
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
    shared_tally *row = self->tallies + (size_t)stage * self->prices->level_count;
    for (uint32_t level = 0; level < self->prices->level_count; level++) {
        tally *mine = &me->tallies[level];
        if (mine->arrivals == 0) continue;
        add_grains(&row[level].sum.arrivals, mine->arrivals);
        if (mine->chance > 0) {
            add_grains(&row[level].sum.chance, mine->chance);
            add_grains(&row[level].sum.earned, mine->earned / self->prices->scale);
        }
        *mine = (tally){0};
    }
}

static void play_stage(pm_rehearsal *self, player *me, uint32_t stage, pm_random *random) {
    const pm_prices *prices = self->prices;
    uint64_t start = prices->boundary[stage], end = prices->boundary[stage + 1];
    for (uint32_t a = 0; a < prices->candidate_count; a++)
        if (me->units[a])
            me->tallies[pm_find_level(prices->first_level, a, me->units[a])].arrivals =
                (double)(end - start);
    uint32_t next = pm_arrivals_draw(&self->arrivals, random);
    for (uint64_t place = start + 1; place <= end; place++) {
        uint32_t type = next;
        next = pm_arrivals_draw(&self->arrivals, random);
        prefetch_pairs(self->market, next);
        uint32_t matched = play_visit(self, me, type, (double)place, pm_random_unit(random));
        if (matched != PM_NONE) use_unit(prices, me, matched, (double)(end - place));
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

static void average(pm_rehearsal *self, uint32_t candidate, int mode, double K, double K2) {
    const pm_prices *prices = self->prices;
    uint32_t first = prices->first_level[candidate], end = prices->first_level[candidate + 1];
    tally pooled = {0};
    for (uint32_t stage = 0; stage < prices->stage_count; stage++) {
        shared_tally *row = self->tallies + (size_t)stage * prices->level_count;
        tally all = {0};
        for (uint32_t l = first; l < end; l++) {
            tally t = {row[l].sum.arrivals * GRAIN, row[l].sum.chance * GRAIN,
                       row[l].sum.earned * GRAIN * prices->scale};
            row[l].mean = t;
            all.arrivals += t.arrivals;
            all.chance += t.chance;
            all.earned += t.earned;
        }
        double len = prices->boundary[stage + 1] - prices->boundary[stage];
        double k = stage ? K * len + 1e-9 : 1e-9;
        pooled = (tally){1, (all.chance + k * pooled.chance) / (all.arrivals + k),
                         (all.earned + k * pooled.earned) / (all.arrivals + k)};
        for (uint32_t l = first; l < end; l++) {
            tally t = row[l].mean;
            double k2 = K2 / (pooled.chance + 1e-30);
            row[l].mean = mode == 0 || end - first == 1
                              ? pooled
                              : (tally){1, (t.chance + k2 * pooled.chance) / (t.arrivals + k2),
                                        (t.earned + k2 * pooled.earned) / (t.arrivals + k2)};
        }
    }
}

pm_status pm_rehearsal_play(pm_rehearsal *rehearsal, const pm_prices *prices, uint32_t series,
                            uint32_t count, double *earned, pm_error *err) {
    rehearsal->prices = prices;
    rehearsal->series = series;
    rehearsal->earned = 0;
    memset(rehearsal->tallies, 0,
           (size_t)prices->stage_count * prices->level_count * sizeof *rehearsal->tallies);
    PM_TRY(pm_work_each(rehearsal->work, "simulating rounds", count, play_round, rehearsal, err));
    int mode = 0;
    double K = 1, K2 = 3;
    for (uint32_t a = 0; a < prices->candidate_count; a++) average(rehearsal, a, mode, K, K2);
    *earned = (double)rehearsal->earned * GRAIN * prices->scale / count;
    return PM_OK;
}

pm_demand pm_rehearsal_demand(const void *rehearsal, uint32_t candidate, uint32_t level,
                              uint32_t stage, double price) {
    const pm_rehearsal *self = rehearsal;
    const tally *mean = &self->tallies[(size_t)stage * self->prices->level_count +
                                       self->prices->first_level[candidate] + level]
                             .mean;
    return (pm_demand){PM_MAX(0, mean->earned - mean->chance * price), mean->chance};
}
