/* Plans whose bytes were changed and whose checksum was then put right, so that only the reader's
 * own checks stand between them and a policy. Shared by a test and the fuzz target. */
#ifndef PM_PLAN_FORGERY_H
#define PM_PLAN_FORGERY_H

#include "common/memory.h"
#include "policy/plan_file.h"

static inline void reseal(char *bytes, size_t length) {
    uint64_t checksum;
    if (length < sizeof checksum) return;
    checksum = XXH3_64bits(bytes, length - sizeof checksum);
    memcpy(bytes + length - sizeof checksum, &checksum, sizeof checksum);
}

/* Whether a visit that declines everyone is shown only its type's free candidates. */
static inline bool visit_is_sound(const pm_plan *plan, uint32_t type, double place) {
    const pm_market *market = plan->market;
    const pm_policy *policy = plan->options.policy;
    uint32_t *free_units = calloc(market->candidates.count + 1, sizeof *free_units);
    void *scratch = malloc(policy->scratch_size(plan) + 1);
    if (!free_units || !scratch) abort();
    memcpy(free_units, market->capacity, market->candidates.count * sizeof *free_units);

    pm_situation situation = {type,
                              market->patience[type],
                              free_units,
                              market->capacity,
                              place,
                              PM_NONE,
                              .random = pm_random_stream(1, PM_FOR_TESTS, type, 0)};
    bool sound = !policy->copies || policy->copies(plan, type) >= 1;
    for (uint32_t pair; sound && situation.patience_left &&
                        (pair = policy->choose(plan, &situation, scratch)) != PM_NONE;
         situation.patience_left--) {
        sound = pair >= market->first_pair[type] && pair < market->first_pair[type + 1] &&
                free_units[market->candidate[pair]];
        if (sound) free_units[situation.last_probed = market->candidate[pair]] = 0;
    }
    free(scratch);
    free(free_units);
    return sound;
}

/* Uses all of a plan that was read from `bytes`; false if it misbehaves. */
static inline bool plan_is_sound(const pm_plan *plan, const char *bytes, size_t length) {
    const pm_market *market = plan->market;
    pm_figure figures[PM_PLAN_FIGURES_MAX];
    bool sound = pm_plan_figures(plan, figures) <= PM_PLAN_FIGURES_MAX;
    for (uint32_t type = 0; type < market->types.count && sound; type++) {
        for (uint32_t pair = market->first_pair[type]; pair < market->first_pair[type + 1]; pair++)
            sound = sound && !(pm_plan_pair_values(plan, type, pair).x > 1);
        sound = sound && visit_is_sound(plan, type, 1) &&
                visit_is_sound(plan, type, 0.7 * (double)market->horizon) &&
                visit_is_sound(plan, type, 2 * (double)market->horizon);
    }
    pm_error err;
    pm_buffer again = {0};
    sound = sound && pm_plan_encode(plan, &again, &err) == PM_OK && again.length == length &&
            memcmp(again.data, bytes, length) == 0;
    pm_buffer_free(&again);
    return sound;
}

#endif
