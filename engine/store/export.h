/* Reads a market's stored decisions, each with what its visit's arrival said. */
#ifndef PM_STORE_EXPORT_H
#define PM_STORE_EXPORT_H

#include "store/journal.h"

typedef struct {
    int64_t time_ms;
    const pm_decision *decision;
    pm_name type, user; /* Absent if the arrival has been pruned. */
} pm_exported;

/* Is told a row, which is valid during the call. */
typedef pm_status pm_export_reader(void *context, const pm_exported *row, pm_error *err);

/* Gives the decisions from seq `from`, or from the oldest if that is 0, up to the last one that
 * was stored when the call began. It fails rather than leave any of them out. */
pm_status pm_export(pm_journal *journal, const char *market, uint64_t from,
                    pm_export_reader *reader, void *context, pm_error *err);

#endif
