/* The writing side of the journal. */
#include <sys/stat.h>

#include "common/memory.h"
#include "store/database.h"

/* A commit prunes a few more blocks than it adds, so a backlog never makes one commit long. */
enum { PRUNE_AHEAD = 64 };

/* After a failure the disk must have room for twice that commit, within these bounds. */
enum { ROOM_LEAST_GRAINS = 16, ROOM_MOST_GRAINS = 512 };

static pm_status drop_market(pm_database *writer, const pm_entry *entry, pm_error *err) {
    const pm_row row = {.market = entry->market};
    PM_TRY(pm_database_write(writer, "DELETE FROM blocks WHERE market = ?", &row, err));
    return pm_database_write(writer, "DELETE FROM pieces WHERE market = ?", &row, err);
}

static pm_status add_blocks(pm_database *writer, const pm_entry *entry, pm_error *err) {
    const char *changes = entry->changes.data;
    for (size_t i = 0; i < entry->block_count; i++) {
        const pm_block *block = &entry->blocks[i];
        const pm_row row = {
            entry->market,
            PM_NUMBERS(block->end.block, block->end.seq, block->decisions, PM_STATE_FORMAT),
            .bytes = changes, .length = block->length};
        PM_TRY(pm_database_write(writer, "INSERT INTO blocks VALUES (?, ?, ?, ?, ?, ?, :checksum)",
                                 &row, err));
        changes += block->length;
    }
    return PM_OK;
}

static pm_status drop_snapshots(pm_database *writer, const char *market, uint64_t first,
                                uint64_t last, pm_error *err) {
    return pm_database_write(writer,
                             "DELETE FROM pieces WHERE market = ? AND snapshot BETWEEN ? AND ?",
                             &(pm_row){market, PM_NUMBERS(first, last)}, err);
}

static pm_status add_piece(pm_database *writer, const pm_entry *entry, pm_error *err) {
    const pm_piece *piece = &entry->piece;
    if (piece->number == 0) /* A crash may have cut off an earlier attempt. */
        PM_TRY(drop_snapshots(writer, entry->market, piece->snapshot, piece->snapshot, err));
    const pm_row row = {entry->market, PM_NUMBERS(piece->snapshot, piece->number, PM_STATE_FORMAT),
                        .bytes = piece->bytes, .length = piece->length};
    PM_TRY(pm_database_write(writer, "INSERT INTO pieces VALUES (?, ?, ?, ?, ?, :checksum)", &row,
                             err));
    if (!piece->is_last) return PM_OK;
    PM_TRY(drop_snapshots(writer, entry->market, 0, piece->snapshot - 1, err));
    return pm_database_write(writer,
                             "DELETE FROM blocks INDEXED BY blocks_without_decisions"
                             " WHERE market = ? AND block <= ? AND decisions = 0",
                             &(pm_row){entry->market, PM_NUMBERS(entry->head.snapshot_at.block)},
                             err);
}

/* Drops the oldest blocks that neither the retention nor recovery needs. */
static pm_status prune(pm_journal *journal, const pm_entry *entry, pm_error *err) {
    const pm_head *head = &entry->head;
    uint64_t retain = journal->config.retain;
    if (!retain || head->end.seq <= retain) return PM_OK;
    uint64_t through = PM_MIN(head->end.seq - retain, entry->keep_after);
    const pm_row row = {entry->market,
                        PM_NUMBERS(PM_MIN(through, head->snapshot_at.seq), head->snapshot_at.block,
                                   PRUNE_AHEAD + 2 * entry->block_count)};
    return pm_database_write(&journal->writer,
                             "DELETE FROM blocks WHERE rowid IN (SELECT rowid FROM blocks"
                             " WHERE market = ? AND seq <= ? AND block <= ?"
                             " ORDER BY seq, block LIMIT ?)",
                             &row, err);
}

