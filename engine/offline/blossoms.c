#include "offline/blossoms.h"

#include "common/memory.h"

pm_status pm_blossoms_init(pm_blossoms *blossoms, const pm_graph *graph, pm_error *err) {
    *blossoms = (pm_blossoms){.graph = graph};
    PM_TRY(PM_ALLOCATE(blossoms->nodes, pm_blossoms_node_count(graph), err));
    PM_TRY(PM_ALLOCATE(blossoms->next_person, graph->person_count, err));
    PM_TRY(PM_ALLOCATE(blossoms->delegate_of, graph->person_count, err));
    PM_TRY(PM_ALLOCATE(blossoms->top_of, graph->person_count, err));
    return PM_ALLOCATE(blossoms->unused, graph->person_count / 2, err);
}

void pm_blossoms_free(pm_blossoms *blossoms) {
    free(blossoms->nodes);
    free(blossoms->next_person);
    free(blossoms->delegate_of);
    free(blossoms->top_of);
    free(blossoms->unused);
}

static void retire(pm_blossoms *blossoms, uint32_t blossom) {
    blossoms->nodes[blossom].size = 0;
    blossoms->unused[blossoms->unused_count++] = blossom;
}

void pm_blossoms_reset(pm_blossoms *blossoms) {
    const pm_graph *graph = blossoms->graph;
    for (uint32_t v = 0; v < graph->person_count; v++) {
        blossoms->nodes[v] =
            (pm_node){.base = v, .mate = PM_NONE, .size = 1, .first = v, .last = v, .delegate = v};
        blossoms->delegate_of[v] = blossoms->top_of[v] = v;
    }
    blossoms->unused_count = 0;
    for (uint32_t node = graph->person_count; node < pm_blossoms_node_count(graph); node++)
        retire(blossoms, node);
}

void pm_blossoms_set_mate(pm_blossoms *blossoms, uint32_t arc) {
    uint32_t person = pm_arc_from(blossoms->graph, arc);
    pm_node *node = &blossoms->nodes[pm_blossoms_top(blossoms, person)];
    node->base = person;
    node->mate = arc;
}

static void set_delegate(pm_blossoms *blossoms, const pm_node *node, uint32_t delegate) {
    if (blossoms->delegate_of[node->first] == delegate) return;
    for (uint32_t v = node->first, left = node->size; left--; v = blossoms->next_person[v])
        blossoms->delegate_of[v] = delegate;
}

uint32_t pm_blossoms_shrink(pm_blossoms *blossoms, uint32_t stem) {
    pm_node *nodes = blossoms->nodes;
    uint32_t largest = stem, number = blossoms->unused[--blossoms->unused_count];
    pm_node *blossom = &nodes[number];
    *blossom = nodes[stem];
    blossom->child = stem;
    for (uint32_t node = nodes[stem].next; node != stem; node = nodes[node].next) {
        if (nodes[node].size > nodes[largest].size) largest = node;
        blossoms->next_person[blossom->last] = nodes[node].first;
        blossom->last = nodes[node].last;
        blossom->size += nodes[node].size;
    }
    blossom->delegate = nodes[largest].delegate;
    blossoms->top_of[blossom->delegate] = number;
    for (uint32_t node = nodes[largest].next; node != largest; node = nodes[node].next)
        set_delegate(blossoms, &nodes[node], blossom->delegate);
    return number;
}

uint32_t pm_blossoms_dissolve(pm_blossoms *blossoms, uint32_t blossom) {
    pm_node *nodes = blossoms->nodes;
    uint32_t node = nodes[blossom].child;
    do {
        set_delegate(blossoms, &nodes[node], nodes[node].delegate);
        blossoms->top_of[nodes[node].delegate] = node;
    } while ((node = nodes[node].next) != nodes[blossom].child);

    uint32_t stem = pm_blossoms_top(blossoms, nodes[blossom].base);
    nodes[stem].base = nodes[blossom].base;
    nodes[stem].mate = nodes[blossom].mate;
    for (node = nodes[stem].next; node != stem; node = nodes[nodes[node].next].next) {
        pm_blossoms_set_mate(blossoms, nodes[node].link);
        pm_blossoms_set_mate(blossoms, nodes[node].link ^ 1);
    }
    retire(blossoms, blossom);
    return stem;
}
