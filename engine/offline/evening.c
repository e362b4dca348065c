#include "offline/evening.h"

#include "common/memory.h"
#include "offline/gkps.h"
#include "offline/matcher.h"
#include "policy/chances.h"

/* What some steps cost, in arcs that the matcher looks at in the same time. */
enum { EFFORT_PER_PROBE = 8, EFFORT_PER_ROUNDED_PAIR = 100 };

typedef struct {
    uint32_t patience; /* What is left. */
    bool matched;
    bool side;         /* In the random split. */
    uint32_t waits_in; /* The last wave in which their fate hung on a probe ahead in the queue. */
    uint32_t spare;    /* Then: the most probes that could be left to them after those ahead. */
} guest;

struct pm_evening {
    const pm_strategy *strategy;
    const pm_crowd *crowd;
    pm_offline_policy policy;
    pm_evening_totals totals;
    guest *guests;   /* Per person. */
    bool *queued;    /* Per pair. A pair has one turn in a run. */
    uint32_t *queue; /* The pairs from `head` up to `tail` have yet to take theirs. */
    uint32_t head, tail;
    uint32_t *wave;

    pm_gkps *gkps;
    pm_keyed_pair *clocks;
    pm_matcher *matcher;
    double *worth_left; /* Per pair. */
};

void pm_evening_destroy(pm_evening *evening) {
    if (!evening) return;
    free(evening->guests);
    free(evening->queued);
    free(evening->queue);
    free(evening->wave);
    pm_gkps_destroy(evening->gkps);
    free(evening->clocks);
    pm_matcher_destroy(evening->matcher);
    free(evening->worth_left);
    free(evening);
}

pm_evening *pm_evening_create(const pm_strategy *strategy, pm_error *err) {
    const pm_graph *graph = &strategy->crowd->graph;
    pm_evening *evening = pm_calloc(1, sizeof *evening, err);
    if (!evening || PM_ALLOCATE(evening->guests, graph->person_count, err) ||
        PM_ALLOCATE(evening->queued, graph->pair_count, err) ||
        PM_ALLOCATE(evening->queue, graph->pair_count, err) ||
        PM_ALLOCATE(evening->wave, graph->person_count / 2, err) ||
        !(evening->gkps = pm_gkps_create(graph, err)) ||
        PM_ALLOCATE(evening->clocks, strategy->support.count, err) ||
        !(evening->matcher = pm_matcher_create(graph, err)) ||
        PM_ALLOCATE(evening->worth_left, graph->pair_count, err)) {
        pm_evening_destroy(evening);
        return NULL;
    }
    evening->strategy = strategy;
    evening->crowd = strategy->crowd;
    return evening;
}

static guest *guest_of(const pm_evening *evening, uint32_t pair, unsigned which) {
    return &evening->guests[evening->crowd->graph.end[2 * pair + which]];
}

static bool is_free(const guest *person) {
    return person->patience && !person->matched;
}

/* The list may be the queue's own tail. */
static void enqueue(pm_evening *evening, pm_pair_list list) {
    for (uint32_t i = 0; i < list.count; i++) {
        uint32_t pair = list.pairs[i];
        if (!evening->queued[pair]) evening->queue[evening->tail++] = pair;
        evening->queued[pair] = true;
    }
}

/* The paper's rounding branch. GKPS needs a bipartite graph, so any other is split at random. */
static void enqueue_rounded(pm_evening *evening, pm_random *random) {
    const pm_crowd *crowd = evening->crowd;
    const pm_pair_list *support = &evening->strategy->support;
    if (!crowd->bipartite)
        for (uint32_t v = 0; v < crowd->graph.person_count; v++)
            evening->guests[v].side = pm_random_coin(random, 0.5);
    uint32_t *pairs = evening->queue, count = 0;
    for (uint32_t i = 0; i < support->count; i++) {
        uint32_t pair = support->pairs[i];
        if (crowd->bipartite ||
            guest_of(evening, pair, 0)->side != guest_of(evening, pair, 1)->side)
            pairs[count++] = pair;
    }
    evening->totals.effort += (uint64_t)count * EFFORT_PER_ROUNDED_PAIR;

    count = pm_gkps_round(evening->gkps, evening->strategy->lp.x, pairs, count, random);
    for (uint32_t i = 0; i < count; i++)
        evening->clocks[i] =
            (pm_keyed_pair){pm_clock(crowd->p[pairs[i]], pm_random_unit(random)), pairs[i]};
    pm_pairs_sort(evening->clocks, count, pairs);
    enqueue(evening, (pm_pair_list){pairs, count});
}

