#include "fit/search.h"

#include "common/memory.h"

enum { BUDGET_LEAST = 2000, BUDGET_PER_RESULT = 50 };

/* Both heaps keep their lowest chance on top. The frontier holds its bounds negated. */
static void heap_push(pm_scored *heap, size_t *count, pm_scored item) {
    size_t at = (*count)++;
    for (; at && heap[(at - 1) / 2].chance > item.chance; at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = item;
}

static pm_scored heap_pop(pm_scored *heap, size_t *count) {
    pm_scored top = heap[0], last = heap[--*count];
    size_t at = 0;
    for (size_t child = 1; child < *count; at = child, child = 2 * at + 1) {
        child += child + 1 < *count && heap[child + 1].chance < heap[child].chance;
        if (heap[child].chance >= last.chance) break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return top;
}

static void mark_seen(pm_search *search, uint32_t person, bool seen) {
    search->seen[person] = seen;
    for (pm_role role = 0; role < PM_ROLES; role++)
        for (pm_rating_range r = pm_history_ratings(search->history, person, role); r.at < r.end;
             r.at++)
            search->seen[r.at->other] = seen;
}

static float chance_to_beat(const pm_search *search) {
    return search->best_count < search->degree ? -1 : search->best[0].chance;
}

static void score_leaf(pm_search *search, pm_tree_node leaf, const pm_trait *own) {
    const pm_tree *tree = search->tree;
    for (uint32_t place = leaf.first; place < leaf.end; place++) {
        if (search->seen[tree->person[place]]) continue;
        search->scores++;
        float chance = pm_mutual_chance(own, pm_tree_traits(tree, place), tree->width);
        if (chance <= chance_to_beat(search)) continue;
        if (search->best_count == search->degree) (void)heap_pop(search->best, &search->best_count);
        heap_push(search->best, &search->best_count, (pm_scored){chance, tree->person[place]});
    }
}

static pm_status reach(pm_search *search, uint32_t node, const pm_trait *own, pm_error *err) {
    float bound = pm_tree_bound(search->tree, node, own);
    if (bound <= chance_to_beat(search)) return PM_OK;
    PM_TRY(PM_RESERVE(search->frontier, search->frontier_room, search->frontier_count + 1, err));
    heap_push(search->frontier, &search->frontier_count, (pm_scored){-bound, node});
    return PM_OK;
}

static pm_status explore(pm_search *search, uint32_t person, size_t budget, pm_error *err) {
    const pm_groups *groups = search->model->groups;
    const pm_trait *own = pm_model_person(search->model, person);
    size_t scores_before = search->scores;
    search->best_count = search->frontier_count = 0;
    PM_TRY(reach(search, pm_groups_facing(groups, groups->of[person]), own, err));
    while (search->frontier_count && search->scores - scores_before < budget) {
        pm_scored next = heap_pop(search->frontier, &search->frontier_count);
        if (-next.chance <= chance_to_beat(search)) break;
        pm_tree_node node = search->tree->nodes[next.id];
        if (!node.children) score_leaf(search, node, own);
        for (uint32_t child = 0; node.children && child < 2; child++)
            PM_TRY(reach(search, node.children + child, own, err));
    }
    return PM_OK;
}

pm_status pm_search_run(pm_search *search, uint32_t person, bool exhaustive, pm_error *err) {
    if (!search->seen) PM_TRY(PM_ALLOCATE(search->seen, search->model->person_count, err));
    if (!search->best) PM_TRY(PM_ALLOCATE(search->best, search->degree, err));
    size_t budget = PM_MAX(BUDGET_LEAST, (size_t)BUDGET_PER_RESULT * search->degree);
    mark_seen(search, person, true);
    pm_status status = explore(search, person, exhaustive ? SIZE_MAX : budget, err);
    mark_seen(search, person, false);
    for (size_t left = search->best_count; left > 0;) {
        pm_scored worst = heap_pop(search->best, &left);
        search->best[left] = worst;
    }
    return status;
}

void pm_search_free(pm_search *search) {
    free(search->best);
    free(search->seen);
    free(search->frontier);
}
