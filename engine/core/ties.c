#include "core/ties.h"

#include "common/memory.h"

pm_status pm_ties_add(pm_ties *ties, pm_name user, uint32_t candidate, pm_error *err) {
    uint32_t known = ties->users.count, id;
    if (ties->count == PM_NONE) return pm_fail_memory(err);
    PM_TRY(PM_RESERVE(ties->ties, ties->tie_room, (size_t)ties->count + 1, err));
    PM_TRY(PM_RESERVE(ties->newest, ties->newest_room, (size_t)known + 1, err));
    PM_TRY(pm_names_add(&ties->users, user, &id, err));
    ties->ties[ties->count] = (pm_tie){candidate, id < known ? ties->newest[id] : PM_NONE};
    ties->newest[id] = ties->count++;
    return PM_OK;
}

uint32_t pm_ties_newest(const pm_ties *ties, pm_name user) {
    uint32_t id = pm_names_find(&ties->users, user);
    return id == PM_NONE ? PM_NONE : ties->newest[id];
}

bool pm_ties_have(const pm_ties *ties, pm_name user, uint32_t candidate) {
    for (uint32_t tie = pm_ties_newest(ties, user); tie != PM_NONE; tie = ties->ties[tie].older)
        if (ties->ties[tie].candidate == candidate) return true;
    return false;
}

void pm_ties_renumber(pm_ties *ties, const uint32_t *new_id) {
    for (uint32_t tie = 0; tie < ties->count; tie++)
        ties->ties[tie].candidate = new_id[ties->ties[tie].candidate];
}

void pm_ties_clear(pm_ties *ties) {
    pm_names_clear(&ties->users);
    ties->count = 0;
}

void pm_ties_free(pm_ties *ties) {
    pm_names_free(&ties->users);
    free(ties->newest);
    free(ties->ties);
}
