/* The nested odd cycles of Edmonds' matching algorithm, and the matching between them.
 *
 * A node is a person, or a blossom: an odd ring of nodes that stands in for all of them. Only a
 * top node, which is in no blossom, has a mate. The matching within a blossom follows from its
 * base, the one person who is not matched within it, and is worked out when it is dissolved.
 *
 *              .- 1 -.                 node   0    1    2    3    blossom
 *     3 ===== 0      ||                next   1    2    0
 *              '- 2 -'                 base                  3    0
 *                                      mate                  3>0  0>3                         */
#ifndef PM_OFFLINE_BLOSSOMS_H
#define PM_OFFLINE_BLOSSOMS_H

#include "offline/graph.h"

typedef struct {
    uint32_t base, mate; /* Of a top node: a person, and the arc from them or PM_NONE. */
    uint32_t next, link; /* Within a blossom: the ring's next node, and the arc that leads there. */
    uint32_t child;      /* Of a blossom: one node of its ring. */
    uint32_t size;       /* The people in the node; 0 for a blossom that is not in use. */
    uint32_t first, last; /* They are a stretch of the list `next_person`. */
    uint32_t delegate;    /* One of them, the same as in the ring's largest node. */
} pm_node;

/* Nodes below the graph's person_count are the people. */
typedef struct {
    const pm_graph *graph;
    pm_node *nodes;
    uint32_t *next_person;
    uint32_t *delegate_of; /* Per person: their top node's delegate. */
    uint32_t *top_of;      /* Per delegate. This detour spares the largest node any renumbering. */
    uint32_t *unused, unused_count;
} pm_blossoms;

/* A ring has at least three nodes, so there are under half as many blossoms as people. */
static inline uint32_t pm_blossoms_node_count(const pm_graph *graph) {
    return graph->person_count + graph->person_count / 2;
}

/* Borrows the graph. Free it whatever the result. */
pm_status pm_blossoms_init(pm_blossoms *blossoms, const pm_graph *graph, pm_error *err);
void pm_blossoms_free(pm_blossoms *blossoms);

/* Makes every person a top node without a mate. */
void pm_blossoms_reset(pm_blossoms *blossoms);

static inline uint32_t pm_blossoms_top(const pm_blossoms *blossoms, uint32_t person) {
    return blossoms->top_of[blossoms->delegate_of[person]];
}

/* Gives the top node that `arc` leaves the mate that it leads to. The way back is not set. */
void pm_blossoms_set_mate(pm_blossoms *blossoms, uint32_t arc);

/* Returns a new blossom of the top nodes whose `next` and `link` form a ring through `stem`. It
 * takes over the base and the mate of `stem`. */
uint32_t pm_blossoms_shrink(pm_blossoms *blossoms, uint32_t stem);

/* Turns a top blossom back into its ring, whose `next` and `link` stay readable. Returns the node
 * that holds the base and takes over the mate; the others are matched two by two after it. */
uint32_t pm_blossoms_dissolve(pm_blossoms *blossoms, uint32_t blossom);

#endif
