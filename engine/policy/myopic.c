/* `myopic` takes the best list for each visit, with no thought for later ones. */
#include "lp/best_list.h"
#include "policy/plan.h"

static size_t scratch_size(const pm_plan *plan) {
    return pm_offers_size(plan->market->degree_max);
}

static uint32_t choose(const pm_plan *plan, const pm_situation *situation, void *scratch) {
    const pm_market *market = plan->market;
    pm_offers offers = pm_offers_in(scratch, market->degree_max);
    uint32_t end = market->first_pair[situation->type + 1];
    for (uint32_t pair = market->first_pair[situation->type]; pair < end; pair++) {
        bool is_free = situation->free_units[market->candidate[pair]];
        pm_offers_add(&offers, pair, market->p[pair], market->weight[pair] * is_free);
    }
    return pm_best_head(&offers, situation->patience_left);
}

const pm_policy pm_myopic_policy = {
    .name = "myopic",
    .scratch_size = scratch_size,
    .choose = choose,
};
