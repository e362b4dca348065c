/* What is valid in a user's files, and yet looks like a slip. Warnings gather in a buffer, as
 * printable lines, for a command to show:
 *
 *   park/types.csv:3: "hikr" is not a type in pairs.csv; did you mean "hiker"? (1 of 4 such) */
#ifndef PM_MARKET_WARNINGS_H
#define PM_MARKET_WARNINGS_H

#include "base/names.h"
#include "text/table.h"

/* Adds one line, made printable whatever the arguments held. */
void pm_warn(pm_buffer *warnings, const char *format, ...) PM_PRINTF(2, 3);

/* Warns that the header lacks an optional column, if it does, and of what follows from that. */
void pm_warn_of_column(pm_buffer *warnings, const pm_table *table, size_t column,
                       const char *consequence);

/* Warns if a pairs.csv seems to misspell its optional column. */
void pm_warn_of_weight(pm_buffer *warnings, const pm_table *pairs);

/* The names in a file that should have been known. Start it with the first two fields. */
typedef struct {
    const pm_names *known; /* From which the nearest name is suggested. */
    const char *expected;  /* Such as "a type in pairs.csv". */
    size_t count;
    bool has_nearest;
    size_t line; /* Of the example: the first that has a near name, or else the first. */
    pm_error example;
} pm_strangers;

void pm_strangers_add(pm_strangers *strangers, pm_name name, size_t line);

/* Adds one line for them all, if there are any. */
void pm_warn_of_strangers(pm_buffer *warnings, const pm_strangers *strangers, const char *path);

#endif
