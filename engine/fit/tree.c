#include "fit/tree.h"

#include "common/memory.h"

typedef struct {
    size_t trait; /* Counted over both rows. */
    float at;
} cut;

static pm_block_column *ranges_of(const pm_tree *tree, pm_tree_node parent) {
    size_t set = (parent.children - tree->root_count) / PM_LANES;
    return tree->ranges + set * 2 * PM_ROLES * tree->width;
}

static pm_status plant_roots(pm_tree *tree, const pm_model *model, pm_error *err) {
    const pm_groups *groups = model->groups;
    PM_TRY(PM_ALLOCATE(tree->nodes, groups->count, err));
    tree->root_count = tree->node_count = tree->node_room = groups->count;
    for (uint32_t person = 0; person < model->person_count; person++)
        tree->nodes[groups->of[person]].end++;
    for (uint32_t group = 0, first = 0; group < groups->count; group++) {
        uint32_t size = tree->nodes[group].end;
        tree->nodes[group] = (pm_tree_node){.first = first, .end = first};
        first += size;
    }
    for (uint32_t person = 0; person < model->person_count; person++)
        tree->person[tree->nodes[groups->of[person]].end++] = person;
    return PM_OK;
}

/* At the mean of the trait that moves the logits most. */
static cut choose_cut(const pm_tree *tree, const pm_model *model, pm_tree_node node) {
    double sum[PM_ROLES * PM_TRAITS_MAX] = {0}, squares[PM_ROLES * PM_TRAITS_MAX] = {0};
    for (uint32_t place = node.first; place < node.end; place++)
        for (size_t i = 0; i < PM_ROLES * tree->width; i++) {
            double mean = pm_model_person(model, tree->person[place])[i].mean;
            sum[i] += mean;
            squares[i] += mean * mean;
        }
    cut best = {0};
    double count = node.end - node.first, widest = -1;
    for (size_t i = 0; i < PM_ROLES * tree->width; i++) {
        size_t trait = i < tree->width ? i : i - tree->width;
        const pm_prior *other = &model->prior[i < tree->width ? PM_RATED : PM_RATER];
        double spread =
            (squares[i] - sum[i] * sum[i] / count) * (trait ? other->variance[trait] : 1);
        if (spread > widest) best = (cut){i, sum[i] / count};
        widest = fmax(widest, spread);
    }
    return best;
}

static void swap_places(pm_tree *tree, uint32_t a, uint32_t b) {
    uint32_t person = tree->person[a];
    tree->person[a] = tree->person[b];
    tree->person[b] = person;
}

/* Leaves the lower part in `node`, and returns the upper. */
static pm_tree_node halve(pm_tree *tree, const pm_model *model, pm_tree_node *node) {
    cut where = choose_cut(tree, model, *node);
    pm_tree_node upper = {.first = node->first, .end = node->end};
    for (uint32_t place = node->first; place < node->end; place++)
        if (pm_model_person(model, tree->person[place])[where.trait].mean < where.at)
            swap_places(tree, place, upper.first++);
    if (upper.first == node->first || upper.first == node->end) /* They are all alike. */
        upper.first = node->first + (node->end - node->first) / 2;
    node->end = upper.first;
    return upper;
}

static bool is_crowded(pm_tree_node node) {
    return node.end - node.first > PM_LEAF_PEOPLE_MAX;
}

static pm_status split(pm_tree *tree, const pm_model *model, size_t number, pm_error *err) {
    pm_tree_node children[PM_LANES] = {tree->nodes[number]};
    for (size_t count = 1; count < PM_LANES; count *= 2)
        for (size_t i = 0; i < count; i++)
            if (is_crowded(children[i])) children[count + i] = halve(tree, model, &children[i]);
    PM_TRY(PM_RESERVE(tree->nodes, tree->node_room, tree->node_count + PM_LANES, err));
    memcpy(tree->nodes + tree->node_count, children, sizeof children);
    tree->nodes[number].children = (uint32_t)tree->node_count;
    tree->node_count += PM_LANES;
    return PM_OK;
}

static void measure_child(pm_tree *tree, const pm_model *model, pm_tree_node parent, size_t lane) {
    size_t count = PM_ROLES * tree->width;
    pm_trait low[PM_ROLES * PM_TRAITS_MAX] = {0}, high[PM_ROLES * PM_TRAITS_MAX] = {0};
    pm_tree_node node = tree->nodes[parent.children + lane];
    for (uint32_t place = node.first; place < node.end; place++)
        for (size_t i = 0; i < count; i++) {
            pm_trait trait = pm_model_person(model, tree->person[place])[i];
            if (place == node.first) low[i] = high[i] = trait;
            low[i].mean = PM_MIN(low[i].mean, trait.mean);
            low[i].variance = PM_MIN(low[i].variance, trait.variance);
            high[i].mean = PM_MAX(high[i].mean, trait.mean);
            high[i].variance = PM_MAX(high[i].variance, trait.variance);
        }
    bool is_uniform = node.first < node.end;
    for (size_t i = 0; i < count; i++)
        is_uniform &= low[i].mean == high[i].mean && low[i].variance == high[i].variance;
    tree->nodes[parent.children + lane].is_uniform = is_uniform;
    pm_block_set(ranges_of(tree, parent), tree->width, lane, low);
    pm_block_set(ranges_of(tree, parent) + count, tree->width, lane, high);
}

static pm_status measure_ranges(pm_tree *tree, const pm_model *model, pm_error *err) {
    size_t sets = (tree->node_count - tree->root_count) / PM_LANES;
    PM_TRY(PM_ALLOCATE(tree->ranges, sets * 2 * PM_ROLES * tree->width, err));
    for (size_t node = 0; node < tree->node_count; node++)
        for (size_t lane = 0; tree->nodes[node].children && lane < PM_LANES; lane++)
            measure_child(tree, model, tree->nodes[node], lane);
    return PM_OK;
}

static pm_status fill_blocks(pm_tree *tree, const pm_model *model, pm_error *err) {
    size_t count = model->person_count / PM_LANES + 1;
    PM_TRY(PM_ALLOCATE(tree->blocks, count * PM_ROLES * tree->width, err));
    for (uint32_t place = 0; place < model->person_count; place++)
        pm_block_set(pm_tree_block(tree, place), tree->width, place % PM_LANES,
                     pm_model_person(model, tree->person[place]));
    return PM_OK;
}

pm_status pm_tree_build(pm_tree *tree, const pm_model *model, pm_error *err) {
    tree->width = model->width;
    PM_TRY(PM_ALLOCATE(tree->person, model->person_count, err));
    PM_TRY(plant_roots(tree, model, err));
    for (size_t node = 0; node < tree->node_count; node++)
        if (is_crowded(tree->nodes[node])) PM_TRY(split(tree, model, node, err));
    PM_TRY(measure_ranges(tree, model, err));
    return fill_blocks(tree, model, err);
}

void pm_tree_free(pm_tree *tree) {
    free(tree->person);
    free(tree->blocks);
    free(tree->nodes);
    free(tree->ranges);
    *tree = (pm_tree){0};
}

pm_lanes pm_tree_bounds(const pm_tree *tree, pm_tree_node node, const pm_block_column *own) {
    const pm_block_column *low = ranges_of(tree, node);
    return pm_block_bound_range(own, low, low + PM_ROLES * tree->width, tree->width);
}
