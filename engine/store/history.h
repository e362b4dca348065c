/* The reading side of the journal. Every row is checked against its checksum. No call leaves a
 * transaction open, so a slow reader never holds up the writer or makes its log grow. */
#ifndef PM_STORE_HISTORY_H
#define PM_STORE_HISTORY_H

#include "store/entry.h"

/* Adds the names of the markets in the file, in order. */
pm_status pm_history_markets(pm_journal *journal, pm_names *markets, pm_error *err);

/* A market that is not in the file has a zeroed head. */
pm_status pm_history_head(pm_journal *journal, const char *market, pm_head *head, pm_error *err);

/* Appends the head's snapshot. */
pm_status pm_history_snapshot(pm_journal *journal, const char *market, const pm_head *head,
                              pm_buffer *out, pm_error *err);

/* Is told a change, which is valid during the call. */
typedef pm_status pm_change_reader(void *context, const pm_change *change, pm_error *err);

/* Tells the reader each change in the bytes. */
pm_status pm_changes_each(const char *bytes, size_t length, pm_change_reader *reader, void *context,
                          pm_error *err);

/* A walk over the blocks between two places. Blocks that were pruned are passed over, which shows
 * as a jump in the decisions' seqs. */
typedef struct {
    const char *market;
    pm_place at, until;     /* A block of UINT64_MAX stands for "after all blocks with this seq". */
    uint64_t enough;        /* If not 0, the walk ends with the block that holds this seq. */
    uint64_t blocks, bytes; /* Read so far. */
} pm_walk;

/* The place from which a walk meets the decision with this seq in its first block. */
static inline pm_place pm_place_before(uint64_t seq) {
    return (pm_place){.block = UINT64_MAX, .seq = seq - 1};
}

pm_status pm_history_walk(pm_journal *journal, pm_walk *walk, pm_change_reader *reader,
                          void *context, pm_error *err);

#endif
