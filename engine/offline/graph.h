/* People and the pairs between them, with no names or numbers: what the graph algorithms take.
 *
 * A pair is two arcs, one each way. Pair e has the arcs 2e and 2e + 1, and `end` holds the person
 * whom each arc leaves.
 *
 *     0 ---- 1 ---- 2        pair   0      1
 *                            arc    0  1   2  3
 *                            end    0  1   1  2                                               */
#ifndef PM_OFFLINE_GRAPH_H
#define PM_OFFLINE_GRAPH_H

#include "base/names.h"

/* No pair joins a person to themself, and no two pairs join the same people. */
typedef struct {
    uint32_t person_count, pair_count;
    uint32_t *end;
} pm_graph;

static inline uint32_t pm_arc_from(const pm_graph *graph, uint32_t arc) {
    return graph->end[arc];
}

static inline uint32_t pm_arc_to(const pm_graph *graph, uint32_t arc) {
    return graph->end[arc ^ 1];
}

/* The arcs that leave each person, over some of a graph's pairs: those of person v are
 * arcs[first[v]] up to arcs[first[v + 1]]. */
typedef struct {
    uint32_t *first, *arcs;
} pm_adjacency;

/* Makes room for all of the graph's pairs. Free it whatever the result. */
pm_status pm_adjacency_init(pm_adjacency *adjacency, const pm_graph *graph, pm_error *err);
void pm_adjacency_free(pm_adjacency *adjacency);

/* Lists the pairs whose `value` is above 0. */
void pm_adjacency_fill(pm_adjacency *adjacency, const pm_graph *graph, const double *value);

/* Goes through the connected components that hold an odd cycle. A bipartite graph has none. */
typedef struct {
    const pm_graph *graph;
    pm_adjacency adjacency;
    uint32_t *people, size; /* The present component. */
    int8_t *side;           /* Per person: 0 until reached, then 1 and -1 in turn. */
    uint32_t next_start;
} pm_components;

/* Over the pairs whose `value` is above 0. Borrows the graph. Free it whatever the result. */
pm_status pm_components_init(pm_components *components, const pm_graph *graph, const double *value,
                             pm_error *err);
void pm_components_free(pm_components *components);

/* Moves to the next one; false past the last. */
bool pm_components_next_odd(pm_components *components);

#endif
