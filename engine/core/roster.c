#include "core/roster.h"

#include "common/memory.h"

static bool is_present(const pm_roster *roster, uint32_t id) {
    return id < roster->market->candidates.count;
}

pm_status pm_roster_init(pm_roster *roster, const pm_market *market, pm_error *err) {
    uint32_t count = market->candidates.count;
    *roster = (pm_roster){.market = market, .standing_room = count};
    PM_TRY(PM_ALLOCATE(roster->standings, count, err));
    PM_TRY(PM_ALLOCATE(roster->units_left, count, err));
    PM_TRY(PM_ALLOCATE(roster->free_units, count, err));
    PM_TRY(PM_ALLOCATE(roster->hidden, count, err));
    pm_roster_begin_round(roster);
    return PM_OK;
}

void pm_roster_free(pm_roster *roster) {
    pm_names_free(&roster->absent);
    free(roster->standings);
    free(roster->units_left);
    free(roster->free_units);
    free(roster->hidden);
}

void pm_roster_clear(pm_roster *roster) {
    pm_names_clear(&roster->absent);
    memset(roster->standings, 0, pm_roster_count(roster) * sizeof *roster->standings);
    pm_roster_begin_round(roster);
}

void pm_roster_begin_round(pm_roster *roster) {
    for (uint32_t id = 0; id < pm_roster_count(roster); id++) {
        roster->standings[id].matches = 0;
        pm_roster_refresh(roster, id);
    }
}

uint32_t pm_roster_find(const pm_roster *roster, pm_name name) {
    uint32_t id = pm_names_find(&roster->market->candidates, name);
    if (id != PM_NONE) return id;
    id = pm_names_find(&roster->absent, name);
    return id == PM_NONE ? PM_NONE : roster->market->candidates.count + id;
}

pm_status pm_roster_add(pm_roster *roster, pm_name name, uint32_t *id, pm_error *err) {
    if ((*id = pm_roster_find(roster, name)) != PM_NONE) return PM_OK;
    uint32_t among_absent;
    *id = pm_roster_count(roster);
    PM_TRY(PM_RESERVE(roster->standings, roster->standing_room, (size_t)*id + 1, err));
    roster->standings[*id] = (pm_standing){0};
    return pm_names_add(&roster->absent, name, &among_absent, err);
}

pm_name pm_roster_name(const pm_roster *roster, uint32_t id) {
    const pm_names *present = &roster->market->candidates;
    return is_present(roster, id) ? pm_names_get(present, id)
                                  : pm_names_get(&roster->absent, id - present->count);
}

void pm_roster_refresh(pm_roster *roster, uint32_t id) {
    if (!is_present(roster, id)) return;
    const pm_standing *standing = &roster->standings[id];
    /* A reload can lower a capacity below what is already taken. */
    uint32_t capacity = roster->market->capacity[id];
    uint32_t left = roster->units_left[id] = capacity - PM_MIN(capacity, standing->matches);
    roster->free_units[id] = standing->paused ? 0 : left - PM_MIN(left, standing->holds);
}

bool pm_roster_can_match(const pm_roster *roster, uint32_t id) {
    return is_present(roster, id) && !roster->standings[id].paused && roster->units_left[id];
}

void pm_roster_hide(pm_roster *roster, uint32_t id) {
    if (!is_present(roster, id) || !roster->free_units[id]) return;
    roster->hidden[roster->hidden_count++] = (pm_hidden){id, roster->free_units[id]};
    roster->free_units[id] = 0;
}

void pm_roster_reveal(pm_roster *roster) {
    while (roster->hidden_count) {
        pm_hidden last = roster->hidden[--roster->hidden_count];
        roster->free_units[last.id] = last.free_units;
    }
}
