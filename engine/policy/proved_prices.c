#include "policy/proved_prices.h"

/* A candidate's bids fall in weight. Each holds the totals of those up to it, per arrival. */
typedef struct {
    double weight;
    double chance, earned;
} bid;

typedef struct {
    uint32_t *first_bid; /* Per candidate, and one more. */
    bid *bids;
} auction;

static int heaviest_first(const void *left, const void *right) {
    const bid *a = left, *b = right;
    if (a->weight != b->weight) return a->weight > b->weight ? -1 : 1;
    return (a->chance > b->chance) - (a->chance < b->chance);
}

static void add_up(bid *bids, size_t count) {
    qsort(bids, count, sizeof *bids, heaviest_first);
    double chance = 0, earned = 0;
    for (size_t i = 0; i < count; i++) {
        bids[i].earned = earned += bids[i].chance * bids[i].weight;
        bids[i].chance = chance += bids[i].chance;
    }
}

static pm_status collect_bids(auction *self, const pm_market *market, const double *match_chance,
                              pm_error *err) {
    uint32_t candidates = market->candidates.count;
    PM_TRY(PM_ALLOCATE(self->first_bid, (size_t)candidates + 1, err));
    uint32_t *first = self->first_bid;
    for (uint32_t pair = 0; pair < market->pair_count; pair++)
        first[market->candidate[pair]] += match_chance[pair] > 0;
    for (uint32_t a = 0; a < candidates; a++) first[a + 1] += first[a];

    PM_TRY(PM_ALLOCATE(self->bids, first[candidates], err));
    for (uint32_t b = 0; b < market->types.count; b++) {
        double share = market->rate[b] / (double)market->horizon;
        for (uint32_t pair = market->first_pair[b]; pair < market->first_pair[b + 1]; pair++)
            if (match_chance[pair] > 0)
                self->bids[--first[market->candidate[pair]]] =
                    (bid){.weight = market->weight[pair], .chance = share * match_chance[pair]};
    }
    for (uint32_t a = 0; a < candidates; a++)
        add_up(self->bids + first[a], first[a + 1] - first[a]);
    return PM_OK;
}

static pm_demand demand_of_bids(const void *context, uint32_t candidate, uint32_t stage,
                                double price) {
    (void)stage;
    const auction *self = context;
    const bid *bids = self->bids + self->first_bid[candidate];
    uint32_t above = 0, end = self->first_bid[candidate + 1] - self->first_bid[candidate];
    while (above < end) {
        uint32_t middle = above + (end - above) / 2;
        if (bids[middle].weight >= price)
            above = middle + 1;
        else
            end = middle;
    }
    if (above == 0) return (pm_demand){0};
    const bid *last = &bids[above - 1];
    return (pm_demand){last->earned - last->chance * price, last->chance};
}

pm_status pm_prices_prove(pm_prices *prices, const pm_market *market, const double *match_chance,
                          const pm_work *work, double *floor, pm_error *err) {
    auction bids = {0};
    double *values;
    PM_TRY(PM_ALLOCATE(values, market->candidates.count, err));
    pm_status status = collect_bids(&bids, market, match_chance, err);
    if (status == PM_OK)
        status = pm_prices_derive(prices, market, demand_of_bids, &bids, 1, values, work, err);
    *floor = 0;
    for (uint32_t a = 0; a < market->candidates.count; a++) *floor += values[a];
    free(values);
    free(bids.first_bid);
    free(bids.bids);
    return status;
}
