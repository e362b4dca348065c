#include "store/ledger.h"

#include <assert.h>

#include "common/memory.h"
#include "store/database.h"
#include "store/events.h"
#include "store/history.h"

/* A snapshot is taken when the changes since the last one weigh half as much again as it does. So
 * the writing stays in proportion to the changes, and a restart to the size of the state. */
enum {
    BLOCK_WEIGHT = 64, /* Finding a block costs a restart as much as this many bytes of changes. */
    PIECE_GRAINS = 16,
};

typedef enum { WISH_NONE, WISH_IN_PIECES, WISH_WHOLE } snapshot_wish;

/* A snapshot on its way to the disk. A piece is taken from the core for each commit, since copying
 * all of it at once would hold up every market. */
typedef struct {
    pm_buffer bytes;
    size_t sent;
    bool has_more; /* In the core. */
    uint64_t pieces, weight;
    pm_place at;
} draft;

struct pm_ledger {
    pm_journal *journal;
    pm_core *core;
    char *market;
    bool is_broken, is_sealed;

    pm_head stored;
    pm_entry sealed, open; /* They follow what is stored, in this order. */
    pm_place noted;        /* The end of the open entry. */

    draft draft;
    snapshot_wish wish;
    uint64_t snapshot_weight, weight_since;
};

static void free_entry(pm_entry *entry) {
    pm_buffer_free(&entry->changes);
    free(entry->blocks);
    *entry = (pm_entry){0};
}

/* Keeps the entry's memory. */
static void clear_entry(pm_entry *entry) {
    pm_buffer_clear(&entry->changes);
    *entry = (pm_entry){
        .changes = entry->changes, .blocks = entry->blocks, .block_room = entry->block_room};
}

static void drop_draft(pm_ledger *ledger) {
    if (ledger->draft.has_more) pm_core_end_save(ledger->core);
    pm_buffer_free(&ledger->draft.bytes);
    ledger->draft = (draft){0};
}

/* The core's own message is left out, as it may name a visit or a user. */
static pm_status blame_file(const pm_ledger *ledger, pm_status status, const char *what,
                            pm_error *err) {
    if (status != PM_BAD_INPUT) return status;
    return pm_fail_damaged(err, ledger->journal->path, "market \"%s\" has %s", ledger->market,
                           what);
}

static pm_status restore_snapshot(pm_ledger *ledger, pm_journal *reader, pm_error *err) {
    if (!ledger->stored.snapshot) {
        pm_core_reset(ledger->core, pm_core_settings(ledger->core)->seed);
        ledger->snapshot_weight = 0;
        return PM_OK;
    }
    pm_buffer bytes = {0};
    pm_status status = pm_history_snapshot(reader, ledger->market, &ledger->stored, &bytes, err);
    if (status == PM_OK)
        status = blame_file(ledger, pm_core_restore(ledger->core, bytes.data, bytes.length, err),
                            "a snapshot that cannot be read", err);
    ledger->snapshot_weight = bytes.length;
    pm_buffer_free(&bytes);
    return status;
}

static pm_status apply(void *context, const pm_change *change, pm_error *err) {
    pm_ledger *ledger = context;
    return blame_file(ledger, pm_core_apply(ledger->core, change, err),
                      "a change that does not follow from those before it", err);
}

pm_status pm_ledger_read_back(pm_ledger *ledger, pm_journal *reader, pm_error *err) {
    const pm_head *head = &ledger->stored;
    PM_TRY(pm_history_head(reader, ledger->market, &ledger->stored, err));
    PM_TRY(restore_snapshot(ledger, reader, err));
    pm_walk walk = {.market = ledger->market, .at = head->snapshot_at, .until = head->end};
    PM_TRY(pm_history_walk(reader, &walk, apply, ledger, err));
    if (walk.blocks != head->end.block - head->snapshot_at.block ||
        pm_core_totals(ledger->core).seq != head->end.seq)
        return blame_file(ledger, PM_BAD_INPUT, "lost a block of changes", err);
    ledger->noted = head->end;
    ledger->weight_since = walk.bytes + BLOCK_WEIGHT * walk.blocks;
    return PM_OK;
}

void pm_ledger_mend(pm_ledger *ledger) {
    ledger->is_broken = false;
}

