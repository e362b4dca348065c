#include "fit/tree.h"

#include "common/memory.h"

enum { LEAF_PEOPLE_MAX = 16 };

typedef struct {
    size_t trait; /* Counted over both rows. */
    float at;
} cut;

static pm_trait *range_of(const pm_tree *tree, size_t node) {
    return tree->ranges + node * 2 * PM_ROLES * tree->width;
}

static pm_status plant_roots(pm_tree *tree, const pm_model *model, pm_error *err) {
    const pm_groups *groups = model->groups;
    PM_TRY(PM_ALLOCATE(tree->nodes, groups->count, err));
    tree->node_count = tree->node_room = groups->count;
    for (uint32_t person = 0; person < model->person_count; person++)
        tree->nodes[groups->of[person]].end++;
    for (uint32_t group = 0, first = 0; group < groups->count; group++) {
        uint32_t size = tree->nodes[group].end;
        tree->nodes[group] = (pm_tree_node){.first = first, .end = first};
        first += size;
    }
    for (uint32_t person = 0; person < model->person_count; person++) {
        uint32_t place = tree->nodes[groups->of[person]].end++;
        tree->person[place] = person;
        memcpy(pm_tree_traits(tree, place), pm_model_person(model, person),
               PM_ROLES * tree->width * sizeof *tree->traits);
    }
    return PM_OK;
}

/* At the mean of the trait that moves the logits most. */
static cut choose_cut(const pm_tree *tree, const pm_model *model, pm_tree_node node) {
    double sum[PM_ROLES * PM_TRAITS_MAX] = {0}, squares[PM_ROLES * PM_TRAITS_MAX] = {0};
    for (uint32_t place = node.first; place < node.end; place++)
        for (size_t i = 0; i < PM_ROLES * tree->width; i++) {
            double mean = pm_tree_traits(tree, place)[i].mean;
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
    for (size_t i = 0; i < PM_ROLES * tree->width; i++) {
        pm_trait trait = pm_tree_traits(tree, a)[i];
        pm_tree_traits(tree, a)[i] = pm_tree_traits(tree, b)[i];
        pm_tree_traits(tree, b)[i] = trait;
    }
}

static pm_status split(pm_tree *tree, const pm_model *model, size_t number, pm_error *err) {
    pm_tree_node node = tree->nodes[number];
    cut where = choose_cut(tree, model, node);
    uint32_t middle = node.first;
    for (uint32_t place = node.first; place < node.end; place++)
        if (pm_tree_traits(tree, place)[where.trait].mean < where.at)
            swap_places(tree, place, middle++);
    if (middle == node.first || middle == node.end) /* They are all alike. */
        middle = node.first + (node.end - node.first) / 2;
    PM_TRY(PM_RESERVE(tree->nodes, tree->node_room, tree->node_count + 2, err));
    tree->nodes[number].children = (uint32_t)tree->node_count;
    tree->nodes[tree->node_count++] = (pm_tree_node){.first = node.first, .end = middle};
    tree->nodes[tree->node_count++] = (pm_tree_node){.first = middle, .end = node.end};
    return PM_OK;
}

static void measure_range(pm_tree *tree, size_t number) {
    size_t count = PM_ROLES * tree->width;
    pm_trait *low = range_of(tree, number), *high = low + count;
    pm_tree_node node = tree->nodes[number];
    for (uint32_t place = node.first; place < node.end; place++)
        for (size_t i = 0; i < count; i++) {
            pm_trait trait = pm_tree_traits(tree, place)[i];
            if (place == node.first) low[i] = high[i] = trait;
            low[i].mean = PM_MIN(low[i].mean, trait.mean);
            low[i].variance = PM_MIN(low[i].variance, trait.variance);
            high[i].mean = PM_MAX(high[i].mean, trait.mean);
            high[i].variance = PM_MAX(high[i].variance, trait.variance);
        }
}

pm_status pm_tree_build(pm_tree *tree, const pm_model *model, pm_error *err) {
    tree->width = model->width;
    PM_TRY(PM_ALLOCATE(tree->person, model->person_count, err));
    PM_TRY(PM_ALLOCATE(tree->traits, (size_t)model->person_count * PM_ROLES * tree->width, err));
    PM_TRY(plant_roots(tree, model, err));
    for (size_t node = 0; node < tree->node_count; node++)
        if (tree->nodes[node].end - tree->nodes[node].first > LEAF_PEOPLE_MAX)
            PM_TRY(split(tree, model, node, err));
    PM_TRY(PM_ALLOCATE(tree->ranges, tree->node_count * 2 * PM_ROLES * tree->width, err));
    for (size_t node = 0; node < tree->node_count; node++) measure_range(tree, node);
    return PM_OK;
}

void pm_tree_free(pm_tree *tree) {
    free(tree->person);
    free(tree->traits);
    free(tree->nodes);
    free(tree->ranges);
    *tree = (pm_tree){0};
}

/* Doubt pulls a chance towards a half, so the best case has the most of it only below a half. */
static float highest_chance(const pm_trait *own, const pm_trait *low, const pm_trait *high,
                            size_t width) {
    pm_trait logit = {own->mean + high->mean, own->variance + high->variance};
    for (size_t i = 1; i < width; i++) {
        float square = PM_MAX(low[i].mean * low[i].mean, high[i].mean * high[i].mean);
        logit.mean += PM_MAX(own[i].mean * low[i].mean, own[i].mean * high[i].mean);
        logit.variance += own[i].mean * own[i].mean * high[i].variance +
                          own[i].variance * (square + high[i].variance);
    }
    if (logit.mean > 0) logit.variance = own->variance + low->variance;
    return pm_chance(logit);
}

float pm_tree_bound(const pm_tree *tree, uint32_t node, const pm_trait *own) {
    size_t width = tree->width;
    const pm_trait *low = range_of(tree, node), *high = low + PM_ROLES * width;
    return highest_chance(own, low + width, high + width, width) *
           highest_chance(own + width, low, high, width);
}
