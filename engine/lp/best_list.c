/* Best lists are nested: the best of k + 1 offers is the best of k and one more (Chade and Smith,
 * "Simultaneous Search", 2006). So the list is built greedily, and nothing is sorted.
 *
 * An offer would add p * residual to the list so far, and its residual starts as its gain. Taking
 * offer k lowers every residual by p_k * min(residual, residual_k): an offer behind k is reached
 * less often, and one ahead of k takes chances from it. Each step is one pass without branches. */
#include "lp/best_list.h"

#include "base/names.h"
#include "common/memory.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

enum { LANES = 4 };

/* The first of the offers that would add the most; it means nothing if `adds` is 0. */
typedef struct {
    double adds;
    uint32_t offer;
} pick;

/* One pass: to = from - share * min(from, pivot). */
typedef struct {
    const double *from;
    double *to;
    double share, pivot;
} update;

static pick sweep_portable(const pm_offers *offers, update change) {
    pick best = {0};
    for (uint32_t i = 0; i < offers->count; i++) {
        double residual = change.from[i] - change.share * PM_MIN(change.from[i], change.pivot);
        double adds = offers->p[i] * residual;
        change.to[i] = residual;
        if (adds > best.adds) best = (pick){adds, i};
    }
    return best;
}

#ifdef __x86_64__
#define AVX2 __attribute__((target("avx2")))

static bool has_avx2(void) {
    return __builtin_cpu_supports("avx2");
}

/* The highest lane, in every lane. */
AVX2 static __m256d highest(__m256d lanes) {
    lanes = _mm256_max_pd(lanes, _mm256_permute2f128_pd(lanes, lanes, 1));
    return _mm256_max_pd(lanes, _mm256_permute_pd(lanes, 5));
}

/* Offers are numbered 0, -1, -2... here, so that the first of equals is the highest. */
AVX2 static pick sweep_avx2(const pm_offers *offers, update change) {
    const __m256d share = _mm256_set1_pd(change.share), pivot = _mm256_set1_pd(change.pivot);
    const double *p = offers->p;
    __m256d number = _mm256_setr_pd(0, -1, -2, -3);
    __m256d most = _mm256_setzero_pd(), most_at = _mm256_setzero_pd();
    for (size_t i = 0, count = offers->count; i < count; i += LANES) {
        __m256d from = _mm256_loadu_pd(change.from + i);
        __m256d residual = _mm256_sub_pd(from, _mm256_mul_pd(share, _mm256_min_pd(from, pivot)));
        __m256d adds = _mm256_mul_pd(_mm256_loadu_pd(p + i), residual);
        _mm256_storeu_pd(change.to + i, residual);
        most_at = _mm256_blendv_pd(most_at, number, _mm256_cmp_pd(adds, most, _CMP_GT_OQ));
        most = _mm256_max_pd(adds, most);
        number = _mm256_sub_pd(number, _mm256_set1_pd(LANES));
    }
    __m256d overall = highest(most), beaten = _mm256_cmp_pd(most, overall, _CMP_LT_OQ);
    most_at = highest(_mm256_blendv_pd(most_at, number, beaten));
    return (pick){_mm256_cvtsd_f64(overall), (uint32_t)-_mm256_cvtsd_f64(most_at)};
}

static pick sweep(const pm_offers *offers, update change) {
    return offers->vectorised ? sweep_avx2(offers, change) : sweep_portable(offers, change);
}
#else
static bool has_avx2(void) {
    return false;
}

static pick sweep(const pm_offers *offers, update change) {
    return sweep_portable(offers, change);
}
#endif

size_t pm_offers_size(uint32_t room) {
    return ((size_t)room + LANES) * (4 * sizeof(double) + 2 * sizeof(uint32_t));
}

pm_offers pm_offers_in(void *memory, uint32_t room) {
    size_t stride = (size_t)room + LANES;
    double *reals = memory;
    uint32_t *numbers = (uint32_t *)(reals + 4 * stride);
    return (pm_offers){
        .p = reals,
        .gain = reals + stride,
        .residual = reals + 2 * stride,
        .spare = reals + 3 * stride,
        .pair = numbers,
        .list = numbers + stride,
        .vectorised = has_avx2(),
    };
}

static bool goes_before(const pm_offers *offers, uint32_t a, uint32_t b) {
    const double *gain = offers->gain;
    return gain[a] > gain[b] || (gain[a] == gain[b] && offers->p[a] < offers->p[b]);
}

static void insert(pm_offers *offers, uint32_t offer) {
    uint32_t *list = offers->list, at = offers->length++;
    for (; at > 0 && goes_before(offers, offer, list[at - 1]); at--) list[at] = list[at - 1];
    list[at] = offer;
}

/* Hands each offer of the best list to `take`, the most valuable first. */
static inline double build(pm_offers *offers, uint32_t patience,
                           void take(pm_offers *offers, uint32_t offer)) {
    for (size_t i = offers->count; i < (size_t)offers->count + LANES; i++)
        offers->p[i] = offers->gain[i] = 0;
    update change = {.from = offers->gain, .to = offers->residual};
    double value = 0;
    offers->length = 0;
    for (uint32_t left = PM_MIN(patience, offers->count); left > 0; left--) {
        pick best = sweep(offers, change);
        change.share = 0;
        if (value + best.adds == value) break;
        value += best.adds;
        take(offers, best.offer);
        change = (update){change.to, change.to, offers->p[best.offer], change.to[best.offer]};
        change.to[best.offer] = 0;
    }
    offers->due_share = change.share;
    offers->due_pivot = change.pivot;
    return value;
}

double pm_best_list(pm_offers *offers, uint32_t patience) {
    return build(offers, patience, insert);
}

static void keep_head(pm_offers *offers, uint32_t offer) {
    if (offers->length == 0 || goes_before(offers, offer, offers->list[0])) offers->list[0] = offer;
    offers->length = 1;
}

uint32_t pm_best_head(pm_offers *offers, uint32_t patience) {
    offers->length = 0;
    if (patience < offers->count)
        build(offers, patience, keep_head);
    else /* There is time for everyone. */
        for (uint32_t offer = 0; offer < offers->count; offer++) keep_head(offers, offer);
    return offers->length ? offers->pair[offers->list[0]] : PM_NONE;
}

/* Undoing an offer's update tells what each stand-in would add without it. */
void pm_best_list_losses(pm_offers *offers, double *losses) {
    if (offers->length == 0) return;
    bool has_stand_ins = offers->length < offers->count;
    if (has_stand_ins)
        sweep(offers,
              (update){offers->residual, offers->residual, offers->due_share, offers->due_pivot});
    double chance = 1, behind = 0; /* Of reaching a place; the value of the list after it. */
    for (uint32_t place = 0; place < offers->length; place++) {
        losses[place] = chance;
        chance *= 1 - offers->p[offers->list[place]];
    }
    for (uint32_t place = offers->length; place-- > 0;) {
        double p = offers->p[offers->list[place]], gain = offers->gain[offers->list[place]];
        double residual = losses[place] * (gain - behind);
        behind += p * (gain - behind);
        update undo = {offers->residual, offers->spare, -p / (1 - p), (1 - p) * residual};
        double stand_in = has_stand_ins ? sweep(offers, undo).adds : 0;
        losses[place] = PM_MAX(0, p * residual - stand_in);
    }
}
