/* For each user, a list of candidates: those shown in this round, or those blocked.
 * A zeroed pm_ties is empty.
 *
 *   users   ann  bob        tie        0        1        2
 *   newest  2    1          candidate  cam      cam      dee
 *                           older      PM_NONE  PM_NONE  0                                    */
#ifndef PM_CORE_TIES_H
#define PM_CORE_TIES_H

#include "base/names.h"

typedef struct {
    uint32_t candidate; /* In the roster. */
    uint32_t older;     /* The same user's tie before this one. */
} pm_tie;

typedef struct {
    pm_names users;
    uint32_t *newest;
    pm_tie *ties;
    size_t newest_room, tie_room;
    uint32_t count;
} pm_ties;

pm_status pm_ties_add(pm_ties *ties, pm_name user, uint32_t candidate, pm_error *err);

/* The start of the user's list, or PM_NONE. */
uint32_t pm_ties_newest(const pm_ties *ties, pm_name user);

bool pm_ties_have(const pm_ties *ties, pm_name user, uint32_t candidate);

/* For a new roster, in which candidate c has the id new_id[c]. */
void pm_ties_renumber(pm_ties *ties, const uint32_t *new_id);

void pm_ties_clear(pm_ties *ties);
void pm_ties_free(pm_ties *ties);

#endif