void pm_evening_start(pm_evening *evening, pm_offline_policy policy, uint64_t seed, uint64_t run) {
    const pm_strategy *strategy = evening->strategy;
    const pm_graph *graph = &evening->crowd->graph;
    evening->policy = policy;
    evening->totals = (pm_evening_totals){.effort = graph->person_count};
    evening->head = evening->tail = 0;
    memset(evening->queued, 0, graph->pair_count * sizeof *evening->queued);
    for (uint32_t v = 0; v < graph->person_count; v++)
        evening->guests[v] = (guest){.patience = evening->crowd->patience[v]};

    pm_random random = pm_random_stream(seed, PM_FOR_OFFLINE, run, 0);
    if (pm_offline_policy_needs_lp(policy) && strategy->branch == PM_BRANCH_ROUNDING)
        enqueue_rounded(evening, &random);
    else if (policy != PM_OFFLINE_GREEDY)
        enqueue(evening, strategy->matching);
    if (policy == PM_OFFLINE_FILLED || policy == PM_OFFLINE_GREEDY)
        enqueue(evening, strategy->by_worth);
}

static pm_status enqueue_matching(pm_evening *evening, const pm_work *work, pm_error *err) {
    for (uint32_t pair = 0; pair < evening->crowd->graph.pair_count; pair++) {
        bool left = !evening->queued[pair] && is_free(guest_of(evening, pair, 0)) &&
                    is_free(guest_of(evening, pair, 1));
        evening->worth_left[pair] = left ? evening->crowd->worth[pair] : 0;
    }
    pm_pair_list matching = {.pairs = &evening->queue[evening->tail]};
    PM_TRY(pm_matcher_solve(evening->matcher, evening->worth_left, work, matching.pairs,
                            &matching.count, err));
    evening->totals.effort += pm_matcher_effort(evening->matcher);
    enqueue(evening, matching);
    return PM_OK;
}

typedef enum { NEVER, NOW, LATER } verdict;

/* Judges a pair for the wave with this number, after all that are ahead of it in the queue. */
static verdict judge(pm_evening *evening, uint32_t pair, uint32_t number) {
    guest *two[2] = {guest_of(evening, pair, 0), guest_of(evening, pair, 1)};
    if (!is_free(two[0]) || !is_free(two[1])) return NEVER;
    bool waits[2] = {two[0]->waits_in == number, two[1]->waits_in == number};
    if ((waits[0] && !two[0]->spare) || (waits[1] && !two[1]->spare)) return NEVER;

    bool now = !waits[0] && !waits[1];
    for (unsigned i = 0; i < 2; i++) {
        if (!waits[i]) two[i]->spare = two[i]->patience;
        two[i]->waits_in = number;
        /* The other is sure to be free, so this one is probed here unless they are done already. */
        if (!waits[1 - i]) two[i]->spare--;
        if (now) two[i]->patience--;
    }
    return now ? NOW : LATER;
}

pm_status pm_evening_next_wave(pm_evening *evening, uint32_t most, const pm_work *work,
                               pm_pair_list *wave, pm_error *err) {
    if (evening->policy == PM_OFFLINE_REMATCH && evening->head == evening->tail)
        PM_TRY(enqueue_matching(evening, work, err));

    *wave = (pm_pair_list){.pairs = evening->wave};
    uint32_t *queue = evening->queue, next = evening->head, kept = 0;
    for (; next < evening->tail && wave->count < most; next++) {
        verdict turn = judge(evening, queue[next], evening->totals.waves + 1);
        if (turn == NOW) wave->pairs[wave->count++] = queue[next];
        if (turn == LATER) queue[evening->head + kept++] = queue[next];
    }
    memmove(&queue[next - kept], &queue[evening->head], kept * sizeof *queue);
    evening->totals.effort += next - evening->head + (uint64_t)wave->count * EFFORT_PER_PROBE;
    evening->head = next - kept;
    evening->totals.probes += wave->count;
    evening->totals.waves += wave->count > 0;
    return PM_OK;
}

void pm_evening_answer(pm_evening *evening, uint32_t pair, bool accepted) {
    if (!accepted) return;
    guest_of(evening, pair, 0)->matched = guest_of(evening, pair, 1)->matched = true;
    evening->totals.matches++;
    evening->totals.weight += evening->crowd->weight[pair];
}

bool pm_evening_is_matched(const pm_evening *evening, uint32_t person) {
    return evening->guests[person].matched;
}

uint32_t pm_evening_patience_left(const pm_evening *evening, uint32_t person) {
    return evening->guests[person].patience;
}

pm_evening_totals pm_evening_totals_of(const pm_evening *evening) {
    return evening->totals;
}
