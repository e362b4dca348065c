#include "core/visits.h"

#include "common/memory.h"

/* An index entry's place: one of these flags, and a slot or a remembered story's number. */
#define OPEN 0x80000000u
#define REMEMBERED 0x40000000u
#define POSITION (PM_QUEUE_SPAN - 1u)

/* A free slot keeps its buffers for the next visit, unless an unusual one made them large. */
enum { KEPT_BUFFER_MAX = 1024 };

/* So many of the oldest visits have their index entries fetched from memory together. */
enum { FORGOTTEN_TOGETHER = 32 };

pm_visits pm_visits_empty(uint32_t remember, uint64_t hash_seed) {
    return (pm_visits){.remember = PM_MIN(remember, POSITION - 1),
                       .hash_seed = hash_seed,
                       .oldest = PM_NONE,
                       .newest = PM_NONE,
                       .first_free = PM_NONE};
}

static pm_reader bytes_at(const pm_visits *visits, uint32_t place) {
    if (place & REMEMBERED) return pm_queue_get(&visits->remembered, place & POSITION);
    const pm_buffer *story = &visits->slots[place & POSITION].story;
    return pm_reader_of(story->data, story->length);
}

static pm_name name_at(const pm_visits *visits, uint32_t place) {
    pm_reader bytes = bytes_at(visits, place);
    return pm_take_name(&bytes);
}

static uint32_t hash_at(const pm_visits *visits, uint32_t place) {
    return pm_name_hash(name_at(visits, place), visits->hash_seed);
}

/* The name's entry, or the empty one where it belongs. */
static pm_visit_entry *entry_named(const pm_visits *visits, pm_name name, uint32_t hash) {
    size_t mask = visits->index_size - 1;
    for (size_t i = hash & mask;; i = (i + 1) & mask) {
        pm_visit_entry *entry = &visits->index[i];
        if (!entry->place) return entry;
        if (entry->hash == hash && pm_name_equal(name_at(visits, entry->place), name)) return entry;
    }
}

/* The entry that points to a place; an empty one if a newer visit has taken the name. */
static pm_visit_entry *entry_at(const pm_visits *visits, uint32_t place, uint32_t hash) {
    size_t mask = visits->index_size - 1, i = hash & mask;
    while (visits->index[i].place && visits->index[i].place != place) i = (i + 1) & mask;
    return &visits->index[i];
}

/* Shifts later entries back into the hole, so that churn leaves no tombstones. */
static void erase_entry(pm_visits *visits, pm_visit_entry *entry) {
    pm_visit_entry *index = visits->index;
    size_t mask = visits->index_size - 1, hole = (size_t)(entry - index);
    for (size_t i = (hole + 1) & mask; index[i].place; i = (i + 1) & mask) {
        if (((i - index[i].hash) & mask) < ((i - hole) & mask)) continue;
        index[hole] = index[i];
        hole = i;
    }
    index[hole].place = 0;
}

pm_status pm_visits_reserve(pm_visits *visits, size_t count, pm_error *err) {
    if (count <= visits->index_size / 2) return PM_OK;
    size_t size = 16;
    while (count > size / 2) size *= 2;
    size_t mask = size - 1;
    pm_visit_entry *index;
    PM_TRY(PM_ALLOCATE(index, size, err));
    for (size_t old = 0; old < visits->index_size; old++) {
        if (!visits->index[old].place) continue;
        size_t i = visits->index[old].hash & mask;
        while (index[i].place) i = (i + 1) & mask;
        index[i] = visits->index[old];
    }
    free(visits->index);
    visits->index = index;
    visits->index_size = size;
    return PM_OK;
}

bool pm_visits_find(const pm_visits *visits, pm_name name, pm_story *story, pm_visit **open) {
    if (!visits->index) return false;
    uint32_t place = entry_named(visits, name, pm_name_hash(name, visits->hash_seed))->place;
    if (!place) return false;
    *story = pm_story_open(bytes_at(visits, place));
    *open = place & OPEN ? &visits->slots[place & POSITION] : NULL;
    return true;
}

const pm_visit *pm_visits_guess(const pm_visits *visits, uint32_t hash) {
    if (!visits->index) return NULL;
    size_t mask = visits->index_size - 1, i = hash & mask;
    while (visits->index[i].place && visits->index[i].hash != hash) i = (i + 1) & mask;
    uint32_t place = visits->index[i].place;
    return place & OPEN ? &visits->slots[place & POSITION] : NULL;
}

static uint32_t slot_of(const pm_visits *visits, const pm_visit *visit) {
    return (uint32_t)(visit - visits->slots);
}

static void link_as_newest(pm_visits *visits, pm_visit *visit) {
    visit->older = visits->newest;
    visit->newer = PM_NONE;
    visits->newest = slot_of(visits, visit);
    *(visit->older == PM_NONE ? &visits->oldest : &visits->slots[visit->older].newer) =
        visits->newest;
}

static void unlink_visit(pm_visits *visits, const pm_visit *visit) {
    *(visit->older == PM_NONE ? &visits->oldest : &visits->slots[visit->older].newer) =
        visit->newer;
    *(visit->newer == PM_NONE ? &visits->newest : &visits->slots[visit->newer].older) =
        visit->older;
}

static pm_status add_free_slot(pm_visits *visits, pm_error *err) {
    if (visits->slot_count == POSITION) return pm_fail_memory(err);
    PM_TRY(PM_RESERVE(visits->slots, visits->slot_room, visits->slot_count + 1, err));
    visits->slots[visits->slot_count] = (pm_visit){.newer = visits->first_free};
    visits->first_free = visits->slot_count++;
    return PM_OK;
}

