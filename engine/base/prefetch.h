/* Finding a name in a large set waits on memory three times: for its slot, its end and its text.
 * Asking for a batch of names at once lets those waits overlap. */
#ifndef PM_BASE_PREFETCH_H
#define PM_BASE_PREFETCH_H

#include "base/names.h"

enum { PM_PREFETCH_NAMES = 32 };

/* Changes nothing but the cache. `count` is at most PM_PREFETCH_NAMES. */
static inline void pm_names_prefetch(const pm_names *names, const pm_name *batch, size_t count) {
    const pm_name_slot *slots[PM_PREFETCH_NAMES];
    if (!names->count) return;
    for (size_t i = 0; i < count; i++) {
        slots[i] =
            &names->slots[pm_name_hash(batch[i], names->hash_seed) & (names->slot_count - 1)];
        __builtin_prefetch(slots[i]);
    }
    for (size_t i = 0; i < count; i++)
        if (slots[i]->id_plus_one) __builtin_prefetch(&names->end[slots[i]->id_plus_one - 1]);
    for (size_t i = 0; i < count; i++)
        if (slots[i]->id_plus_one)
            __builtin_prefetch(pm_names_get(names, slots[i]->id_plus_one - 1).text);
}

#endif
