#include "offline/matcher.h"

#include "common/memory.h"
#include "offline/agenda.h"
#include "offline/blossoms.h"

/* A label is also the rate at which a person's price falls. */
typedef enum { INNER = -1, OUTSIDE = 0, OUTER = 1 } label;

/* What a search waits for: an arc from an outer node that becomes tight, or a price that runs out.
 */
enum { TIGHT_ARC, FREE_PERSON, FREE_BLOSSOM };

/* Prices are not updated as time passes. A person's is `price - label * now`, and a blossom's is
 * `price + 2 * label * now`. A person has the label of their top node; a blossom within another is
 * OUTSIDE. */
typedef struct {
    int64_t price;
    int64_t soonest; /* Of a person outside: when the first arc to them that is known gets tight. */
    label label;
    uint32_t search; /* The last search that changed this node. */
    uint32_t up;     /* Of a top node in the tree: the arc to its parent, or PM_NONE. */
    bool marked;
} state;

struct pm_matcher {
    const pm_graph *graph;
    pm_adjacency adjacency;
    pm_blossoms blossoms;
    int64_t *weight; /* Per pair. Even, so that all prices in a tree are odd or all are even. */
    state *states;   /* Per node. */
    uint64_t effort;

    uint32_t search;
    int64_t now;
    pm_agenda agenda;
    pm_due ending; /* The earliest known way to end the search. Nothing later matters. */
    uint32_t *changed, changed_count;     /* Nodes. */
    uint32_t *unwatched, unwatched_count; /* People whose new label is not on the agenda yet. */
};

void pm_matcher_destroy(pm_matcher *matcher) {
    if (!matcher) return;
    pm_adjacency_free(&matcher->adjacency);
    pm_blossoms_free(&matcher->blossoms);
    pm_buffer_free(&matcher->agenda.heap);
    free(matcher->weight);
    free(matcher->states);
    free(matcher->changed);
    free(matcher->unwatched);
    free(matcher);
}

pm_matcher *pm_matcher_create(const pm_graph *graph, pm_error *err) {
    pm_matcher *matcher = pm_calloc(1, sizeof *matcher, err);
    if (!matcher || pm_adjacency_init(&matcher->adjacency, graph, err) ||
        pm_blossoms_init(&matcher->blossoms, graph, err) ||
        PM_ALLOCATE(matcher->weight, graph->pair_count, err) ||
        PM_ALLOCATE(matcher->states, pm_blossoms_node_count(graph), err) ||
        PM_ALLOCATE(matcher->changed, pm_blossoms_node_count(graph), err) ||
        PM_ALLOCATE(matcher->unwatched, graph->person_count, err)) {
        pm_matcher_destroy(matcher);
        return NULL;
    }
    matcher->graph = graph;
    return matcher;
}

uint64_t pm_matcher_effort(const pm_matcher *matcher) {
    return matcher->effort;
}

/* The top node that an arc leads to. */
static uint32_t target(const pm_matcher *m, uint32_t arc) {
    return pm_blossoms_top(&m->blossoms, pm_arc_to(m->graph, arc));
}

static uint32_t parent(const pm_matcher *m, uint32_t node) {
    return m->states[node].up == PM_NONE ? PM_NONE : target(m, m->states[node].up);
}

static state *change(pm_matcher *m, uint32_t node) {
    state *changed = &m->states[node];
    if (changed->search != m->search) m->changed[m->changed_count++] = node;
    changed->search = m->search;
    return changed;
}

/* Changes the rate of one price, and keeps its present value. */
static void set_rate(pm_matcher *m, uint32_t node, label to) {
    state *changed = change(m, node);
    changed->price += (node < m->graph->person_count ? 1 : -2) * (to - changed->label) * m->now;
    changed->label = to;
    changed->soonest = INT64_MAX;
}

static void expect(pm_matcher *m, pm_due due, bool ends_search) {
    if (due.time >= m->ending.time) return;
    if (ends_search)
        m->ending = due;
    else
        pm_agenda_push(&m->agenda, due);
}

/* Labels a top node and its people. */
static void relabel(pm_matcher *m, uint32_t node, label to, uint32_t up) {
    const pm_node *top = &m->blossoms.nodes[node];
    if (m->states[top->first].label != to)
        for (uint32_t v = top->first, left = top->size; left--; v = m->blossoms.next_person[v]) {
            set_rate(m, v, to);
            if (to != INNER) m->unwatched[m->unwatched_count++] = v;
        }
    m->states[node].up = up;
    if (top->size == 1) return;
    set_rate(m, node, to);
    if (to == INNER) expect(m, (pm_due){m->states[node].price / 2, FREE_BLOSSOM, node}, false);
}

