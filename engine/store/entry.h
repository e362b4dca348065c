/* What the journal stores for a market, as a ledger hands it over and reads it back. */
#ifndef PM_STORE_ENTRY_H
#define PM_STORE_ENTRY_H

#include "store/journal.h"

/* The point in a market's history just after a block. Zero is the beginning. */
typedef struct {
    uint64_t block, seq;
} pm_place;

/* Ties a stored state to a log outside the file. The journal keeps it and does not read it. */
typedef struct {
    uint64_t words[10];
} pm_mark;

/* All that recovery needs to find. */
typedef struct {
    pm_place end;
    uint64_t snapshot; /* The number of the last whole snapshot; 0 if there is none. */
    uint64_t pieces;
    pm_place snapshot_at;
    pm_mark mark;
} pm_head;

typedef struct {
    size_t length; /* Its changes follow those of the block before. */
    uint64_t decisions;
    pm_place end;
} pm_block;

typedef struct {
    const char *bytes;
    size_t length; /* 0 if there is no piece. */
    uint64_t snapshot, number;
    bool is_last;
} pm_piece;

struct pm_entry {
    const char *market;
    bool is_trial;  /* It only proves that the disk works; the rest is empty. */
    bool replaces;  /* All that was stored for the market goes first. */
    bool is_flawed; /* Memory ran out while it was collected. */
    pm_buffer changes;
    pm_block *blocks;
    size_t block_count, block_room;
    pm_piece piece;
    pm_head head;        /* As it is once the entry is stored. */
    uint64_t keep_after; /* Decisions after this seq stay, whatever the retention. */
};

#endif
