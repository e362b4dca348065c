/* Answers `events` from a market's blocks: those in the file, then those still on their way. */
#ifndef PM_STORE_EVENTS_H
#define PM_STORE_EVENTS_H

#include "store/entry.h"

typedef struct {
    pm_journal *journal;
    const char *market;
    pm_place stored;
    uint64_t last_seq;
    const pm_entry *const *unstored;
    size_t unstored_count;
} pm_events_source;

/* The reply points into the journal. */
void pm_events_answer(const pm_events_source *source, const pm_request *request, pm_reply *reply);

#endif
