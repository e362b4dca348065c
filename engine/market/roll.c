#include "market/roll.h"

#include <stdio.h>

#include "common/memory.h"

pm_status pm_roll_add(pm_roll *roll, const pm_table *table, uint32_t id, pm_error *err) {
    PM_TRY(PM_RESERVE(roll->lines, roll->room, roll->names->count, err));
    while (roll->count < roll->names->count) roll->lines[roll->count++] = 0;
    if (roll->lines[id])
        return pm_table_fail(table, err, "the %s \"%s\" is repeated from line %u", roll->noun,
                             pm_names_get(roll->names, id).text, roll->lines[id]);
    roll->lines[id] = (uint32_t)pm_table_line(table);
    return PM_OK;
}

pm_status pm_roll_warn(const pm_roll *roll, const pm_table *table, pm_buffer *warnings,
                       pm_error *err) {
    if (roll->count <= roll->paired) return PM_OK;
    pm_names unlisted = {0};
    pm_status status = PM_OK;
    for (uint32_t id = 0, ignored; id < roll->paired && status == PM_OK; id++)
        if (!roll->lines[id])
            status = pm_names_add(&unlisted, pm_names_get(roll->names, id), &ignored, err);
    char expected[64];
    (void)snprintf(expected, sizeof expected, "a %s in pairs.csv", roll->noun);
    pm_strangers strangers = {.known = &unlisted, .expected = expected};
    for (uint32_t id = roll->paired; unlisted.count && id < roll->count; id++)
        pm_strangers_add(&strangers, pm_names_get(roll->names, id), roll->lines[id]);
    pm_warn_of_strangers(warnings, &strangers, pm_table_path(table));
    pm_names_free(&unlisted);
    return status;
}
