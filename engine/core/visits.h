/* The open visits, the finished ones that are remembered, and one index over both by name.
 *
 *   index   v7 -> open slot 2      slots     oldest probe -> [2] <-> [0] <- newest probe
 *           v8 -> open slot 0                free -> [1] -> [3]
 *           v5 -> remembered 41    remembered   a queue of stories; the oldest is forgotten first
 *
 * Every probe gets the same time to be answered, so the order of probes is that of deadlines. */
#ifndef PM_CORE_VISITS_H
#define PM_CORE_VISITS_H

#include "base/names.h"
#include "core/queue.h"
#include "core/story.h"

/* An open visit. Between requests it has exactly one probe out. */
typedef struct {
    pm_buffer story;
    pm_buffer exclusions;    /* Names, one after another. */
    uint64_t round, arrival; /* With the seed, they key its random numbers. */
    uint32_t copy;
    uint32_t probes;
    uint32_t held; /* The candidate of the probe that is out, in the roster. */
    double stake;
    int64_t probed_ms;
    uint32_t older, newer; /* Slots; `newer` also links the free ones. */
    uint32_t hash;

    /* The story's names as the present market numbers them, to spare looking them up. */
    uint32_t type;   /* PM_NONE if it is gone. */
    uint32_t *shown; /* One for each of the `probes`. */
    size_t shown_room;
} pm_visit;

typedef struct {
    uint32_t hash, place; /* `place` is 0 in an empty entry. */
} pm_visit_entry;

typedef struct {
    uint32_t remember;
    uint64_t hash_seed;

    pm_visit *slots;
    size_t slot_room;
    uint32_t slot_count, open_count, oldest, newest, first_free;
    size_t exclusion_bytes; /* Over all open visits. */
    pm_queue remembered;
    pm_visit_entry *index;
    size_t index_size;

    /* The remembered stories that a save has yet to copy. One that is forgotten first is rescued.
     */
    uint64_t next_unsaved, unsaved_count;
    pm_buffer rescued;
} pm_visits;

pm_visits pm_visits_empty(uint32_t remember, uint64_t hash_seed);
void pm_visits_clear(pm_visits *visits);
void pm_visits_free(pm_visits *visits);

/* Makes room in the index for so many visits in all. */
pm_status pm_visits_reserve(pm_visits *visits, size_t count, pm_error *err);

/* False if the name is unknown. *open is NULL for a finished visit. */
bool pm_visits_find(const pm_visits *visits, pm_name name, pm_story *story, pm_visit **open);

/* Starts to fetch the entry of a name with that hash, which is made with `hash_seed`. */
static inline void pm_visits_prefetch(const pm_visits *visits, uint32_t hash) {
    if (visits->index) __builtin_prefetch(&visits->index[hash & (visits->index_size - 1)]);
}

/* An open visit whose name has that hash, or NULL. It is quick, but only nearly always right. */
const pm_visit *pm_visits_guess(const pm_visits *visits, uint32_t hash);

/* Opens a visit under a name that is not open, as the newest, with an empty story that the caller
 * begins at once. A finished visit of that name is forgotten. Other visits may move in memory. */
pm_status pm_visits_open(pm_visits *visits, pm_name name, pm_visit **visit, pm_error *err);

void pm_visits_exclude(pm_visits *visits, pm_visit *visit, pm_name candidate);

/* Makes the visit the newest, for it has a new probe out. */
void pm_visits_renew(pm_visits *visits, pm_visit *visit);

/* Closes the visit and remembers its story. */
pm_status pm_visits_finish(pm_visits *visits, pm_visit *visit, pm_error *err);

/* Begins to copy the stories that are remembered now, or gives that up. */
void pm_visits_begin_copy(pm_visits *visits);
void pm_visits_end_copy(pm_visits *visits);

/* Appends the next of those stories, each as a name, until `out` has `length` bytes. Returns
 * whether none is left. */
bool pm_visits_copy(pm_visits *visits, pm_buffer *out, size_t length);

/* The open visits from the oldest probe on; NULL after the last. */
static inline pm_visit *pm_visits_oldest(const pm_visits *visits) {
    return visits->oldest == PM_NONE ? NULL : &visits->slots[visits->oldest];
}

static inline pm_visit *pm_visits_after(const pm_visits *visits, const pm_visit *visit) {
    return visit->newer == PM_NONE ? NULL : &visits->slots[visit->newer];
}

static inline pm_story pm_visit_story(const pm_visit *visit) {
    return pm_story_open(pm_reader_of(visit->story.data, visit->story.length));
}

#endif