static pm_status recover(pm_ledger *ledger, pm_error *err) {
    PM_TRY(pm_ledger_read_back(ledger, ledger->journal, err));
    pm_ledger_mend(ledger);
    return PM_OK;
}

pm_ledger *pm_ledger_open(pm_journal *journal, const char *market, pm_core *core, pm_error *err) {
    pm_ledger *ledger = pm_calloc(1, sizeof *ledger, err);
    if (!ledger) return NULL;
    ledger->journal = journal;
    ledger->core = core;
    if ((ledger->market = pm_strdup(market, err)) && recover(ledger, err) == PM_OK) return ledger;
    pm_ledger_close(ledger);
    return NULL;
}

void pm_ledger_close(pm_ledger *ledger) {
    if (!ledger) return;
    free_entry(&ledger->sealed);
    free_entry(&ledger->open);
    pm_buffer_free(&ledger->draft.bytes);
    free(ledger->market);
    free(ledger);
}

/* The block that takes the next change, or NULL if memory ran out. */
static pm_block *open_block(pm_ledger *ledger) {
    pm_entry *entry = &ledger->open;
    size_t count = entry->block_count;
    if (count && entry->blocks[count - 1].length < ledger->journal->config.grain)
        return &entry->blocks[count - 1];
    pm_error ignored;
    if (PM_RESERVE(entry->blocks, entry->block_room, count + 1, &ignored) != PM_OK) return NULL;
    ledger->noted.block++;
    entry->blocks[count] = (pm_block){0};
    return &entry->blocks[entry->block_count++];
}

void pm_ledger_note(pm_ledger *ledger, const pm_change *change) {
    if (ledger->is_broken) return;
    pm_entry *entry = &ledger->open;
    size_t before = entry->changes.length;
    pm_change_write(change, &entry->changes);
    pm_block *block = open_block(ledger);
    if (!block || entry->changes.failed) entry->is_flawed = true;
    if (!block) return;
    if (change->decision.event) {
        ledger->noted.seq = change->decision.seq;
        block->decisions++;
    }
    block->length += entry->changes.length - before;
    block->end = ledger->noted;
}

bool pm_ledger_has_work(const pm_ledger *ledger) {
    return ledger->is_broken || ledger->open.block_count || ledger->open.is_flawed ||
           ledger->wish != WISH_NONE || ledger->draft.has_more ||
           ledger->draft.sent < ledger->draft.bytes.length;
}

static bool snapshot_is_due(const pm_ledger *ledger) {
    if (ledger->wish != WISH_NONE) return true;
    uint64_t due = PM_MAX(ledger->snapshot_weight / 2 * 3, ledger->journal->config.grain);
    return !ledger->draft.bytes.length && ledger->weight_since >= due;
}

/* Without memory for a snapshot the changes are still safe, so only a whole one must succeed. */
static void give_up_snapshot(pm_ledger *ledger) {
    drop_draft(ledger);
    if (ledger->wish == WISH_WHOLE) ledger->sealed.is_flawed = true;
}

static void begin_snapshot(pm_ledger *ledger) {
    pm_error ignored;
    drop_draft(ledger);
    ledger->draft.at = ledger->noted;
    ledger->weight_since = 0;
    ledger->draft.has_more = true;
    if (pm_core_begin_save(ledger->core, &ledger->draft.bytes, &ignored) != PM_OK)
        give_up_snapshot(ledger);
}

/* Sees to it that `length` bytes are ready to be sent, or all that is left. */
static bool fill_draft(pm_ledger *ledger, size_t length) {
    draft *snapshot = &ledger->draft;
    pm_buffer *bytes = &snapshot->bytes;
    if (!snapshot->has_more || bytes->length - snapshot->sent >= length) return true;
    memmove(bytes->data, bytes->data + snapshot->sent, bytes->length -= snapshot->sent);
    snapshot->sent = 0;
    pm_error ignored;
    bool is_filled = pm_core_is_saving(ledger->core) &&
                     pm_core_continue_save(ledger->core, bytes, length, &ignored) == PM_OK;
    snapshot->has_more = pm_core_is_saving(ledger->core);
    return is_filled;
}