static void recycle(pm_buffer *buffer) {
    if (buffer->room > KEPT_BUFFER_MAX) pm_buffer_free(buffer);
    pm_buffer_clear(buffer);
}

static void free_slot(pm_visits *visits, pm_visit *visit) {
    unlink_visit(visits, visit);
    visits->exclusion_bytes -= visit->exclusions.length;
    recycle(&visit->story);
    recycle(&visit->exclusions);
    if (visit->shown_room * sizeof *visit->shown > KEPT_BUFFER_MAX) {
        free(visit->shown);
        visit->shown = NULL;
        visit->shown_room = 0;
    }
    visit->newer = visits->first_free;
    visits->first_free = slot_of(visits, visit);
    visits->open_count--;
}

pm_status pm_visits_open(pm_visits *visits, pm_name name, pm_visit **visit, pm_error *err) {
    PM_TRY(pm_visits_reserve(visits, visits->open_count + visits->remembered.count + 1, err));
    if (visits->first_free == PM_NONE) PM_TRY(add_free_slot(visits, err));

    uint32_t hash = pm_name_hash(name, visits->hash_seed), slot = visits->first_free;
    *entry_named(visits, name, hash) = (pm_visit_entry){hash, OPEN | slot};
    *visit = &visits->slots[slot];
    (*visit)->hash = hash;
    visits->first_free = (*visit)->newer;
    visits->open_count++;
    link_as_newest(visits, *visit);
    return PM_OK;
}

void pm_visits_exclude(pm_visits *visits, pm_visit *visit, pm_name candidate) {
    size_t before = visit->exclusions.length;
    pm_put_name(&visit->exclusions, candidate);
    visits->exclusion_bytes += visit->exclusions.length - before;
}

void pm_visits_renew(pm_visits *visits, pm_visit *visit) {
    unlink_visit(visits, visit);
    link_as_newest(visits, visit);
}

void pm_visits_begin_copy(pm_visits *visits) {
    pm_buffer_clear(&visits->rescued);
    visits->next_unsaved = visits->remembered.first;
    visits->unsaved_count = visits->remembered.count;
}

void pm_visits_end_copy(pm_visits *visits) {
    pm_buffer_free(&visits->rescued);
    visits->unsaved_count = 0;
}

static void copy_story(pm_visits *visits, pm_buffer *out) {
    pm_reader story = pm_queue_get(&visits->remembered, visits->next_unsaved++);
    pm_put_name(out, (pm_name){story.at, story.left});
    visits->unsaved_count--;
}

bool pm_visits_copy(pm_visits *visits, pm_buffer *out, size_t length) {
    pm_buffer_append(out, visits->rescued.data, visits->rescued.length);
    out->failed |= visits->rescued.failed;
    pm_buffer_clear(&visits->rescued);
    while (visits->unsaved_count && out->length < length) copy_story(visits, out);
    return !visits->unsaved_count;
}

static void prefetch_oldest(const pm_visits *visits) {
    const pm_queue *remembered = &visits->remembered;
    uint32_t hashes[FORGOTTEN_TOGETHER];
    size_t count = PM_MIN(remembered->count, FORGOTTEN_TOGETHER);
    for (size_t i = 0; i < count; i++)
        hashes[i] = hash_at(visits, REMEMBERED | ((remembered->first + i) & POSITION));
    for (size_t i = 0; i < count; i++) pm_visits_prefetch(visits, hashes[i]);
}

static void forget_oldest(pm_visits *visits) {
    pm_queue *remembered = &visits->remembered;
    if (remembered->first % FORGOTTEN_TOGETHER == 0) prefetch_oldest(visits);
    if (visits->unsaved_count && visits->next_unsaved == remembered->first)
        copy_story(visits, &visits->rescued);
    uint32_t place = REMEMBERED | (remembered->first & POSITION);
    pm_visit_entry *entry = entry_at(visits, place, hash_at(visits, place));
    if (entry->place) erase_entry(visits, entry);
    pm_queue_pop(remembered);
}

pm_status pm_visits_finish(pm_visits *visits, pm_visit *visit, pm_error *err) {
    pm_queue *remembered = &visits->remembered;
    pm_visit_entry *entry = entry_at(visits, OPEN | slot_of(visits, visit), visit->hash);
    if (visits->remember) {
        PM_TRY(pm_queue_push(remembered, visit->story.data, visit->story.length, err));
        entry->place = REMEMBERED | ((remembered->first + remembered->count - 1) & POSITION);
        if (remembered->count > visits->remember) forget_oldest(visits);
    } else {
        erase_entry(visits, entry);
    }
    free_slot(visits, visit);
    return PM_OK;
}

void pm_visits_clear(pm_visits *visits) {
    while (visits->open_count) free_slot(visits, &visits->slots[visits->oldest]);
    pm_visits_end_copy(visits);
    pm_queue_clear(&visits->remembered);
    if (visits->index) memset(visits->index, 0, visits->index_size * sizeof *visits->index);
}

void pm_visits_free(pm_visits *visits) {
    for (uint32_t slot = 0; slot < visits->slot_count; slot++) {
        pm_buffer_free(&visits->slots[slot].story);
        pm_buffer_free(&visits->slots[slot].exclusions);
        free(visits->slots[slot].shown);
    }
    pm_visits_end_copy(visits);
    pm_queue_free(&visits->remembered);
    free(visits->slots);
    free(visits->index);
}
