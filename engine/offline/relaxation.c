#include "offline/relaxation.h"

#include <math.h>

#include "common/memory.h"
#include "offline/approach.h"
#include "offline/odd_sets.h"
#include "offline/sifting.h"

/* GLPK's tolerance is absolute, and it scales down gains above this. */
#define GAIN_MOST 1000
/* A value this close to its bound is the optimum. */
#define EXACT_GAP 1e-9
/* An exact solve starts from the columns that are in use at this gap. */
#define STARTING_GAP 1e-4

enum { STARTING_STEPS = 1000, STEPS_MAX = 20000, APPROACHES_MAX = 30 };

typedef struct {
    const pm_crowd *crowd;
    const pm_work *work;
    pm_packing lp;
    pm_adjacency adjacency;
    uint32_t *index; /* Per pair: room for a row. */
    double *entry;
    double *y;           /* Per pair: p * x. */
    bool *inside;        /* Per person. */
    double value, bound; /* In the program's gains. */
    uint32_t odd_sets;
} solver;

static void solver_free(solver *s) {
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

static pm_status solver_init(solver *s, double unit, pm_error *err) {
    const pm_graph *graph = &s->crowd->graph;
    PM_TRY(pm_packing_init(&s->lp, graph->pair_count, err));
    PM_TRY(pm_adjacency_init(&s->adjacency, graph, err));
    PM_TRY(PM_ALLOCATE(s->index, graph->pair_count, err));
    PM_TRY(PM_ALLOCATE(s->entry, graph->pair_count, err));
    PM_TRY(PM_ALLOCATE(s->y, graph->pair_count, err));
    PM_TRY(PM_ALLOCATE(s->inside, graph->person_count, err));
    pm_adjacency_fill(&s->adjacency, graph, s->crowd->p);
    /* The floor keeps the solvers' quotients finite, and is far below their precision. */
    for (uint32_t pair = 0; pair < graph->pair_count; pair++)
        s->lp.gain[pair] = fmax(s->crowd->worth[pair] / unit, 1e-100);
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

/* Makes x keep the rows, and then adds the odd sets that it overfills. */
static pm_status separate(solver *s, bool *found, pm_error *err) {
    uint32_t before = s->odd_sets;
    s->value = pm_packing_repair(&s->lp);
    if (!s->crowd->bipartite) {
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

/* Leaves x feasible, and within the gap unless the first-order method has given up. */
static pm_status solve_roughly(solver *s, double gap, pm_error *err) {
    /* Part of the gap is kept for what shrinking x into the odd sets costs. */
    double aim = s->crowd->bipartite ? gap : gap / 2;
    for (unsigned round = 0; round < APPROACHES_MAX; round++) {
        uint32_t before = s->odd_sets;
        PM_TRY(pm_packing_index(&s->lp, err));
        PM_TRY(pm_packing_approach(&s->lp, aim, STEPS_MAX, s->work, err));
        s->bound = fmin(s->bound, pm_packing_bound(&s->lp));
        for (bool found = true; found;) PM_TRY(separate(s, &found, err));
        if (within(s, gap) || s->odd_sets == before) break;
    }
    return PM_OK;
}

static pm_status cut_to_optimum(solver *s, pm_sifting *sifting, pm_error *err) {
    for (bool found = true; found;) {
        PM_TRY(pm_packing_index(&s->lp, err));
        PM_TRY(pm_sifting_solve(sifting, s->work, err));
        s->bound = fmin(s->bound, pm_packing_bound(&s->lp));
        PM_TRY(separate(s, &found, err));
    }
    return PM_OK;
}

static pm_status solve_exactly(solver *s, pm_error *err) {
    PM_TRY(pm_packing_index(&s->lp, err));
    PM_TRY(pm_packing_approach(&s->lp, STARTING_GAP, STARTING_STEPS, s->work, err));
    pm_sifting *sifting = pm_sifting_create(&s->lp, err);
    pm_status status = sifting ? cut_to_optimum(s, sifting, err) : err->status;
    pm_sifting_destroy(sifting);
    return status;
}

static pm_status solve(solver *s, double gap, pm_error *err) {
    if (!s->crowd->graph.pair_count) {
        s->bound = 0;
        return PM_OK;
    }
    if (gap > EXACT_GAP) PM_TRY(solve_roughly(s, gap, err));
    return within(s, gap) ? PM_OK : solve_exactly(s, err);
}

pm_status pm_relaxation_solve(const pm_crowd *crowd, double gap, const pm_work *work,
                              pm_relaxation *relaxation, pm_error *err) {
    double unit = 0;
    for (uint32_t pair = 0; pair < crowd->graph.pair_count; pair++)
        unit = fmax(unit, crowd->worth[pair] / GAIN_MOST);

    solver s = {.crowd = crowd, .work = work, .bound = INFINITY};
    pm_status status = solver_init(&s, unit, err);
    if (status == PM_OK) status = solve(&s, gap, err);
    if (status == PM_OK) {
        double bound = within(&s, EXACT_GAP) ? s.value : s.bound;
        *relaxation = (pm_relaxation){s.lp.x, s.value * unit, bound * unit, s.odd_sets};
        s.lp.x = NULL;
    }
    solver_free(&s);
    return status;
}