/* When an arc from an outer person gets tight, or INT64_MAX if it never does. */
static int64_t tight_at(const pm_matcher *m, uint32_t arc) {
    uint32_t from = pm_arc_from(m->graph, arc), to = pm_arc_to(m->graph, arc);
    int64_t slack = m->states[from].price + m->states[to].price - m->weight[arc / 2];
    if (m->states[to].label == OUTSIDE) return slack;
    const uint32_t *delegate_of = m->blossoms.delegate_of;
    bool apart = m->states[to].label == OUTER && delegate_of[from] != delegate_of[to];
    return apart ? slack / 2 : INT64_MAX;
}

static void watch_arc(pm_matcher *m, uint32_t arc) {
    int64_t time = tight_at(m, arc);
    uint32_t to = pm_arc_to(m->graph, arc);
    if (time >= PM_MIN(m->ending.time, m->states[to].soonest)) return;
    bool outside = m->states[to].label == OUTSIDE;
    if (outside) change(m, to)->soonest = time;
    expect(m, (pm_due){time, TIGHT_ARC, arc},
           outside && m->blossoms.nodes[target(m, arc)].mate == PM_NONE);
}

/* Puts on the agenda what follows from a person's being outer, or having left the tree. */
static void watch(pm_matcher *m, uint32_t person) {
    const uint32_t *arc = &m->adjacency.arcs[m->adjacency.first[person]];
    const uint32_t *end = &m->adjacency.arcs[m->adjacency.first[person + 1]];
    m->effort += (uint64_t)(end - arc);
    if (m->states[person].label == OUTER) {
        expect(m, (pm_due){m->states[person].price, FREE_PERSON, person}, true);
        for (; arc < end; arc++) watch_arc(m, *arc);
    } else {
        for (; arc < end; arc++)
            if (m->states[pm_arc_to(m->graph, *arc)].label == OUTER) watch_arc(m, *arc ^ 1);
    }
}

/* Adds to the tree the matched node that a tight arc leads to, and its mate. */
static void grow(pm_matcher *m, uint32_t arc) {
    uint32_t inner = target(m, arc), mate = m->blossoms.nodes[inner].mate;
    relabel(m, inner, INNER, arc ^ 1);
    relabel(m, target(m, mate), OUTER, mate ^ 1);
}

static void unmark_upwards(pm_matcher *m, uint32_t node) {
    for (; node != PM_NONE && m->states[node].marked; node = parent(m, node))
        m->states[node].marked = false;
}

/* Climbs from both nodes in turn, so the time is in proportion to the cycle, not the tree. */
static uint32_t common_ancestor(pm_matcher *m, uint32_t one, uint32_t other) {
    uint32_t climber[2] = {one, other};
    for (unsigned turn = 0;; turn ^= 1) {
        uint32_t node = climber[turn];
        if (node == PM_NONE) continue;
        if (m->states[node].marked) {
            unmark_upwards(m, one);
            unmark_upwards(m, other);
            return node;
        }
        m->states[node].marked = true;
        climber[turn] = parent(m, node);
    }
}

static void join(pm_matcher *m, uint32_t arc) {
    pm_node *node = &m->blossoms.nodes[target(m, arc ^ 1)];
    node->next = target(m, arc);
    node->link = arc;
}

/* Makes an outer blossom of the odd cycle that a tight arc closes. */
static void shrink(pm_matcher *m, uint32_t arc) {
    uint32_t from = target(m, arc ^ 1), to = target(m, arc), stem = common_ancestor(m, from, to);
    join(m, arc);
    for (; to != stem; to = parent(m, to)) join(m, m->states[to].up);
    for (; from != stem; from = parent(m, from)) join(m, m->states[from].up ^ 1);

    uint32_t node = stem, up = m->states[stem].up;
    do {
        relabel(m, node, OUTER, PM_NONE);
        if (node >= m->graph->person_count) set_rate(m, node, OUTSIDE);
    } while ((node = m->blossoms.nodes[node].next) != stem);
    relabel(m, pm_blossoms_shrink(&m->blossoms, stem), OUTER, up);
}

/* Dissolves an inner blossom whose price has run out. Of the two ways round its ring from where
 * the tree enters to the stem, the even one stays in the tree. */
static void expand(pm_matcher *m, uint32_t blossom) {
    const pm_node *nodes = m->blossoms.nodes;
    uint32_t up = m->states[blossom].up;
    set_rate(m, blossom, OUTSIDE);
    uint32_t stem = pm_blossoms_dissolve(&m->blossoms, blossom), entry = target(m, up ^ 1);
    bool stem_first = true;
    for (uint32_t node = stem; node != entry; node = nodes[node].next) stem_first = !stem_first;

    uint32_t node = stem_first ? stem : entry, last = stem_first ? entry : stem, first = node;
    while (node != last) {
        uint32_t outer = nodes[node].next;
        relabel(m, node, INNER, stem_first ? nodes[node].link : up);
        relabel(m, outer, OUTER, nodes[outer].mate);
        if (!stem_first) up = nodes[outer].link ^ 1;
        node = nodes[outer].next;
    }
    relabel(m, last, INNER, up);
    while ((node = nodes[node].next) != first) relabel(m, node, OUTSIDE, PM_NONE);
}

