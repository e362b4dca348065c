#include "store/history.h"

#include <inttypes.h>

#include "common/memory.h"
#include "store/database.h"

enum { NUMBERS_MAX = 6 };

typedef struct {
    pm_row row; /* Points into the statement. */
    uint64_t numbers[NUMBERS_MAX];
} stored_row;

/* Takes a row of any table: the market, numbers, bytes and the checksum of them all. */
static pm_status take_row(const pm_journal *journal, sqlite3_stmt *columns, const char *what,
                          stored_row *stored, pm_error *err) {
    int count = sqlite3_column_count(columns) - 3;
    *stored = (stored_row){0};
    for (int i = 0; i < count && i < NUMBERS_MAX; i++)
        stored->numbers[i] = (uint64_t)sqlite3_column_int64(columns, 1 + i);
    pm_row *row = &stored->row;
    row->market = (const char *)sqlite3_column_text(columns, 0);
    row->numbers = stored->numbers;
    row->count = (size_t)count;
    row->bytes = sqlite3_column_blob(columns, 1 + count);
    row->length = (size_t)sqlite3_column_bytes(columns, 1 + count);
    if (count <= NUMBERS_MAX && row->market && row->bytes &&
        pm_row_checksum(row) == (uint64_t)sqlite3_column_int64(columns, 2 + count))
        return PM_OK;
    return pm_fail_damaged(err, journal->path, "%s does not match its checksum", what);
}

static pm_status check_format(const pm_journal *journal, uint64_t format, pm_error *err) {
    if (format <= PM_STATE_FORMAT) return PM_OK;
    return pm_fail(err, PM_BAD_INPUT,
                   "%s is from a later version of probematch: it holds state in format %" PRIu64
                   ", and this version reads up to %d",
                   journal->path, format, PM_STATE_FORMAT);
}

typedef struct {
    pm_journal *journal;
    pm_names *markets;
    pm_head *head;
    bool found;
} head_search;

static pm_status take_head(void *context, sqlite3_stmt *columns, bool *enough, pm_error *err) {
    head_search *search = context;
    stored_row stored;
    uint32_t id;
    *enough = !search->markets;
    PM_TRY(take_row(search->journal, columns, "a market's head", &stored, err));
    if (search->markets)
        return pm_names_add(search->markets, pm_name_of(stored.row.market), &id, err);
    const uint64_t *n = stored.numbers;
    *search->head = (pm_head){{n[0], n[1]}, n[2], n[3], {n[4], n[5]}, {{0}}};
    memcpy(&search->head->mark, stored.row.bytes, PM_MIN(stored.row.length, sizeof(pm_mark)));
    search->found = true;
    return PM_OK;
}

pm_status pm_history_markets(pm_journal *journal, pm_names *markets, pm_error *err) {
    head_search search = {.journal = journal, .markets = markets};
    return pm_database_read(&journal->reader, "SELECT * FROM heads ORDER BY market", NULL,
                            take_head, &search, err);
}

static pm_status refuse_orphan(void *context, sqlite3_stmt *columns, bool *enough, pm_error *err) {
    (void)columns, (void)enough;
    return pm_fail_damaged(err, (const char *)context, "%s is missing", "a market's head");
}

pm_status pm_history_head(pm_journal *journal, const char *market, pm_head *head, pm_error *err) {
    head_search search = {.journal = journal, .head = head};
    const pm_row key = {.market = market};
    *head = (pm_head){0};
    PM_TRY(pm_database_read(&journal->reader, "SELECT * FROM heads WHERE market = ?", &key,
                            take_head, &search, err));
    if (search.found) return PM_OK;
    return pm_database_read(&journal->reader,
                            "SELECT 1 FROM blocks WHERE market = ?1"
                            " UNION ALL SELECT 1 FROM pieces WHERE market = ?1",
                            &key, refuse_orphan, journal->path, err);
}

typedef struct {
    pm_journal *journal;
    pm_buffer *out;
    uint64_t pieces;
} piece_search;

