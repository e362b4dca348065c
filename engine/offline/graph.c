#include "offline/graph.h"

#include "common/memory.h"

pm_status pm_adjacency_init(pm_adjacency *adjacency, const pm_graph *graph, pm_error *err) {
    *adjacency = (pm_adjacency){0};
    PM_TRY(PM_ALLOCATE(adjacency->first, (size_t)graph->person_count + 1, err));
    return PM_ALLOCATE(adjacency->arcs, 2 * (size_t)graph->pair_count, err);
}

void pm_adjacency_free(pm_adjacency *adjacency) {
    free(adjacency->first);
    free(adjacency->arcs);
}

void pm_adjacency_fill(pm_adjacency *adjacency, const pm_graph *graph, const double *value) {
    uint32_t *first = adjacency->first, arc_count = 2 * graph->pair_count;
    memset(first, 0, ((size_t)graph->person_count + 1) * sizeof *first);
    for (uint32_t arc = 0; arc < arc_count; arc++) first[graph->end[arc]] += value[arc / 2] > 0;
    for (uint32_t v = 0; v < graph->person_count; v++) first[v + 1] += first[v];
    /* Each `first` now marks the end of its run, and is counted down to the start. */
    for (uint32_t arc = arc_count; arc--;)
        if (value[arc / 2] > 0) adjacency->arcs[--first[graph->end[arc]]] = arc;
}

pm_status pm_components_init(pm_components *components, const pm_graph *graph, const double *value,
                             pm_error *err) {
    *components = (pm_components){.graph = graph};
    PM_TRY(pm_adjacency_init(&components->adjacency, graph, err));
    pm_adjacency_fill(&components->adjacency, graph, value);
    PM_TRY(PM_ALLOCATE(components->people, graph->person_count, err));
    return PM_ALLOCATE(components->side, graph->person_count, err);
}

void pm_components_free(pm_components *components) {
    pm_adjacency_free(&components->adjacency);
    free(components->people);
    free(components->side);
}

/* Gathers the component of `start`, and returns whether it holds an odd cycle. */
static bool gather(pm_components *components, uint32_t start) {
    const pm_adjacency *adjacency = &components->adjacency;
    int8_t *side = components->side;
    bool odd = false;
    components->people[0] = start;
    components->size = 1;
    side[start] = 1;
    for (uint32_t visited = 0; visited < components->size; visited++) {
        uint32_t person = components->people[visited];
        for (uint32_t i = adjacency->first[person]; i < adjacency->first[person + 1]; i++) {
            uint32_t other = pm_arc_to(components->graph, adjacency->arcs[i]);
            odd = odd || side[other] == side[person];
            if (side[other]) continue;
            side[other] = (int8_t)-side[person];
            components->people[components->size++] = other;
        }
    }
    return odd;
}

bool pm_components_next_odd(pm_components *components) {
    while (components->next_start < components->graph->person_count) {
        uint32_t start = components->next_start++;
        if (!components->side[start] && gather(components, start)) return true;
    }
    return false;
}
