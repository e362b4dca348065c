/* The candidates, and how each one stands. A candidate of the market has the market's number.
 * After them come the absent: names that the state mentions and the present market lacks.
 *
 *   id          0     1     2     3
 *   name        cam   dee   eve   fay (absent)
 *   capacity    2     1     1     -
 *   matches     1     0     0     1
 *   holds       0     1     0     0
 *   paused      no    no    yes   no
 *   units_left  1     1     1                     what a policy sees
 *   free_units  1     0     0 */
#ifndef PM_CORE_ROSTER_H
#define PM_CORE_ROSTER_H

#include "market/market.h"

typedef struct {
    uint32_t matches; /* In this round. */
    uint32_t holds;
    bool paused;
} pm_standing;

typedef struct {
    uint32_t id, free_units;
} pm_hidden;

typedef struct {
    const pm_market *market;
    pm_names absent;
    pm_standing *standings; /* After changing one, call pm_roster_refresh. */
    size_t standing_room;
    uint32_t *units_left, *free_units;
    pm_hidden *hidden; /* Those whose free_units are 0 for the visit being decided. */
    uint32_t hidden_count;
} pm_roster;

/* Borrows the market. Call pm_roster_free afterwards, whatever the result. */
pm_status pm_roster_init(pm_roster *roster, const pm_market *market, pm_error *err);
void pm_roster_free(pm_roster *roster);

/* Forgets the absent, and every match, hold and pause. */
void pm_roster_clear(pm_roster *roster);

/* Forgets the matches. */
void pm_roster_begin_round(pm_roster *roster);

static inline uint32_t pm_roster_count(const pm_roster *roster) {
    return roster->market->candidates.count + roster->absent.count;
}

/* PM_NONE if the name is neither in the market nor among the absent. */
uint32_t pm_roster_find(const pm_roster *roster, pm_name name);

/* As pm_roster_find, but an unknown name joins the absent. */
pm_status pm_roster_add(pm_roster *roster, pm_name name, uint32_t *id, pm_error *err);

pm_name pm_roster_name(const pm_roster *roster, uint32_t id);

void pm_roster_refresh(pm_roster *roster, uint32_t id);

/* Whether a yes can become a match: the candidate is present, not paused and not full. */
bool pm_roster_can_match(const pm_roster *roster, uint32_t id);

/* Shows no free unit for the candidate until pm_roster_reveal. Accepts PM_NONE and the absent. */
void pm_roster_hide(pm_roster *roster, uint32_t id);
void pm_roster_reveal(pm_roster *roster);

#endif
