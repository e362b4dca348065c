#include "offline/relaxation.h"

#include <math.h>

#include "common/memory.h"
#include "offline/approach.h"
#include "offline/odd_sets.h"
#include "offline/sifting.h"
#include "offline/two_sides.h"

/* GLPK's tolerance is absolute, and it scales down gains above this. */
#define GAIN_MOST 1000
/* A value this close to its bound is the optimum. */
#define EXACT_GAP 1e-8
/* An exact solve starts from the columns that are in use at this gap. */
#define STARTING_GAP 1e-4

enum { STARTING_STEPS = 1000, STEPS_MAX = 20000, IDLE_ROUNDS_FIRST = 8 };

#define BUDGET_LEAST 5e6
#define BUDGET_PER_PAIR 50.0

typedef struct {
    const pm_crowd *crowd;
    const pm_work *work;
    pm_packing lp;
    pm_sifting *sifting; /* Made on first use. */
    double unit;         /* The worth that a gain of 1 stands for. */
    double gap;          /* At least EXACT_GAP. */
    bool by_simplex;
    unsigned idle_rounds, idle_rounds_max; /* Of the simplex, that have not lowered the bound. */
    double effort, budget; /* In entries of the program, summed over the searches for odd sets. */
    pm_adjacency adjacency;
    uint32_t *index; /* Per pair: room for a row. */
    double *entry;
    double *y;           /* Per pair: p * x. */
    bool *inside;        /* Per person. */
    double value, bound; /* In the program's gains. */
    uint32_t odd_sets;
} solver;

static void solver_free(solver *s) {
    pm_sifting_destroy(s->sifting);
    pm_packing_free(&s->lp);
    pm_adjacency_free(&s->adjacency);
    free(s->index);
    free(s->entry);
    free(s->y);
    free(s->inside);
}

/* Adds those of a person's two rows that could ever be exceeded. */
static pm_status add_person(solver *s, uint32_t person, pm_error *err) {
    const uint32_t *arcs = &s->adjacency.arcs[s->adjacency.first[person]];
    uint32_t degree = s->adjacency.first[person + 1] - s->adjacency.first[person];
    double patience = s->crowd->patience[person], sum = 0, least = 1, most = 0;
    for (uint32_t i = 0; i < degree; i++) {
        s->index[i] = arcs[i] / 2;
        sum += s->entry[i] = s->crowd->p[arcs[i] / 2];
        least = fmin(least, s->entry[i]);
        most = fmax(most, s->entry[i]);
    }
    pm_entries row = {degree, s->index, s->entry};
    bool limits_matches = sum > 1 && patience * most > 1;
    if (limits_matches) PM_TRY(pm_packing_add_row(&s->lp, 1, row, err));
    if (degree <= patience || (limits_matches && patience * least >= 1)) return PM_OK;
    for (uint32_t i = 0; i < degree; i++) s->entry[i] = 1;
    return pm_packing_add_row(&s->lp, patience, row, err);
}

static pm_status solver_init(solver *s, pm_error *err) {
    const pm_graph *graph = &s->crowd->graph;
    PM_TRY(pm_packing_init(&s->lp, graph->pair_count, err));
    PM_TRY(pm_adjacency_init(&s->adjacency, graph, err));
    PM_TRY(PM_ALLOCATE(s->index, graph->pair_count, err));
    PM_TRY(PM_ALLOCATE(s->entry, graph->pair_count, err));
    PM_TRY(PM_ALLOCATE(s->y, graph->pair_count, err));
    PM_TRY(PM_ALLOCATE(s->inside, graph->person_count, err));
    pm_adjacency_fill(&s->adjacency, graph, s->crowd->p);
    for (uint32_t pair = 0; pair < graph->pair_count; pair++)
        s->unit = fmax(s->unit, s->crowd->worth[pair] / GAIN_MOST);
    /* The floor keeps the solvers' quotients finite, and is far below their precision. */
    for (uint32_t pair = 0; pair < graph->pair_count; pair++)
        s->lp.gain[pair] = fmax(s->crowd->worth[pair] / s->unit, 1e-100);
    for (uint32_t v = 0; v < graph->person_count; v++) PM_TRY(add_person(s, v, err));
    return PM_OK;
}

static pm_status add_odd_set(void *context, const uint32_t *people, uint32_t size, pm_error *err) {
    solver *s = context;
    size_t count = 0;
    for (uint32_t k = 0; k < size; k++) {
        const uint32_t *first = &s->adjacency.first[people[k]];
        for (uint32_t i = first[0]; i < first[1]; i++) {
            uint32_t arc = s->adjacency.arcs[i];
            if (!s->inside[pm_arc_to(&s->crowd->graph, arc)]) continue;
            s->index[count] = arc / 2;
            s->entry[count++] = s->crowd->p[arc / 2];
        }
        s->inside[people[k]] = true;
    }
    for (uint32_t k = 0; k < size; k++) s->inside[people[k]] = false;

    /* The set is judged again by its row, so that rounding cannot add one row for ever. */
    pm_entries row = {count, s->index, s->entry};
    double limit = (size - 1) / 2.0;
    if (pm_entries_dot(row, s->lp.x) <= limit * (1 + 1e-12) + PM_ODD_SET_TOLERANCE / 2)
        return PM_OK;
    s->odd_sets++;
    return pm_packing_add_row(&s->lp, limit, row, err);
}

