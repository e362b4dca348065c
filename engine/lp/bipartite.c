/* The Hungarian method, one left node at a time. Every node has a price, at least 0. A pair's two
 * prices cover its worth, exactly if it is in use, and a node with a price has no spare unit. A
 * new unit takes the path of least slack: to a right node with a spare unit, or to a left node
 * that gives up a unit, at the cost of its price. */
#include "lp/bipartite.h"

#include <math.h>

#include "base/heap.h"
#include "base/names.h"
#include "common/memory.h"

enum { SEARCHES_PER_REPORT = 256 };

/* Left nodes come first. */
typedef struct {
    double price, distance;
    uint32_t spare;
    uint32_t via;       /* The pair by which the search reached it. */
    uint32_t first_use; /* Of a right node: heads the list of its pairs in use. */
} node;

typedef struct {
    uint32_t left, next_use;
} pair_link;

typedef struct {
    const pm_bipartite *graph;
    const double *worth;
    uint32_t *uses;
    node *nodes;
    pair_link *links; /* Per pair. */

    pm_heap frontier;  /* Of right nodes. */
    uint32_t *reached; /* The nodes whose distance is finite. */
    size_t reached_count;
    uint32_t end; /* Where the shortest path so far ends. */
    double length;
} matcher;

static uint32_t right_of(const matcher *m, uint32_t pair) {
    return m->graph->left_count + m->graph->right[pair];
}

static void reach(matcher *m, uint32_t id, uint32_t via, double distance) {
    node *target = &m->nodes[id];
    if (isinf(target->distance)) m->reached[m->reached_count++] = id;
    target->distance = distance;
    target->via = via;
}

static void offer_end(matcher *m, uint32_t id, double length) {
    if (length >= m->length) return;
    m->end = id;
    m->length = length;
}

static void visit_left(matcher *m, uint32_t left, uint32_t via, double distance) {
    double price = m->nodes[left].price;
    reach(m, left, via, distance);
    offer_end(m, left, distance + price);
    for (uint32_t pair = m->graph->first[left]; pair < m->graph->first[left + 1]; pair++) {
        if (!(m->worth[pair] > 0)) continue;
        uint32_t right = right_of(m, pair);
        double slack = price + m->nodes[right].price - m->worth[pair];
        double further = distance + PM_MAX(slack, 0);
        if (further >= m->length || further >= m->nodes[right].distance) continue;
        reach(m, right, pair, further);
        if (m->nodes[right].spare)
            offer_end(m, right, further);
        else
            pm_heap_push(&m->frontier, (pm_heap_item){further, right});
    }
}

static void search(matcher *m, uint32_t source) {
    m->length = INFINITY;
    m->frontier.count = 0;
    visit_left(m, source, PM_NONE, 0);
    while (m->frontier.count && m->frontier.items[0].key < m->length) {
        pm_heap_item next = pm_heap_pop(&m->frontier);
        if (next.key > m->nodes[next.id].distance) continue;
        for (uint32_t pair = m->nodes[next.id].first_use; pair != PM_NONE && next.key < m->length;
             pair = m->links[pair].next_use)
            if (isinf(m->nodes[m->links[pair].left].distance))
                visit_left(m, m->links[pair].left, pair, next.key);
    }
}

/* Makes the path's slack 0, and forgets the search. */
static void move_prices(matcher *m) {
    while (m->reached_count) {
        uint32_t id = m->reached[--m->reached_count];
        node *reached = &m->nodes[id];
        double lead = fmax(m->length - reached->distance, 0);
        reached->price = fmax(reached->price + (id < m->graph->left_count ? -lead : lead), 0);
        reached->distance = INFINITY;
    }
}

static void use_more(matcher *m, uint32_t pair, uint32_t amount) {
    if (m->uses[pair] == 0) {
        node *right = &m->nodes[right_of(m, pair)];
        m->links[pair].next_use = right->first_use;
        right->first_use = pair;
    }
    m->uses[pair] += amount;
}

