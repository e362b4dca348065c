#include "base/name_index.h"

#include <string.h>

#include "base/huge.h"
#include "common/fail.h"

/* Returns false if an earlier name is the same. */
static bool take_slot(pm_names *names, uint32_t id) {
    pm_name name = pm_names_get(names, id);
    uint32_t hash = pm_name_hash(name, names->hash_seed);
    size_t mask = names->slot_count - 1, i = hash & mask;
    for (; names->slots[i].id_plus_one; i = (i + 1) & mask)
        if (names->slots[i].hash == hash &&
            pm_name_equal(pm_names_get(names, names->slots[i].id_plus_one - 1), name))
            return false;
    names->slots[i] = (pm_name_slot){hash, id + 1};
    return true;
}

pm_status pm_names_index(pm_names *names, bool *distinct, pm_error *err) {
    size_t count = 2;
    while (count / 2 < names->count) count *= 2;
    if (!(names->slots = pm_malloc_huge(count * sizeof *names->slots))) return pm_fail_memory(err);
    memset(names->slots, 0, count * sizeof *names->slots);
    names->slot_count = count;
    *distinct = true;
    for (uint32_t id = 0; id < names->count && *distinct; id++) *distinct = take_slot(names, id);
    return PM_OK;
}
