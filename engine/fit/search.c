#include "fit/search.h"

#include "common/memory.h"

enum { BUDGET_LEAST = 5000, BUDGET_PER_RESULT = 125 };

static void mark_seen(pm_search *search, uint32_t person, bool seen) {
    search->seen[person] = seen;
    for (pm_role role = 0; role < PM_ROLES; role++)
        for (pm_rating_range r = pm_history_ratings(search->history, person, role); r.at < r.end;
             r.at++)
            search->seen[r.at->other] = seen;
}

static double chance_to_beat(const pm_search *search) {
    return search->best.count < search->degree ? -1 : search->best.items[0].key;
}

static float chance_at(const pm_search *search, uint32_t place) {
    const pm_tree *tree = search->tree;
    pm_trait rows[PM_ROLES * PM_TRAITS_MAX];
    pm_block_get(pm_tree_block(tree, place), tree->width, place % PM_LANES, rows);
    return pm_mutual_chance(search->own, rows, tree->width);
}

static void consider(pm_search *search, uint32_t place) {
    pm_heap_item match = {chance_at(search, place), search->tree->person[place]};
    if (match.key <= chance_to_beat(search) || search->seen[match.id]) return;
    if (search->best.count < search->degree)
        pm_heap_push(&search->best, match);
    else
        pm_heap_replace_top(&search->best, match);
}

/* The leaf's first and last blocks may hold its neighbours' people too. */
static void open_leaf(pm_search *search, pm_tree_node leaf) {
    const pm_tree *tree = search->tree;
    uint32_t start = leaf.first - leaf.first % PM_LANES;
    pm_lanes bounds[PM_LEAF_PEOPLE_MAX / PM_LANES + 1];
    const pm_block_column *block = pm_tree_block(tree, start);
    for (uint32_t i = 0; start + i * PM_LANES < leaf.end; i++, block += PM_ROLES * tree->width)
        bounds[i] = pm_block_bound(search->block, block, tree->width);
    /* Gathered without a branch, since one here could not be predicted. */
    uint32_t hopeful[PM_LEAF_PEOPLE_MAX] = {0}, count = 0;
    float least = chance_to_beat(search);
    for (uint32_t place = leaf.first; place < leaf.end; place++) {
        hopeful[count] = place;
        count += bounds[(place - start) / PM_LANES][place % PM_LANES] > least;
    }
    for (uint32_t i = 0; i < count; i++) consider(search, hopeful[i]);
    search->scores += leaf.end - leaf.first;
}

static pm_status open_node(pm_search *search, pm_tree_node node, pm_error *err) {
    pm_heap *frontier = &search->frontier;
    /* Short histories make crowds of equals, and a bound, being a little high, rules out no tie. */
    if (node.is_uniform && chance_at(search, node.first) <= chance_to_beat(search)) return PM_OK;
    if (!node.children) {
        open_leaf(search, node);
        return PM_OK;
    }
    PM_TRY(PM_RESERVE(frontier->items, search->frontier_room, frontier->count + PM_LANES, err));
    pm_lanes bounds = pm_tree_bounds(search->tree, node, search->block);
    for (uint32_t lane = 0; lane < PM_LANES; lane++)
        if (bounds[lane] > chance_to_beat(search))
            pm_heap_push(frontier, (pm_heap_item){-bounds[lane], node.children + lane});
    return PM_OK;
}

static pm_status explore(pm_search *search, uint32_t person, size_t budget, pm_error *err) {
    const pm_model *model = search->model;
    const pm_tree_node *nodes = search->tree->nodes;
    size_t scores_before = search->scores;
    search->own = pm_model_person(model, person);
    for (size_t lane = 0; lane < PM_LANES; lane++)
        pm_block_set(search->block, model->width, lane, search->own);
    search->best.count = search->frontier.count = 0;
    uint32_t root = pm_groups_facing(model->groups, model->groups->of[person]);
    PM_TRY(open_node(search, nodes[root], err));
    while (search->frontier.count && search->scores - scores_before < budget) {
        pm_heap_item next = pm_heap_pop(&search->frontier);
        if (-next.key <= chance_to_beat(search)) break;
        PM_TRY(open_node(search, nodes[next.id], err));
    }
    return PM_OK;
}

pm_status pm_search_run(pm_search *search, uint32_t person, bool exhaustive, pm_error *err) {
    if (!search->seen) PM_TRY(PM_ALLOCATE(search->seen, search->model->person_count, err));
    if (!search->best.items) PM_TRY(PM_ALLOCATE(search->best.items, search->degree, err));
    size_t budget = PM_MAX(BUDGET_LEAST, (size_t)BUDGET_PER_RESULT * search->degree);
    mark_seen(search, person, true);
    pm_status status = explore(search, person, exhaustive ? SIZE_MAX : budget, err);
    mark_seen(search, person, false);
    for (pm_heap left = search->best; left.count > 0;) {
        pm_heap_item worst = pm_heap_pop(&left);
        left.items[left.count] = worst;
    }
    return status;
}

void pm_search_free(pm_search *search) {
    free(search->best.items);
    free(search->seen);
    free(search->frontier.items);
}
