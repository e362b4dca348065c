#include "lp/plain_list.h"

#include <string.h>

#include "common/memory.h"

typedef struct {
    double gain, p;
    uint32_t offer;
} ranked;

static int last_probed_first(const void *left, const void *right) {
    const ranked *a = left, *b = right;
    if (a->gain != b->gain) return a->gain < b->gain ? -1 : 1;
    return (a->p < b->p) - (a->p > b->p);
}

size_t pm_plain_list_size(uint32_t count, uint32_t patience) {
    size_t width = (size_t)PM_MIN(patience, count) + 1;
    return count * sizeof(ranked) + width * sizeof(double) + count * width * sizeof(bool);
}

double pm_plain_list(pm_offers *offers, uint32_t patience, void *scratch) {
    size_t count = offers->count, most = PM_MIN(patience, count), width = most + 1;
    ranked *order = scratch;
    double *best = (double *)(order + count); /* With k probes, among the offers so far. */
    bool *raised = (bool *)(best + width);

    for (uint32_t i = 0; i < count; i++) order[i] = (ranked){offers->gain[i], offers->p[i], i};
    qsort(order, count, sizeof *order, last_probed_first);
    memset(best, 0, width * sizeof *best);
    for (size_t i = 0; i < count; i++) {
        for (size_t k = most; k > 0; k--) {
            double with = order[i].p * order[i].gain + (1 - order[i].p) * best[k - 1];
            raised[i * width + k] = with > best[k];
            best[k] = PM_MAX(best[k], with);
        }
    }

    offers->length = 0;
    for (size_t i = count; i-- > 0 && offers->length < most;)
        if (raised[i * width + most - offers->length])
            offers->list[offers->length++] = order[i].offer;
    return best[most];
}
