#include "offline/odd_sets.h"

#include "common/memory.h"
#include "offline/cut_tree.h"

#define FULL_CUT (1 - 2 * PM_ODD_SET_TOLERANCE)

/* An overfull set has an overfull part that is connected and holds an odd cycle, so each such
 * component is searched alone. Its i-th person is node i + 1, and node 0 is the extra one. */
typedef struct {
    pm_components components;
    uint32_t *node_of; /* Per person. */
    pm_graph network;
    double *capacity;
    uint32_t *parent, *first_child, *next_sibling; /* Per node. */
    double *cut;
    uint32_t *below;   /* The people of a subtree lie side by side here. */
    uint32_t *start;   /* Per node: where. */
    uint32_t *largest; /* Per node: the largest set that was read within its subtree. */
} search;

static void search_free(search *s) {
    pm_components_free(&s->components);
    free(s->node_of);
    free(s->network.end);
    free(s->capacity);
    free(s->parent);
    free(s->first_child);
    free(s->next_sibling);
    free(s->cut);
    free(s->below);
    free(s->start);
    free(s->largest);
}

static pm_status search_init(search *s, const pm_graph *graph, const double *y, pm_error *err) {
    size_t nodes = (size_t)graph->person_count + 1;
    PM_TRY(pm_components_init(&s->components, graph, y, err));
    size_t edges = s->components.adjacency.first[graph->person_count] / 2 + nodes;
    PM_TRY(PM_ALLOCATE(s->node_of, nodes, err));
    PM_TRY(PM_ALLOCATE(s->network.end, 2 * edges, err));
    PM_TRY(PM_ALLOCATE(s->capacity, edges, err));
    PM_TRY(PM_ALLOCATE(s->parent, nodes, err));
    PM_TRY(PM_ALLOCATE(s->first_child, nodes, err));
    PM_TRY(PM_ALLOCATE(s->next_sibling, nodes, err));
    PM_TRY(PM_ALLOCATE(s->cut, nodes, err));
    PM_TRY(PM_ALLOCATE(s->below, nodes, err));
    PM_TRY(PM_ALLOCATE(s->largest, nodes, err));
    return PM_ALLOCATE(s->start, nodes, err);
}

static void add_edge(search *s, uint32_t one, uint32_t other, double capacity) {
    uint32_t edge = s->network.pair_count++;
    s->network.end[2 * edge] = one;
    s->network.end[2 * edge + 1] = other;
    s->capacity[edge] = capacity;
}

static void build_network(search *s, const double *y) {
    const pm_components *component = &s->components;
    const pm_adjacency *adjacency = &component->adjacency;
    s->network.person_count = component->size + 1;
    s->network.pair_count = 0;
    for (uint32_t i = 0; i < component->size; i++) s->node_of[component->people[i]] = i + 1;
    for (uint32_t node = 1; node <= component->size; node++) {
        uint32_t person = component->people[node - 1];
        double slack = 1;
        for (uint32_t i = adjacency->first[person]; i < adjacency->first[person + 1]; i++) {
            uint32_t arc = adjacency->arcs[i], other = s->node_of[pm_arc_to(component->graph, arc)];
            slack -= y[arc / 2];
            if (other > node) add_edge(s, node, other, y[arc / 2]);
        }
        if (slack > 0) add_edge(s, node, 0, slack);
    }
}

/* Walks the tree depth first, and judges each subtree on the way back up. A set that is little more
 * than one within it is passed over, or a deep tree would give rows of quadratic size. */
static pm_status read_tree(search *s, pm_odd_set_reader *read_set, void *context, pm_error *err) {
    for (uint32_t node = 0; node < s->network.person_count; node++) s->first_child[node] = PM_NONE;
    for (uint32_t node = 1; node < s->network.person_count; node++) {
        s->next_sibling[node] = s->first_child[s->parent[node]];
        s->first_child[s->parent[node]] = node;
    }
    for (uint32_t node = 0, count = 0; node || s->first_child[0] != PM_NONE;) {
        uint32_t child = s->first_child[node];
        if (child != PM_NONE) {
            s->first_child[node] = s->next_sibling[child];
            s->start[node = child] = count;
            s->largest[node] = 0;
            s->below[count++] = s->components.people[child - 1];
            continue;
        }
        uint32_t size = count - s->start[node];
        uint32_t largest = s->largest[node];
        if (size % 2 && size > 1 && s->cut[node] < FULL_CUT && size >= 2 * largest)
            PM_TRY(read_set(context, &s->below[s->start[node]], largest = size, err));
        node = s->parent[node];
        s->largest[node] = PM_MAX(s->largest[node], largest);
    }
    return PM_OK;
}

pm_status pm_odd_sets_find(const pm_graph *graph, const double *y, const pm_work *work,
                           pm_odd_set_reader *read_set, void *context, pm_error *err) {
    search s = {0};
    pm_status status = search_init(&s, graph, y, err);
    while (status == PM_OK && pm_components_next_odd(&s.components)) {
        build_network(&s, y);
        status = pm_cut_tree_build(&s.network, s.capacity, FULL_CUT, work, s.parent, s.cut, err);
        if (status == PM_OK) status = read_tree(&s, read_set, context, err);
    }
    search_free(&s);
    return status;
}
