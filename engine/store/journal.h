/* The state file: one SQLite database that holds what every market of a service has decided.
 *
 *   block      1     2     3     4     5     6        changes, as many as one commit brought
 *   last seq   40    95    95    160   210   214
 *              '--pruned--'      ^ snapshot  ^ head   recovery: the snapshot, then blocks 5 and 6
 *
 * A journal has no thread of its own, and two sides that may be in use at the same time:
 * pm_journal_commit on one thread, and everything else, ledgers included, on another. */
#ifndef PM_STORE_JOURNAL_H
#define PM_STORE_JOURNAL_H

#include "core/change.h"

typedef struct {
    uint64_t retain; /* The decisions of each market that are kept, at least. 0 keeps all. */
    bool read_only;  /* Takes no lock, so it works beside a service. The file must exist. */
    size_t grain;    /* The bytes in a full block; snapshots scale with it. 0 means 64 KiB. */
    const char *vfs; /* An SQLite VFS that stands in for the file system, or NULL. */
} pm_journal_config;

typedef struct pm_journal pm_journal;

/* What one market adds to a commit. A ledger makes it. */
typedef struct pm_entry pm_entry;

/* Opens or creates the file, private to its owner, and locks it against other processes. Returns
 * NULL with *err set, and the file as it was, if it is in use, damaged, not a state file, or from
 * a later version. */
pm_journal *pm_journal_open(const char *path, const pm_journal_config *config, pm_error *err);

/* A read-only journal on the same file, for a third thread. Close it before this one. */
pm_journal *pm_journal_open_reader(const pm_journal *journal, pm_error *err);

/* Close the journal's ledgers first. Accepts NULL. */
void pm_journal_close(pm_journal *journal);

/* Stores all of the entries or none, at most one for a market, and blocks until they are on disk.
 * The message of a failure names the file and the cause, and no user. */
pm_status pm_journal_commit(pm_journal *journal, const pm_entry *const *entries, size_t count,
                            pm_error *err);

#endif
