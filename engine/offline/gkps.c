#include "offline/gkps.h"

#include "common/memory.h"

#define WHOLE (UINT64_C(1) << 32)

typedef struct {
    uint32_t first_arc; /* Of a list of the arcs that had the digit. */
    uint32_t degree;    /* How many of them still have it. */
    uint32_t place;     /* The step at which the walk left this person, or PM_NONE. */
} person;

/* The pairs that are fractional at the start are copied out and numbered afresh, so that the 32
 * passes over them stay in the cache. */
struct pm_gkps {
    const pm_graph *graph;
    pm_graph fractional;
    uint64_t *share;    /* Per fractional pair: x, in units of 1 / WHOLE. */
    uint32_t *next_arc; /* Per arc of a fractional pair. */
    person *people;
    uint32_t *walk; /* Arcs. */
    uint64_t digit;
    pm_random *random;
};

void pm_gkps_destroy(pm_gkps *gkps) {
    if (!gkps) return;
    free(gkps->fractional.end);
    free(gkps->share);
    free(gkps->next_arc);
    free(gkps->people);
    free(gkps->walk);
    free(gkps);
}

pm_gkps *pm_gkps_create(const pm_graph *graph, pm_error *err) {
    size_t pairs = graph->pair_count, people = graph->person_count;
    pm_gkps *gkps = pm_calloc(1, sizeof *gkps, err);
    if (!gkps || PM_ALLOCATE(gkps->fractional.end, 2 * pairs, err) ||
        PM_ALLOCATE(gkps->share, pairs, err) || PM_ALLOCATE(gkps->next_arc, 2 * pairs, err) ||
        PM_ALLOCATE(gkps->people, people, err) || PM_ALLOCATE(gkps->walk, people, err)) {
        pm_gkps_destroy(gkps);
        return NULL;
    }
    gkps->graph = graph;
    for (size_t v = 0; v < people; v++) gkps->people[v] = (person){PM_NONE, 0, PM_NONE};
    return gkps;
}

static person *person_at(const pm_gkps *gkps, uint32_t arc) {
    return &gkps->people[pm_arc_from(&gkps->fractional, arc)];
}

/* Moves the walk's steps from `start` up to `end`, which takes the digit from each of them. */
static void shift(pm_gkps *gkps, uint32_t start, uint32_t end) {
    uint64_t change = pm_random_coin(gkps->random, 0.5) ? gkps->digit : -gkps->digit;
    for (uint32_t step = start; step < end; step++, change = -change) {
        uint32_t arc = gkps->walk[step];
        gkps->share[arc / 2] += change;
        person_at(gkps, arc)->place = PM_NONE;
        person_at(gkps, arc)->degree--;
        person_at(gkps, arc ^ 1)->degree--;
    }
}

/* Takes from a person's list an arc that has the digit and is not `back`, or returns PM_NONE. */
static uint32_t take_arc(const pm_gkps *gkps, person *from, uint32_t back) {
    while (from->first_arc != PM_NONE) {
        uint32_t arc = from->first_arc;
        from->first_arc = gkps->next_arc[arc];
        if (arc != back && gkps->share[arc / 2] & gkps->digit) return arc;
    }
    return PM_NONE;
}

/* Walks until it is stuck, shifting each cycle that it closes and then the path that remains. It
 * sticks only at a person of odd degree, or at the start once no pair is left there. */
static void walk_from(pm_gkps *gkps, person *here) {
    uint32_t length = 0;
    for (uint32_t arc;
         (arc = take_arc(gkps, here, length ? gkps->walk[length - 1] ^ 1 : PM_NONE)) != PM_NONE;) {
        here->place = length;
        gkps->walk[length++] = arc;
        here = person_at(gkps, arc ^ 1);
        uint32_t cycle_start = here->place;
        if (cycle_start == PM_NONE) continue;
        shift(gkps, cycle_start, length);
        length = cycle_start;
    }
    if (length) shift(gkps, 0, length);
}

static void clear_digit(pm_gkps *gkps) {
    uint32_t arc_count = 2 * gkps->fractional.pair_count;
    for (uint32_t arc = 0; arc < arc_count; arc++) {
        if (!(gkps->share[arc / 2] & gkps->digit)) continue;
        person *from = person_at(gkps, arc);
        gkps->next_arc[arc] = from->degree++ ? from->first_arc : PM_NONE;
        from->first_arc = arc;
    }
    /* Paths go first, between people of odd degree, so nobody is the end of two. */
    for (uint32_t arc = 0; arc < arc_count; arc++)
        if (person_at(gkps, arc)->degree % 2) walk_from(gkps, person_at(gkps, arc));
    for (uint32_t arc = 0; arc < arc_count; arc += 2)
        if (gkps->share[arc / 2] & gkps->digit) walk_from(gkps, person_at(gkps, arc));
}

uint32_t pm_gkps_round(pm_gkps *gkps, const double *x, uint32_t *pairs, uint32_t count,
                       pm_random *random) {
    pm_graph *fractional = &gkps->fractional;
    fractional->pair_count = 0;
    for (uint32_t i = 0; i < count; i++) {
        if (x[pairs[i]] >= 1) continue;
        memcpy(&fractional->end[2 * fractional->pair_count], &gkps->graph->end[2 * pairs[i]],
               2 * sizeof *fractional->end);
        gkps->share[fractional->pair_count++] = (uint64_t)(x[pairs[i]] * (double)WHOLE);
    }

    gkps->random = random;
    for (gkps->digit = 1; gkps->digit < WHOLE; gkps->digit *= 2) clear_digit(gkps);

    uint32_t chosen = 0;
    const uint64_t *share = gkps->share;
    for (uint32_t i = 0; i < count; i++)
        if (x[pairs[i]] >= 1 || *share++) pairs[chosen++] = pairs[i];
    return chosen;
}