/* The agenda keeps items that a later label has made void, so each is checked again. */
static void handle(pm_matcher *m, pm_due due) {
    m->now = due.time;
    if (due.kind == FREE_BLOSSOM) {
        const state *blossom = &m->states[due.subject];
        if (blossom->label == INNER && blossom->price == 2 * m->now) expand(m, due.subject);
    } else if (tight_at(m, due.subject) == m->now) {
        bool closes_cycle = m->states[pm_arc_to(m->graph, due.subject)].label == OUTER;
        (closes_cycle ? shrink : grow)(m, due.subject);
    }
}

/* Flips the path from the root to the search's ending. */
static void augment(pm_matcher *m) {
    uint32_t subject = m->ending.subject, outer;
    if (m->ending.kind == TIGHT_ARC) {
        outer = target(m, subject ^ 1);
        pm_blossoms_set_mate(&m->blossoms, subject);
        pm_blossoms_set_mate(&m->blossoms, subject ^ 1);
    } else {
        outer = pm_blossoms_top(&m->blossoms, subject);
        m->blossoms.nodes[outer].base = subject;
        m->blossoms.nodes[outer].mate = PM_NONE;
    }
    for (uint32_t inner; (inner = parent(m, outer)) != PM_NONE; outer = parent(m, inner)) {
        pm_blossoms_set_mate(&m->blossoms, m->states[inner].up);
        pm_blossoms_set_mate(&m->blossoms, m->states[inner].up ^ 1);
    }
}

static pm_status settle(pm_matcher *m, uint32_t root, pm_error *err) {
    m->search++;
    m->now = 0;
    m->ending.time = INT64_MAX;
    m->changed_count = m->unwatched_count = 0;
    pm_buffer_clear(&m->agenda.heap);
    relabel(m, root, OUTER, PM_NONE);
    for (pm_due due;; handle(m, due)) {
        while (m->unwatched_count) watch(m, m->unwatched[--m->unwatched_count]);
        PM_TRY(pm_buffer_check(&m->agenda.heap, err));
        if (!pm_agenda_pop(&m->agenda, m->ending.time, &due)) break;
    }
    m->now = m->ending.time;
    augment(m);
    for (uint32_t i = 0; i < m->changed_count; i++) set_rate(m, m->changed[i], OUTSIDE);
    return PM_OK;
}

/* Makes the weights whole, and prices each person at half of their heaviest pair. */
static void start(pm_matcher *m, const double *weight) {
    const pm_graph *graph = m->graph;
    pm_adjacency_fill(&m->adjacency, graph, weight);
    pm_blossoms_reset(&m->blossoms);
    m->search = 0;
    m->effort = graph->pair_count + graph->person_count;
    for (uint32_t node = 0; node < pm_blossoms_node_count(graph); node++)
        m->states[node] = (state){.soonest = INT64_MAX};

    double heaviest = 0;
    for (uint32_t pair = 0; pair < graph->pair_count; pair++)
        heaviest = PM_MAX(heaviest, weight[pair]);
    for (uint32_t pair = 0; pair < graph->pair_count; pair++) {
        if (!(weight[pair] > 0)) continue;
        int64_t half = (int64_t)(weight[pair] / heaviest * 0x1p56) + 1;
        m->weight[pair] = 2 * half;
        for (uint32_t arc = 2 * pair; arc < 2 * pair + 2; arc++) {
            state *person = &m->states[pm_arc_from(graph, arc)];
            person->price = PM_MAX(person->price, half);
        }
    }
}

pm_status pm_matcher_solve(pm_matcher *matcher, const double *weight, const pm_work *work,
                           uint32_t *pairs, uint32_t *count, pm_error *err) {
    pm_blossoms *blossoms = &matcher->blossoms;
    uint32_t people = matcher->graph->person_count;
    start(matcher, weight);
    for (uint32_t v = 0; v < people; v++) {
        if (v % 256 == 0) PM_TRY(pm_work_report(work, "matching", (double)v / people, err));
        bool single = pm_blossoms_top(blossoms, v) == v && blossoms->nodes[v].mate == PM_NONE;
        if (single && matcher->states[v].price > 0) PM_TRY(settle(matcher, v, err));
    }
    *count = 0;
    for (uint32_t v = 0; v < people; v++) {
        for (uint32_t top; (top = pm_blossoms_top(blossoms, v)) != v;)
            pm_blossoms_dissolve(blossoms, top);
        uint32_t mate = blossoms->nodes[v].mate;
        if (mate != PM_NONE && mate % 2 == 0) pairs[(*count)++] = mate / 2;
    }
    return PM_OK;
}
