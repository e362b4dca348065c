#include "offline/gkps.h"

#include "common/memory.h"

#define WHOLE (UINT64_C(1) << 32)

typedef struct {
    uint32_t pair, to;
} step;

typedef struct {
    uint32_t first, listed; /* Their stretch of `exits`, and how much of it is yet to be tried. */
    uint32_t degree;        /* How many of their pairs still have the digit. */
    uint32_t place;         /* The step at which the walk left this person, or PM_NONE. */
} person;

typedef struct {
    uint32_t end[2];
    uint64_t share; /* x, in units of 1 / WHOLE. */
} fraction;

/* A walk jumps about, so it touches only the people, the ends of their lists and a byte per pair.
 * All else is read in order. Pairs are numbered afresh here, among the fractional ones. */
struct pm_gkps {
    const pm_graph *graph;
    fraction *fractions;
    uint32_t fraction_count;
    int8_t *move; /* Per fraction: 1 or -1 times the digit, and 0 until it is walked. */
    person *people;
    step *exits, *walk;
    pm_random *random;
};

void pm_gkps_destroy(pm_gkps *gkps) {
    if (!gkps) return;
    free(gkps->fractions);
    free(gkps->move);
    free(gkps->people);
    free(gkps->exits);
    free(gkps->walk);
    free(gkps);
}

pm_gkps *pm_gkps_create(const pm_graph *graph, pm_error *err) {
    size_t pairs = graph->pair_count, people = graph->person_count;
    pm_gkps *gkps = pm_calloc(1, sizeof *gkps, err);
    if (!gkps || PM_ALLOCATE(gkps->fractions, pairs, err) || PM_ALLOCATE(gkps->move, pairs, err) ||
        PM_ALLOCATE(gkps->people, people, err) || PM_ALLOCATE(gkps->exits, 2 * pairs, err) ||
        PM_ALLOCATE(gkps->walk, people, err)) {
        pm_gkps_destroy(gkps);
        return NULL;
    }
    gkps->graph = graph;
    return gkps;
}

/* Moves the walk's steps from `start` up to `end` alternately up and down. They begin at `from`. */
static void shift(pm_gkps *gkps, person *from, uint32_t start, uint32_t end) {
    int8_t move = pm_random_coin(gkps->random, 0.5) ? 1 : -1;
    for (const step *s = &gkps->walk[start]; s < &gkps->walk[end]; s++, move = (int8_t)-move) {
        gkps->move[s->pair] = move;
        from->place = PM_NONE;
        from->degree--;
        from = &gkps->people[s->to];
        from->degree--;
    }
}

/* Takes a way out that has not been walked from either end. False if there is none. */
static bool take_exit(pm_gkps *gkps, person *from, step *way) {
    while (from->listed) {
        *way = gkps->exits[from->first + --from->listed];
        /* The walk will be back, and in a large graph it mostly waits for these lists. */
        __builtin_prefetch(&gkps->exits[from->first + from->listed / 2]);
        if (gkps->move[way->pair]) continue;
        gkps->move[way->pair] = 1;
        return true;
    }
    return false;
}

/* Walks until it is stuck, shifting each cycle that it closes and then the path that remains. It
 * sticks only at a person of odd degree, or at the start once no pair is left there. */
static void walk_from(pm_gkps *gkps, person *start) {
    uint32_t length = 0;
    step way;
    for (person *here = start; take_exit(gkps, here, &way);) {
        here->place = length;
        gkps->walk[length++] = way;
        here = &gkps->people[way.to];
        uint32_t cycle_start = here->place;
        if (cycle_start == PM_NONE) continue;
        shift(gkps, here, cycle_start, length);
        length = cycle_start;
    }
    if (length) shift(gkps, start, 0, length);
}

static void clear_digit(pm_gkps *gkps, uint64_t digit) {
    person *people = gkps->people, *past_people = people + gkps->graph->person_count;
    for (uint32_t pair = 0; pair < gkps->fraction_count; pair++) {
        const fraction *f = &gkps->fractions[pair];
        gkps->move[pair] = 0;
        if (!(f->share & digit)) continue;
        for (unsigned which = 0; which < 2; which++) {
            person *from = &people[f->end[which]];
            gkps->exits[from->first + from->degree] = (step){pair, f->end[1 - which]};
            from->listed = ++from->degree;
        }
    }
    /* Paths go first, between people of odd degree, so nobody is the end of two. */
    for (person *start = people; start < past_people; start++)
        if (start->degree % 2) walk_from(gkps, start);
    for (person *start = people; start < past_people; start++)
        if (start->degree) walk_from(gkps, start);
    for (uint32_t pair = 0; pair < gkps->fraction_count; pair++)
        gkps->fractions[pair].share += digit * (uint64_t)gkps->move[pair];
}

static void gather(pm_gkps *gkps, const double *x, const uint32_t *pairs, uint32_t count) {
    person *people = gkps->people;
    memset(people, 0, gkps->graph->person_count * sizeof *people);
    gkps->fraction_count = 0;
    for (const uint32_t *pair = pairs; pair < pairs + count; pair++) {
        if (x[*pair] >= 1) continue;
        const uint32_t *end = &gkps->graph->end[2 * *pair];
        gkps->fractions[gkps->fraction_count++] =
            (fraction){{end[0], end[1]}, (uint64_t)(x[*pair] * (double)WHOLE)};
        people[end[0]].degree++;
        people[end[1]].degree++;
    }
    for (uint32_t v = 0, first = 0; v < gkps->graph->person_count; v++) {
        uint32_t degree = people[v].degree;
        people[v] = (person){.first = first, .place = PM_NONE};
        first += degree;
    }
}

uint32_t pm_gkps_round(pm_gkps *gkps, const double *x, uint32_t *pairs, uint32_t count,
                       pm_random *random) {
    gather(gkps, x, pairs, count);
    gkps->random = random;
    for (uint64_t digit = 1; digit < WHOLE; digit *= 2) clear_digit(gkps, digit);

    uint32_t chosen = 0;
    const fraction *next = gkps->fractions;
    for (uint32_t i = 0; i < count; i++)
        if (x[pairs[i]] >= 1 || next++->share) pairs[chosen++] = pairs[i];
    return chosen;
}