/* Adds odd sets that x overfills. x must keep the rows. */
static pm_status separate(solver *s, bool *found, pm_error *err) {
    uint32_t before = s->odd_sets;
    if (!s->crowd->bipartite) {
        s->effort += (double)s->lp.rows.first[s->lp.rows.count];
        for (uint32_t pair = 0; pair < s->crowd->graph.pair_count; pair++)
            s->y[pair] = s->crowd->p[pair] * s->lp.x[pair];
        PM_TRY(pm_odd_sets_find(&s->crowd->graph, s->y, s->work, add_odd_set, s, err));
    }
    *found = s->odd_sets > before;
    return PM_OK;
}

static bool within(const solver *s, double gap) {
    return s->value >= (1 - gap) * s->bound;
}

/* Odd sets can take thousands of rounds, as on a long ring of likely pairs. So unless a gap was
 * asked for, it widens once the rounds have gone over their budget. */
static double allowed_gap(const solver *s) {
    double spent = s->effort / s->budget;
    return spent < 1 ? s->gap : fmax(s->gap, PM_DEFAULT_GAP * pow(spent, 4));
}

/* Sets x and the prices, ignoring the odd sets that are not rows yet. */
static pm_status solve_rows(solver *s, pm_error *err) {
    PM_TRY(pm_packing_index(&s->lp, err));
    /* Half of the gap is kept for what shrinking x into the odd sets costs. */
    if (!s->by_simplex) return pm_packing_approach(&s->lp, s->gap / 2, STEPS_MAX, s->work, err);
    if (!s->sifting) {
        PM_TRY(pm_packing_approach(&s->lp, STARTING_GAP, STARTING_STEPS, s->work, err));
        if (!(s->sifting = pm_sifting_create(&s->lp, err))) return err->status;
    }
    return pm_sifting_solve(s->sifting, s->work, err);
}

/* Where many x are optimal, as with tied weights, each new row only sends the simplex to another
 * corner among them. The first-order method ends up amid them, and overfills far fewer sets. */
static void choose_method(solver *s, double value, double bound_before) {
    if (!s->by_simplex) {
        s->by_simplex = value < (1 - s->gap) * s->bound; /* It has given up. */
        return;
    }
    s->idle_rounds = s->bound < (1 - EXACT_GAP) * bound_before ? 0 : s->idle_rounds + 1;
    if (s->idle_rounds < s->idle_rounds_max) return;
    s->idle_rounds_max *= 2;
    s->by_simplex = false;
    memset(s->lp.x, 0, s->lp.columns.count * sizeof *s->lp.x);
    memset(s->lp.price, 0, s->lp.rows.count * sizeof *s->lp.price);
}

/* Shrinks x into the odd sets for as long as it stays within the gap. *done says if it did. */
static pm_status shrink_to_fit(solver *s, bool *done, pm_error *err) {
    for (bool overfull = true; overfull;) {
        s->value = pm_packing_repair(&s->lp);
        if (!(*done = within(s, allowed_gap(s)))) break;
        PM_TRY(separate(s, &overfull, err));
    }
    return PM_OK;
}

static pm_status solve(solver *s, pm_error *err) {
    s->by_simplex = s->gap <= EXACT_GAP;
    s->idle_rounds_max = IDLE_ROUNDS_FIRST;
    for (bool done = false; !done;) {
        double bound_before = s->bound;
        bool overfull;
        PM_TRY(solve_rows(s, err));
        s->bound = fmin(s->bound, pm_packing_bound(&s->lp));
        double value = s->value = pm_packing_repair(&s->lp);
        PM_TRY(separate(s, &overfull, err));
        if (!overfull && (s->by_simplex || within(s, allowed_gap(s)))) break;
        PM_TRY(shrink_to_fit(s, &done, err));
        if (!done) choose_method(s, value, bound_before);
    }
    return PM_OK;
}

pm_status pm_relaxation_solve(const pm_crowd *crowd, double gap, const pm_work *work,
                              pm_relaxation *relaxation, pm_error *err) {
    uint32_t pairs = crowd->graph.pair_count;
    solver s = {.crowd = crowd,
                .work = work,
                .gap = fmax(gap >= 0 ? gap : pm_relaxation_usual_gap(crowd), EXACT_GAP),
                .budget = gap >= 0 ? INFINITY : BUDGET_LEAST + BUDGET_PER_PAIR * pairs,
                .bound = pairs ? INFINITY : 0};
    if (pairs && crowd->bipartite && s.gap >= PM_DEFAULT_GAP)
        return pm_two_sides_solve(crowd, s.gap, work, relaxation, err);

    pm_status status = solver_init(&s, err);
    if (status == PM_OK && pairs) status = solve(&s, err);
    if (status == PM_OK) {
        double bound = within(&s, EXACT_GAP) ? s.value : s.bound;
        *relaxation = (pm_relaxation){s.lp.x, s.value * s.unit, bound * s.unit, s.odd_sets};
        s.lp.x = NULL;
    }
    solver_free(&s);
    return status;
}
