/* `top` probes in falling order of weight * p, as most apps do. It is the baseline. Its plan is
 * that order: per type, the type's pairs, best first. */
#include "common/memory.h"
#include "policy/plan.h"

static bool comes_before(const pm_market *market, uint32_t pair, uint32_t other) {
    double worth = market->weight[pair] * market->p[pair];
    double other_worth = market->weight[other] * market->p[other];
    return worth > other_worth || (worth == other_worth && pair < other);
}

static int compare_pairs(const void *left, const void *right, void *market) {
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return comes_before(market, b, a) - comes_before(market, a, b);
}

static pm_status order_type(void *context, size_t type, unsigned worker, pm_error *err) {
    (void)worker, (void)err;
    pm_plan *plan = context;
    uint32_t *order = plan->data;
    uint32_t first = plan->market->first_pair[type], end = plan->market->first_pair[type + 1];
    for (uint32_t pair = first; pair < end; pair++) order[pair] = pair;
    qsort_r(order + first, end - first, sizeof *order, compare_pairs, plan->market);
    return PM_OK;
}

static pm_status prepare(pm_plan *plan, const pm_work *work, pm_error *err) {
    uint32_t *order;
    PM_TRY(PM_ALLOCATE(order, plan->market->pair_count, err));
    plan->data = order;
    return pm_work_each(work, "ordering pairs", plan->market->types.count, order_type, plan, err);
}

static void save(const pm_plan *plan, pm_saver *out) {
    const uint32_t *order = plan->data;
    PM_SAVE_ARRAY(out, order, plan->market->pair_count);
}

static bool is_ordered(const pm_market *market, const uint32_t *order, uint32_t type) {
    uint32_t first = market->first_pair[type], end = market->first_pair[type + 1];
    for (uint32_t i = first; i < end; i++) {
        if (order[i] < first || order[i] >= end) return false;
        if (i > first && !comes_before(market, order[i - 1], order[i])) return false;
    }
    return true;
}

static pm_status load(pm_plan *plan, pm_loader *in, pm_error *err) {
    uint32_t *order;
    PM_TRY(PM_LOAD_ARRAY(in, order, plan->market->pair_count, err));
    plan->data = order;
    for (uint32_t type = 0; type < plan->market->types.count; type++)
        PM_TRY(pm_load_require(is_ordered(plan->market, order, type), "a type's order", err));
    return PM_OK;
}

static size_t scratch_size(const pm_plan *plan) {
    (void)plan;
    return 0;
}

static uint32_t choose(const pm_plan *plan, const pm_situation *situation, void *scratch) {
    (void)scratch;
    const pm_market *market = plan->market;
    const uint32_t *order = plan->data;
    uint32_t end = market->first_pair[situation->type + 1];
    for (uint32_t i = market->first_pair[situation->type]; i < end; i++)
        if (situation->free_units[market->candidate[order[i]]]) return order[i];
    return PM_NONE;
}

const pm_policy pm_top_policy = {
    .name = "top",
    .prepare = prepare,
    .save = save,
    .load = load,
    .destroy = free,
    .scratch_size = scratch_size,
    .choose = choose,
};
