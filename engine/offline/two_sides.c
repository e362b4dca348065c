#include "offline/two_sides.h"

#include <math.h>

#include "common/memory.h"

/* The pairs, grouped by their person on one side. Each side has a node for every person, so that
 * nobody is renumbered. */
typedef struct {
    pm_components sides;
    uint32_t *first, *right, *pair;
    double *p, *weight, *probes;
    pm_limits *limits;
} layout;

static void layout_free(layout *l) {
    pm_components_free(&l->sides);
    free(l->first);
    free(l->right);
    free(l->pair);
    free(l->p);
    free(l->weight);
    free(l->probes);
    free(l->limits);
}

static pm_status layout_init(layout *l, const pm_crowd *crowd, pm_error *err) {
    size_t people = crowd->graph.person_count, pairs = crowd->graph.pair_count;
    PM_TRY(pm_components_init(&l->sides, &crowd->graph, crowd->p, err));
    PM_TRY(PM_ALLOCATE(l->first, people + 1, err));
    PM_TRY(PM_ALLOCATE(l->right, pairs, err));
    PM_TRY(PM_ALLOCATE(l->pair, pairs, err));
    PM_TRY(PM_ALLOCATE(l->p, pairs, err));
    PM_TRY(PM_ALLOCATE(l->weight, pairs, err));
    PM_TRY(PM_ALLOCATE(l->probes, pairs, err));
    return PM_ALLOCATE(l->limits, 2 * people, err);
}

static pm_pair_lp lay_out(layout *l, const pm_crowd *crowd) {
    const pm_adjacency *adjacency = &l->sides.adjacency;
    uint32_t people = crowd->graph.person_count, count = 0;
    (void)pm_components_next_odd(&l->sides); /* It finds none, and gives everyone a side. */
    for (uint32_t v = 0; v < people; v++) {
        l->limits[v] = l->limits[people + v] = (pm_limits){1, crowd->patience[v]};
        if (l->sides.side[v] > 0)
            for (uint32_t i = adjacency->first[v]; i < adjacency->first[v + 1]; i++) {
                uint32_t arc = adjacency->arcs[i];
                l->right[count] = pm_arc_to(&crowd->graph, arc);
                l->p[count] = crowd->p[arc / 2];
                l->weight[count] = crowd->weight[arc / 2];
                l->pair[count++] = arc / 2;
            }
        l->first[v + 1] = count;
    }
    return (pm_pair_lp){{people, people, l->first, l->right}, l->limits, l->p, l->weight};
}

static pm_status solve(layout *l, const pm_crowd *crowd, double gap, const pm_work *work,
                       pm_relaxation *relaxation, pm_error *err) {
    PM_TRY(layout_init(l, crowd, err));
    pm_pair_lp lp = lay_out(l, crowd);
    pm_lp_worth worth;
    PM_TRY(pm_pair_lp_solve(&lp, gap, work, l->probes, &worth, err));
    *relaxation = (pm_relaxation){.value = worth.value, .bound = worth.bound};
    PM_TRY(PM_ALLOCATE(relaxation->x, crowd->graph.pair_count, err));
    for (uint32_t i = 0; i < crowd->graph.pair_count; i++)
        relaxation->x[l->pair[i]] = fmin(l->probes[i], 1);
    return PM_OK;
}

pm_status pm_two_sides_solve(const pm_crowd *crowd, double gap, const pm_work *work,
                             pm_relaxation *relaxation, pm_error *err) {
    layout l = {0};
    pm_status status = solve(&l, crowd, gap, work, relaxation, err);
    layout_free(&l);
    return status;
}