static pm_status take_piece(void *context, sqlite3_stmt *columns, bool *enough, pm_error *err) {
    enum { SNAPSHOT, PIECE, FORMAT };
    piece_search *search = context;
    stored_row stored;
    PM_TRY(take_row(search->journal, columns, "a piece of a snapshot", &stored, err));
    PM_TRY(check_format(search->journal, stored.numbers[FORMAT], err));
    if ((*enough = stored.numbers[PIECE] != search->pieces)) return PM_OK;
    search->pieces++;
    pm_buffer_append(search->out, stored.row.bytes, stored.row.length);
    return pm_buffer_check(search->out, err);
}

pm_status pm_history_snapshot(pm_journal *journal, const char *market, const pm_head *head,
                              pm_buffer *out, pm_error *err) {
    piece_search search = {.journal = journal, .out = out};
    PM_TRY(pm_database_read(
        &journal->reader, "SELECT * FROM pieces WHERE market = ? AND snapshot = ? ORDER BY piece",
        &(pm_row){market, PM_NUMBERS(head->snapshot)}, take_piece, &search, err));
    if (search.pieces == head->pieces) return PM_OK;
    return pm_fail_damaged(err, journal->path, "%s is missing", "a piece of a snapshot");
}

pm_status pm_changes_each(const char *bytes, size_t length, pm_change_reader *reader, void *context,
                          pm_error *err) {
    pm_reader in = pm_reader_of(bytes, length);
    pm_change_scratch scratch = {0};
    pm_status status = PM_OK;
    while (in.left && status == PM_OK) {
        pm_change change;
        status = pm_change_read(&in, &change, &scratch, err);
        if (status == PM_OK) status = reader(context, &change, err);
    }
    free(scratch.names);
    return status;
}

/* A walk copies a stretch of blocks in one short transaction, and decodes it afterwards. */
typedef struct {
    pm_journal *journal;
    pm_walk *walk;
    pm_buffer changes;
} stretch;

static bool is_over(const pm_walk *walk) {
    return walk->at.block == walk->until.block || (walk->enough && walk->at.seq >= walk->enough);
}

static pm_status take_block(void *context, sqlite3_stmt *columns, bool *enough, pm_error *err) {
    enum { BLOCK, SEQ, DECISIONS, FORMAT };
    stretch *taken = context;
    pm_walk *walk = taken->walk;
    stored_row stored;
    PM_TRY(take_row(taken->journal, columns, "a block of changes", &stored, err));
    PM_TRY(check_format(taken->journal, stored.numbers[FORMAT], err));
    pm_place end = {stored.numbers[BLOCK], stored.numbers[SEQ]};
    if (strcmp(stored.row.market, walk->market) != 0 ||
        (walk->blocks && end.block <= walk->at.block))
        return pm_fail_damaged(err, taken->journal->path, "%s is out of place", "a block");
    if ((*enough = end.block > walk->until.block)) return PM_OK;

    pm_buffer_append(&taken->changes, stored.row.bytes, stored.row.length);
    walk->at = end;
    walk->blocks++;
    walk->bytes += stored.row.length;
    *enough = is_over(walk) || taken->changes.length >= 4 * taken->journal->config.grain;
    return pm_buffer_check(&taken->changes, err);
}

pm_status pm_history_walk(pm_journal *journal, pm_walk *walk, pm_change_reader *reader,
                          void *context, pm_error *err) {
    stretch taken = {.journal = journal, .walk = walk};
    pm_status status = PM_OK;
    while (status == PM_OK && !is_over(walk)) {
        pm_buffer_clear(&taken.changes);
        const pm_row key = {walk->market,
                            PM_NUMBERS(walk->at.seq, PM_MIN(walk->at.block, INT64_MAX))};
        status = pm_database_read(&journal->reader,
                                  "SELECT * FROM blocks WHERE market = ? AND (seq, block) > (?, ?)"
                                  " ORDER BY seq, block",
                                  &key, take_block, &taken, err);
        if (status != PM_OK || !taken.changes.length) break;
        status = pm_changes_each(taken.changes.data, taken.changes.length, reader, context, err);
    }
    pm_buffer_free(&taken.changes);
    return status;
}
