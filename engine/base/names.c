#include "base/names.h"

#define XXH_INLINE_ALL /* Names are short, so a call would cost as much as the hash. */
#include <xxhash.h>

#include "base/huge.h"
#include "common/memory.h"

uint32_t pm_name_hash(pm_name name, uint64_t seed) {
    return (uint32_t)XXH3_64bits_withSeed(name.text, name.length, seed);
}

/* The slot that holds the name, or the empty one where it belongs. */
static pm_name_slot *slot_for(const pm_names *names, pm_name name, uint32_t hash) {
    size_t mask = names->slot_count - 1;
    for (size_t i = hash & mask;; i = (i + 1) & mask) {
        pm_name_slot *slot = &names->slots[i];
        if (!slot->id_plus_one) return slot;
        if (slot->hash == hash && pm_name_equal(pm_names_get(names, slot->id_plus_one - 1), name))
            return slot;
    }
}

uint32_t pm_names_find(const pm_names *names, pm_name name) {
    if (!names->count) return PM_NONE;
    /* An empty slot's 0 wraps round to PM_NONE. */
    return slot_for(names, name, pm_name_hash(name, names->hash_seed))->id_plus_one - 1;
}

static pm_status double_slots(pm_names *names, pm_error *err) {
    size_t count = PM_MAX(16, names->slot_count * 2), mask = count - 1;
    pm_name_slot *slots;
    PM_TRY(PM_ALLOCATE(slots, count, err));
    for (size_t old = 0; old < names->slot_count; old++) {
        if (!names->slots[old].id_plus_one) continue;
        size_t i = names->slots[old].hash & mask;
        while (slots[i].id_plus_one) i = (i + 1) & mask;
        slots[i] = names->slots[old];
    }
    free(names->slots);
    names->slots = slots;
    names->slot_count = count;
    return PM_OK;
}

pm_status pm_names_add(pm_names *names, pm_name name, uint32_t *id, pm_error *err) {
    if (names->count >= names->slot_count / 2) PM_TRY(double_slots(names, err));
    uint32_t hash = pm_name_hash(name, names->hash_seed);
    pm_name_slot *slot = slot_for(names, name, hash);
    if (!slot->id_plus_one) {
        if (name.length >= UINT32_MAX - 1 - names->text.length)
            return pm_fail(err, PM_TOO_LARGE, "the names take more than 4 GiB");
        PM_TRY(PM_RESERVE(names->end, names->end_room, names->count + 1, err));
        if (!pm_buffer_reserve(&names->text, name.length + 1)) return pm_fail_memory(err);
        pm_buffer_append(&names->text, name.text, name.length);
        pm_buffer_append(&names->text, "", 1);
        names->end[names->count++] = (uint32_t)names->text.length;
        *slot = (pm_name_slot){hash, names->count};
    }
    *id = slot->id_plus_one - 1;
    return PM_OK;
}

pm_status pm_names_index(pm_names *names, bool *distinct, pm_error *err) {
    size_t count = 2;
    while (count / 2 < names->count) count *= 2;
    if (!(names->slots = pm_malloc_huge(count * sizeof *names->slots))) return pm_fail_memory(err);
    memset(names->slots, 0, count * sizeof *names->slots);
    names->slot_count = count;
    *distinct = true;
    for (uint32_t id = 0; id < names->count && *distinct; id++) {
        pm_name name = pm_names_get(names, id);
        uint32_t hash = pm_name_hash(name, names->hash_seed);
        pm_name_slot *slot = slot_for(names, name, hash);
        if ((*distinct = !slot->id_plus_one)) *slot = (pm_name_slot){hash, id + 1};
    }
    return PM_OK;
}

void pm_names_clear(pm_names *names) {
    if (names->count) memset(names->slots, 0, names->slot_count * sizeof *names->slots);
    pm_buffer_clear(&names->text);
    names->count = 0;
}

void pm_names_free(pm_names *names) {
    pm_buffer_free(&names->text);
    free(names->end);
    free(names->slots);
    *names = (pm_names){.hash_seed = names->hash_seed};
}