static pm_status set_head(pm_database *writer, const pm_entry *entry, pm_error *err) {
    const pm_head *head = &entry->head;
    const pm_row row = {entry->market,
                        PM_NUMBERS(head->end.block, head->end.seq, head->snapshot, head->pieces,
                                   head->snapshot_at.block, head->snapshot_at.seq),
                        .bytes = &head->mark, .length = sizeof head->mark};
    return pm_database_write(
        writer, "REPLACE INTO heads VALUES (?, ?, ?, ?, ?, ?, ?, ?, :checksum)", &row, err);
}

static pm_status add_entry(pm_journal *journal, const pm_entry *entry, pm_error *err) {
    pm_database *writer = &journal->writer;
    /* A commit whose sync failed may still lie in the log, where a restart would find it. A trial
     * writes over it, so that what the ledger then reads back is final. */
    if (entry->is_trial)
        return pm_database_write(writer, "UPDATE disk SET trials = trials + 1", NULL, err);
    if (entry->is_flawed) return pm_fail_memory(err);
    if (entry->replaces) PM_TRY(drop_market(writer, entry, err));
    PM_TRY(prune(journal, entry, err));
    PM_TRY(add_blocks(writer, entry, err));
    if (entry->piece.length) PM_TRY(add_piece(writer, entry, err));
    return set_head(writer, entry, err);
}

/* Writes to a file that was removed succeed, and are gone with the process. */
static pm_status check_linked(const pm_journal *journal, int file, const char *suffix,
                              pm_error *err) {
    struct stat about;
    if (file < 0 || fstat(file, &about) != 0 || about.st_nlink > 0) return PM_OK;
    return pm_fail(err, PM_IO, "%s%s was removed or replaced, which only a restart mends",
                   journal->path, suffix);
}

/* A small trial fits on a nearly full disk, and the next real commit would fail again. So this
 * writes ballast to the write-ahead log and takes it back, which leaves the log that much room. */
static pm_status claim_room(pm_journal *journal, pm_error *err) {
    pm_database *writer = &journal->writer;
    PM_TRY(pm_database_write(writer, "BEGIN IMMEDIATE", NULL, err));
    PM_TRY(pm_database_write(writer, "INSERT INTO pieces (market, bytes) VALUES (?, zeroblob(?))",
                             &(pm_row){"", PM_NUMBERS(journal->room_wanted)}, err));
    PM_TRY(pm_database_flush(writer, err));
    PM_TRY(pm_database_write(writer, "ROLLBACK", NULL, err));
    journal->room_wanted = 0;
    return PM_OK;
}

static void want_room(pm_journal *journal, const pm_entry *const *entries, size_t count) {
    size_t bytes = 0, grain = journal->config.grain;
    for (size_t i = 0; i < count; i++)
        bytes += entries[i]->changes.length + entries[i]->piece.length;
    bytes = PM_MIN(PM_MAX(2 * bytes, ROOM_LEAST_GRAINS * grain), ROOM_MOST_GRAINS * grain);
    journal->room_wanted = PM_MAX(journal->room_wanted, bytes);
}

static pm_status transact(pm_journal *journal, const pm_entry *const *entries, size_t count,
                          pm_error *err) {
    PM_TRY(check_linked(journal, journal->lock, "", err));
    PM_TRY(check_linked(journal, journal->log, "-wal", err));
    if (journal->room_wanted) PM_TRY(claim_room(journal, err));
    PM_TRY(pm_database_write(&journal->writer, "BEGIN IMMEDIATE", NULL, err));
    for (size_t i = 0; i < count; i++) PM_TRY(add_entry(journal, entries[i], err));
    return pm_database_write(&journal->writer, "COMMIT", NULL, err);
}

pm_status pm_journal_commit(pm_journal *journal, const pm_entry *const *entries, size_t count,
                            pm_error *err) {
    pm_status status = transact(journal, entries, count, err);
    if (status == PM_OK) return PM_OK;
    want_room(journal, entries, count);
    /* If these fail too, the next commit fails and comes here again. The checkpoint lets the log
     * start over in the space that it has, which matters on a full disk. */
    sqlite3 *handle = journal->writer.handle;
    if (!sqlite3_get_autocommit(handle)) (void)sqlite3_exec(handle, "ROLLBACK", NULL, NULL, NULL);
    (void)sqlite3_wal_checkpoint(handle, NULL);
    return status;
}
