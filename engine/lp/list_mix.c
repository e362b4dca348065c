#include "lp/list_mix.h"

#include <math.h>

enum {
    PARTNERS = 8,       /* The lists that a new one may take shares from at once. */
    SEARCHED_MAX = 256, /* In a larger mix a list may stand twice, until the two meet. */
};

#define OVERSHOOT 1.8 /* Below 2, a step that overshoots by this factor still improves. */

typedef struct {
    uint32_t pair, candidate;
    double chance;
} entry;

struct pm_mixed_list {
    double share, weight; /* The weight that a visit expects from it. */
    uint32_t length;
    entry entries[];
};

static pm_mixed_list *make_list(const pm_market *market, const pm_offers *offers, uint32_t length,
                                pm_error *err) {
    pm_mixed_list *list = pm_calloc(1, sizeof *list + length * sizeof(entry), err);
    if (!list) return NULL;
    double reached = 1;
    for (; list->length < length; list->length++) {
        uint32_t pair = offers->pair[offers->list[list->length]], at = list->length;
        for (; at > 0 && list->entries[at - 1].pair > pair; at--)
            list->entries[at] = list->entries[at - 1];
        list->entries[at] = (entry){pair, market->candidate[pair], reached * market->p[pair]};
        list->weight += list->entries[at].chance * market->weight[pair];
        reached *= 1 - market->p[pair];
    }
    return list;
}

/* Takes over the list, even on failure. */
static pm_status append(pm_mix *mix, pm_mixed_list *list, pm_error *err) {
    /* NOLINTNEXTLINE(bugprone-sizeof-expression): the elements are pointers. */
    if (PM_RESERVE(mix->lists, mix->room, mix->count + 1, err) != PM_OK) {
        free(list);
        return PM_NO_MEMORY;
    }
    mix->lists[mix->count++] = list;
    return PM_OK;
}

static double gain(const pm_mixed_list *list, const pm_penalty *penalties) {
    double total = list->weight;
    for (const entry *at = list->entries; at < list->entries + list->length; at++)
        total -= at->chance * pm_penalty_price(&penalties[at->candidate]);
    return total;
}

/* How fast two lists' gains can approach as visits move between them; 0 if they are the same. */
static double curvature(const pm_mixed_list *one, const pm_mixed_list *other,
                        const pm_penalty *penalties) {
    const entry *a = one->entries, *a_end = a + one->length;
    const entry *b = other->entries, *b_end = b + other->length;
    double total = 0;
    while (a < a_end || b < b_end) {
        uint32_t in_a = a < a_end ? a->candidate : PM_NONE;
        uint32_t in_b = b < b_end ? b->candidate : PM_NONE;
        double difference = 0;
        if (in_a <= in_b) difference += a++->chance;
        if (in_b <= in_a) difference -= b++->chance;
        total += penalties[PM_MIN(in_a, in_b)].stiffness * difference * difference;
    }
    return total;
}

static void add_share(pm_mixed_list *list, double share, double rate, pm_penalty *penalties) {
    list->share += share;
    for (const entry *at = list->entries; at < list->entries + list->length; at++) {
        pm_penalty *penalty = &penalties[at->candidate];
        penalty->pressure += penalty->stiffness * rate * share * at->chance;
    }
}

/* Moves share from the worse list to the better, until they gain the same. It goes further if that
 * empties the worse one, which keeps mixes small. */
static void level(pm_mixed_list *one, pm_mixed_list *other, double rate, pm_penalty *penalties) {
    if (one == other) return;
    double lead = gain(one, penalties) - gain(other, penalties);
    pm_mixed_list *better = lead >= 0 ? one : other, *worse = lead >= 0 ? other : one;
    if (worse->share == 0) return;
    double bend = rate * curvature(one, other, penalties);
    double moved = OVERSHOOT * fabs(lead) < worse->share * bend ? fabs(lead) / bend : worse->share;
    add_share(worse, -moved, rate, penalties);
    add_share(better, moved, rate, penalties);
}

/* Also brings the largest share to the front. */
static void drop_unused(pm_mix *mix) {
    size_t kept = 0;
    for (size_t i = 0; i < mix->count; i++) {
        pm_mixed_list *list = mix->lists[i];
        if (list->share == 0) {
            free(list);
            continue;
        }
        size_t at = kept > 0 && list->share > mix->lists[0]->share ? 0 : kept;
        mix->lists[kept++] = mix->lists[at];
        mix->lists[at] = list;
    }
    mix->count = kept;
}

static bool same(const pm_mixed_list *one, const pm_mixed_list *other) {
    return one->weight == other->weight && one->length == other->length &&
           memcmp(one->entries, other->entries, one->length * sizeof(entry)) == 0;
}

static pm_status find_or_append(pm_mix *mix, pm_mixed_list **list, pm_error *err) {
    for (size_t i = 0; i < mix->count && mix->count <= SEARCHED_MAX; i++) {
        if (!same(mix->lists[i], *list)) continue;
        free(*list);
        *list = mix->lists[i];
        return PM_OK;
    }
    return append(mix, *list, err);
}

pm_status pm_mix_try(pm_mix *mix, const pm_market *market, const pm_offers *offers,
                     pm_penalty *penalties, pm_random *random, pm_error *err) {
    pm_mixed_list *list;
    if (mix->count == 0) {
        if (!(list = make_list(market, offers, 0, err))) return PM_NO_MEMORY;
        list->share = 1;
        PM_TRY(append(mix, list, err));
    }
    if (!(list = make_list(market, offers, offers->length, err))) return PM_NO_MEMORY;
    PM_TRY(find_or_append(mix, &list, err));
    mix->longest = PM_MAX(mix->longest, offers->length);
    for (size_t i = 0; i < PM_MIN(mix->count, PARTNERS); i++) {
        size_t partner = i == 0 || mix->count <= PARTNERS ? i : pm_random_below(random, mix->count);
        level(list, mix->lists[partner], mix->rate, penalties);
    }
    return PM_OK;
}

void pm_mix_balance(pm_mix *mix, pm_penalty *penalties, pm_random *random) {
    for (size_t i = 1; i < mix->count; i++) {
        level(mix->lists[i], mix->lists[0], mix->rate, penalties);
        if (i == 1) continue;
        size_t partner = 1 + pm_random_below(random, i - 1);
        level(mix->lists[i], mix->lists[partner], mix->rate, penalties);
    }
    drop_unused(mix);
}

void pm_mix_add_loads(const pm_mix *mix, const pm_market *market, double *load, double *earned) {
    for (size_t i = 0; i < mix->count; i++) {
        const pm_mixed_list *list = mix->lists[i];
        for (const entry *at = list->entries; at < list->entries + list->length; at++) {
            double matches = mix->rate * list->share * at->chance;
            load[at->candidate] += matches;
            earned[at->candidate] += matches * market->weight[at->pair];
        }
    }
}

void pm_mix_add_chances(const pm_mix *mix, double *match_chance) {
    for (size_t i = 0; i < mix->count; i++) {
        const pm_mixed_list *list = mix->lists[i];
        for (const entry *at = list->entries; at < list->entries + list->length; at++)
            match_chance[at->pair] += list->share * at->chance;
    }
}

void pm_mix_free(pm_mix *mix) {
    for (size_t i = 0; i < mix->count; i++) free(mix->lists[i]);
    free(mix->lists);
    *mix = (pm_mix){0};
}
