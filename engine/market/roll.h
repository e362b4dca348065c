/* Which names a file such as types.csv has listed, and where. It is read after pairs.csv, so the
 * names that only it has come last.
 *
 *   id      0       1        2         paired = 2
 *   name    hiker   reader   hikr
 *   line    -       2        3         "hikr" may be a slip for "hiker"                       */
#ifndef PM_MARKET_ROLL_H
#define PM_MARKET_ROLL_H

#include "market/warnings.h"

/* Set the first three fields and zero the rest. The caller frees `lines`. */
typedef struct {
    const char *noun;      /* Such as "type". */
    const pm_names *names; /* The market's, which grow as the file is read. */
    uint32_t paired;       /* How many of them pairs.csv has. */
    uint32_t *lines;       /* Per name; 0 if it is not listed. */
    size_t count, room;
} pm_roll;

/* Notes that the table's row is about this name, and refuses one that is repeated. */
pm_status pm_roll_add(pm_roll *roll, const pm_table *table, uint32_t id, pm_error *err);

/* A name without pairs is valid. But if the file also leaves out someone who has pairs, and who
 * then gets the defaults, the two may be one person. That gets a warning. */
pm_status pm_roll_warn(const pm_roll *roll, const pm_table *table, pm_buffer *warnings,
                       pm_error *err);

#endif