static void use_less(matcher *m, uint32_t pair, uint32_t amount) {
    m->uses[pair] -= amount;
    if (m->uses[pair] > 0) return;
    uint32_t *at = &m->nodes[right_of(m, pair)].first_use;
    while (*at != pair) at = &m->links[*at].next_use;
    *at = m->links[pair].next_use;
}

static uint32_t node_before(const matcher *m, uint32_t id) {
    uint32_t via = m->nodes[id].via;
    return id < m->graph->left_count ? right_of(m, via) : m->links[via].left;
}

/* Sends as many of the source's units along the path as it can carry. */
static void augment(matcher *m, uint32_t source) {
    uint32_t lefts = m->graph->left_count, amount = m->nodes[source].spare;
    if (m->end >= lefts) amount = PM_MIN(amount, m->nodes[m->end].spare);
    for (uint32_t id = m->end; id != source; id = node_before(m, id))
        if (id < lefts) amount = PM_MIN(amount, m->uses[m->nodes[id].via]);

    for (uint32_t id = m->end; id != source; id = node_before(m, id))
        (id < lefts ? use_less : use_more)(m, m->nodes[id].via, amount);
    if (m->end >= lefts) m->nodes[m->end].spare -= amount;
    m->nodes[source].spare -= amount;
}

/* Returns the least price that covers the node's pairs. */
static double opening_price(const matcher *m, uint32_t left) {
    double price = 0;
    for (uint32_t pair = m->graph->first[left]; pair < m->graph->first[left + 1]; pair++)
        price = fmax(price, m->worth[pair] - m->nodes[right_of(m, pair)].price);
    return price;
}

static pm_status match_all(matcher *m, pm_heap *waiting, const pm_work *work, pm_error *err) {
    uint32_t lefts = m->graph->left_count;
    /* The most valuable go first, since they are seldom displaced. */
    for (uint32_t left = 0; left < lefts; left++)
        pm_heap_push(waiting, (pm_heap_item){-opening_price(m, left), left});

    for (size_t searches = 0; waiting->count;) {
        uint32_t source = pm_heap_pop(waiting).id;
        m->nodes[source].price = opening_price(m, source);
        while (m->nodes[source].spare && m->nodes[source].price > 0) {
            if (++searches % SEARCHES_PER_REPORT == 0)
                PM_TRY(pm_work_report(work, "matching", 1 - (double)waiting->count / lefts, err));
            search(m, source);
            move_prices(m);
            augment(m, source);
        }
    }
    return PM_OK;
}

static pm_status set_up(matcher *m, const uint32_t *units, pm_error *err) {
    const pm_bipartite *graph = m->graph;
    size_t nodes = (size_t)graph->left_count + graph->right_count;
    size_t pairs = graph->first[graph->left_count];
    PM_TRY(PM_ALLOCATE(m->nodes, nodes, err));
    PM_TRY(PM_ALLOCATE(m->reached, nodes, err));
    PM_TRY(PM_ALLOCATE(m->links, pairs, err));
    PM_TRY(PM_ALLOCATE(m->frontier.items, pairs, err));
    for (size_t id = 0; id < nodes; id++)
        m->nodes[id] =
            (node){.distance = INFINITY, .spare = units ? units[id] : 1, .first_use = PM_NONE};
    for (uint32_t left = 0; left < graph->left_count; left++)
        for (uint32_t pair = graph->first[left]; pair < graph->first[left + 1]; pair++)
            m->links[pair].left = left;
    return PM_OK;
}

pm_status pm_bipartite_match(const pm_bipartite *graph, const double *worth, const uint32_t *units,
                             const pm_work *work, uint32_t *uses, pm_error *err) {
    for (uint32_t pair = 0; pair < graph->first[graph->left_count]; pair++) uses[pair] = 0;
    matcher m = {.graph = graph, .worth = worth, .uses = uses};
    pm_heap waiting = {0};
    pm_status status = set_up(&m, units, err);
    if (status == PM_OK) status = PM_ALLOCATE(waiting.items, graph->left_count, err);
    if (status == PM_OK) status = match_all(&m, &waiting, work, err);
    free(waiting.items);
    free(m.nodes);
    free(m.reached);
    free(m.links);
    free(m.frontier.items);
    return status;
}
