/* A set of names, numbered from 0 in the order they were added. A zeroed pm_names is empty.
 *
 *   text   c a m \0 d e e \0        id    0  1
 *   slots  (hash, id), open-addressed   end   4  8                                           */
#ifndef PM_BASE_NAMES_H
#define PM_BASE_NAMES_H

#include "common/buffer.h"
#include "probematch/message.h"

/* No type, candidate, pair or name. */
#define PM_NONE UINT32_MAX

typedef struct {
    uint32_t hash, id_plus_one;
} pm_name_slot;

typedef struct {
    uint32_t count;
    uint64_t hash_seed; /* Set it before the first name if strangers choose the names. */
    pm_buffer text;
    uint32_t *end;
    size_t end_room;
    pm_name_slot *slots;
    size_t slot_count;
} pm_names;

uint32_t pm_name_hash(pm_name name, uint64_t seed);

/* The name's id, or PM_NONE. */
uint32_t pm_names_find(const pm_names *names, pm_name name);

/* Sets *id to the name's id, adding a copy of the name if it is new. Any bytes make a name. */
pm_status pm_names_add(pm_names *names, pm_name name, uint32_t *id, pm_error *err);

/* Gives slots to a set that has only its `count`, `text` and `end`, as read from a file. Sets
 * *distinct to whether the names all differ; if not, the set is only fit to be freed. */
pm_status pm_names_index(pm_names *names, bool *distinct, pm_error *err);

/* Valid until the next pm_names_add. A NUL follows the text. */
static inline pm_name pm_names_get(const pm_names *names, uint32_t id) {
    uint32_t start = id ? names->end[id - 1] : 0;
    return (pm_name){names->text.data + start, names->end[id] - start - 1};
}

/* Forgets the names and keeps the memory. */
void pm_names_clear(pm_names *names);
void pm_names_free(pm_names *names);

#endif
