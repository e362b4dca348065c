#include "offline/cut_tree.h"

#include "common/memory.h"

/* An arc with less room than this is full. */
#define NO_ROOM 1e-14

typedef struct {
    const pm_graph *graph;
    const double *capacity;
    pm_adjacency adjacency;
    double *room;               /* Per arc: what it can still carry. */
    uint32_t *used, used_count; /* The pairs that carry flow. */
    bool *is_used;
    uint32_t *merged_into; /* Per node: itself, or the node that stands for it. */
    uint32_t *reached, reached_count;
    uint32_t *came_by; /* Per node: the arc that reached it, or PM_NONE. */
} network;

static void network_free(network *net) {
    pm_adjacency_free(&net->adjacency);
    free(net->room);
    free(net->used);
    free(net->is_used);
    free(net->merged_into);
    free(net->reached);
    free(net->came_by);
}

static pm_status network_init(network *net, pm_error *err) {
    const pm_graph *graph = net->graph;
    PM_TRY(pm_adjacency_init(&net->adjacency, graph, err));
    PM_TRY(PM_ALLOCATE(net->room, 2 * (size_t)graph->pair_count, err));
    PM_TRY(PM_ALLOCATE(net->used, graph->pair_count, err));
    PM_TRY(PM_ALLOCATE(net->is_used, graph->pair_count, err));
    PM_TRY(PM_ALLOCATE(net->merged_into, graph->person_count, err));
    PM_TRY(PM_ALLOCATE(net->reached, graph->person_count, err));
    PM_TRY(PM_ALLOCATE(net->came_by, graph->person_count, err));
    pm_adjacency_fill(&net->adjacency, graph, net->capacity);
    for (uint32_t arc = 0; arc < 2 * graph->pair_count; arc++)
        net->room[arc] = net->capacity[arc / 2];
    for (uint32_t node = 0; node < graph->person_count; node++) {
        net->merged_into[node] = node;
        net->came_by[node] = PM_NONE;
    }
    return PM_OK;
}

/* Sends all that fits along the way by which `last` was reached, and returns how much. */
static double send(network *net, uint32_t source, uint32_t last) {
    double amount = net->room[last];
    for (uint32_t arc = last, node;
         amount > 0 && (node = pm_arc_from(net->graph, arc)) != source;) {
        arc = net->came_by[node];
        amount = PM_MIN(amount, net->room[arc]);
    }
    if (amount == 0) return 0;
    for (uint32_t arc = last;; arc = net->came_by[pm_arc_from(net->graph, arc)]) {
        net->room[arc] -= amount;
        net->room[arc ^ 1] += amount;
        if (!net->is_used[arc / 2]) net->used[net->used_count++] = arc / 2;
        net->is_used[arc / 2] = true;
        if (pm_arc_from(net->graph, arc) == source) return amount;
    }
}

/* The root may be joined to every node, so it waits until no other is left. */
static uint32_t next_to_visit(network *net, uint32_t visited) {
    if (net->reached[visited] == 0) {
        net->reached[visited] = net->reached[net->reached_count - 1];
        net->reached[net->reached_count - 1] = 0;
    }
    return net->reached[visited];
}

/* Searches breadth first, and sends flow along the ways to the sink that it finds. After the first
 * it searches as far again, since many thin ways would each cost a search of their own. If there is
 * none it returns 0, and the nodes reached are the source's side of a least cut. */
static double augment(network *net, uint32_t source, uint32_t sink, double wanted) {
    while (net->reached_count) net->came_by[net->reached[--net->reached_count]] = PM_NONE;
    net->reached[net->reached_count++] = source;
    net->came_by[source] = 0;
    double sent = 0;
    for (uint32_t visited = 0, last = 0; visited < net->reached_count; visited++) {
        if (sent >= wanted || (sent > 0 && visited > 2 * last)) break;
        uint32_t node = next_to_visit(net, visited);
        for (uint32_t i = net->adjacency.first[node]; i < net->adjacency.first[node + 1]; i++) {
            uint32_t arc = net->adjacency.arcs[i], to = pm_arc_to(net->graph, arc);
            if (net->room[arc] < NO_ROOM || net->came_by[to] != PM_NONE) continue;
            if (net->merged_into[to] == sink) {
                double amount = send(net, source, arc);
                if (amount > 0) last = visited;
                sent += amount;
            } else {
                net->came_by[to] = arc;
                net->reached[net->reached_count++] = to;
            }
        }
    }
    return sent;
}

static double greatest_flow(network *net, uint32_t source, uint32_t sink, double enough) {
    while (net->used_count) {
        uint32_t pair = net->used[--net->used_count];
        net->room[2 * pair] = net->room[2 * pair + 1] = net->capacity[pair];
        net->is_used[pair] = false;
    }
    double flow = 0;
    for (double more; flow < enough && (more = augment(net, source, sink, enough - flow)) > 0;)
        flow += more;
    return flow;
}

/* Hangs below `node` what lay on its side of the cut from its parent. */
static void split(const network *net, uint32_t node, uint32_t *parent, double *cut) {
    uint32_t sink = parent[node];
    for (uint32_t i = 1; i < net->reached_count; i++)
        if (parent[net->reached[i]] == sink) parent[net->reached[i]] = node;
    if (parent[sink] == PM_NONE || net->came_by[parent[sink]] == PM_NONE) return;
    double between = cut[node];
    parent[node] = parent[sink];
    cut[node] = cut[sink];
    parent[sink] = node;
    cut[sink] = between;
}

pm_status pm_cut_tree_build(const pm_graph *graph, const double *capacity, double enough,
                            const pm_work *work, uint32_t *parent, double *cut, pm_error *err) {
    network net = {.graph = graph, .capacity = capacity};
    pm_status status = network_init(&net, err);
    for (uint32_t node = 0; node < graph->person_count; node++) parent[node] = node ? 0 : PM_NONE;
    for (uint32_t node = 1; node < graph->person_count && status == PM_OK; node++) {
        cut[node] = greatest_flow(&net, node, parent[node], enough);
        if (cut[node] >= enough)
            net.merged_into[node] = parent[node];
        else
            split(&net, node, parent, cut);
        status = pm_work_report(work, "finding odd sets", (double)node / graph->person_count, err);
    }
    network_free(&net);
    return status;
}