/* A piece outweighs the changes beside it, so a snapshot is whole well before the next is due. */
static void attach_piece(pm_ledger *ledger) {
    draft *snapshot = &ledger->draft;
    pm_entry *entry = &ledger->sealed;
    size_t share = PM_MAX(PIECE_GRAINS * ledger->journal->config.grain, 8 * entry->changes.length);
    if (ledger->wish == WISH_WHOLE) share = SIZE_MAX;
    if (!fill_draft(ledger, share)) {
        give_up_snapshot(ledger);
        return;
    }
    size_t left = snapshot->bytes.length - snapshot->sent, length = PM_MIN(left, share);
    entry->piece = (pm_piece){.bytes = snapshot->bytes.data + snapshot->sent,
                              .length = length,
                              .snapshot = ledger->stored.snapshot + 1,
                              .number = snapshot->pieces++,
                              .is_last = length == left && !snapshot->has_more};
    snapshot->sent += length;
    snapshot->weight += length;
    if (!entry->piece.is_last) return;
    ledger->snapshot_weight = snapshot->weight;
    entry->head.snapshot = entry->piece.snapshot;
    entry->head.pieces = snapshot->pieces;
    entry->head.snapshot_at = snapshot->at;
}

const pm_entry *pm_ledger_seal(pm_ledger *ledger) {
    assert(!ledger->is_sealed);
    ledger->is_sealed = true;
    pm_entry *entry = &ledger->sealed, spare = *entry;
    *entry = ledger->open;
    ledger->open = spare;
    entry->market = ledger->market;
    if ((entry->is_trial = ledger->is_broken)) return entry;

    entry->head = ledger->stored;
    entry->head.end = ledger->noted;
    entry->head.mark = (pm_mark){0};
    entry->keep_after = UINT64_MAX;
    ledger->weight_since += entry->changes.length + BLOCK_WEIGHT * entry->block_count;
    if (snapshot_is_due(ledger)) begin_snapshot(ledger);
    if (ledger->draft.bytes.length) attach_piece(ledger);
    ledger->wish = WISH_NONE;
    return entry;
}

pm_status pm_ledger_settle(pm_ledger *ledger, bool committed, pm_error *err) {
    assert(ledger->is_sealed);
    ledger->is_sealed = false;
    if (!committed) pm_ledger_break(ledger);
    if (!ledger->is_broken) ledger->stored = ledger->sealed.head;
    if (ledger->is_broken || ledger->sealed.piece.is_last) drop_draft(ledger);
    clear_entry(&ledger->sealed);
    if (!pm_ledger_has_work(ledger)) { /* An idle market holds no memory here. */
        free_entry(&ledger->sealed);
        free_entry(&ledger->open);
    }
    return committed && ledger->is_broken ? recover(ledger, err) : PM_OK;
}

void pm_ledger_break(pm_ledger *ledger) {
    ledger->is_broken = true;
    ledger->wish = WISH_NONE;
    free_entry(&ledger->open);
}

bool pm_ledger_is_sound(const pm_ledger *ledger) {
    return !ledger->is_broken;
}

const pm_head *pm_ledger_head(const pm_ledger *ledger) {
    return &ledger->stored;
}

void pm_ledger_mark(pm_ledger *ledger, const pm_mark *mark, uint64_t keep_after) {
    assert(ledger->is_sealed);
    ledger->sealed.head.mark = *mark;
    ledger->sealed.keep_after = keep_after;
}

void pm_ledger_want_snapshot(pm_ledger *ledger) {
    if (ledger->wish == WISH_NONE) ledger->wish = WISH_IN_PIECES;
}

pm_status pm_ledger_adopt(pm_ledger *ledger, const pm_buffer *snapshot, pm_error *err) {
    assert(!ledger->is_sealed && !ledger->is_broken);
    pm_status status = pm_core_restore(ledger->core, snapshot->data, snapshot->length, err);
    if (status != PM_OK) {
        pm_ledger_break(ledger);
        return status;
    }
    clear_entry(&ledger->open);
    ledger->open.replaces = true;
    ledger->noted.seq = pm_core_totals(ledger->core).seq;
    ledger->wish = WISH_WHOLE;
    return PM_OK;
}

void pm_ledger_events(pm_ledger *ledger, const pm_request *request, pm_reply *reply) {
    enum { UNSTORED = 2 };
    const pm_entry *unstored[UNSTORED] = {&ledger->sealed, &ledger->open};
    const pm_events_source source = {ledger->journal,   ledger->market, ledger->stored.end,
                                     ledger->noted.seq, unstored,       UNSTORED};
    pm_events_answer(&source, request, reply);
}
