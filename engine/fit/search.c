#include "fit/search.h"

#include "common/memory.h"

enum { BUDGET_LEAST = 2000, BUDGET_PER_RESULT = 50 };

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

static void score_leaf(pm_search *search, pm_tree_node leaf, const pm_trait *own) {
    const pm_tree *tree = search->tree;
    for (uint32_t place = leaf.first; place < leaf.end; place++) {
        if (search->seen[tree->person[place]]) continue;
        search->scores++;
        float chance = pm_mutual_chance(own, pm_tree_traits(tree, place), tree->width);
        if (chance <= chance_to_beat(search)) continue;
        pm_heap_item match = {chance, tree->person[place]};
        if (search->best.count < search->degree)
            pm_heap_push(&search->best, match);
        else
            pm_heap_replace_top(&search->best, match);
    }
}

static pm_status reach(pm_search *search, uint32_t node, const pm_trait *own, pm_error *err) {
    float bound = pm_tree_bound(search->tree, node, own);
    if (bound <= chance_to_beat(search)) return PM_OK;
    PM_TRY(
        PM_RESERVE(search->frontier.items, search->frontier_room, search->frontier.count + 1, err));
    pm_heap_push(&search->frontier, (pm_heap_item){-bound, node});
    return PM_OK;
}

static pm_status explore(pm_search *search, uint32_t person, size_t budget, pm_error *err) {
    const pm_groups *groups = search->model->groups;
    const pm_trait *own = pm_model_person(search->model, person);
    size_t scores_before = search->scores;
    search->best.count = search->frontier.count = 0;
    PM_TRY(reach(search, pm_groups_facing(groups, groups->of[person]), own, err));
    while (search->frontier.count && search->scores - scores_before < budget) {
        pm_heap_item next = pm_heap_pop(&search->frontier);
        if (-next.key <= chance_to_beat(search)) break;
        pm_tree_node node = search->tree->nodes[next.id];
        if (!node.children) score_leaf(search, node, own);
        for (uint32_t child = 0; node.children && child < 2; child++)
            PM_TRY(reach(search, node.children + child, own, err));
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
