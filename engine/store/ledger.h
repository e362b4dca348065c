/* Keeps one market's core and the journal in step. While one group of changes is being committed,
 * on any thread, the ledger collects the next:
 *
 *   note note note  seal  note note ...........  settle  seal  note ...
 *                     '--- pm_journal_commit ------^
 *
 *   SOUND --a commit fails, or pm_ledger_break--> BROKEN --a commit succeeds--> SOUND
 *
 * A reply may be sent once every change noted before it has been sealed and settled, with the
 * ledger sound throughout. That holds for repeats, refusals and `status` too, since they may rest
 * on such changes. When a ledger breaks, every reply that still waits becomes a `storage` refusal,
 * and the core must not be used until the ledger is sound again.
 *
 * Use a ledger on its core's thread. */
#ifndef PM_STORE_LEDGER_H
#define PM_STORE_LEDGER_H

#include "core/core.h"
#include "store/entry.h"

typedef struct pm_ledger pm_ledger;

/* Puts a new core in the state that is stored for `market`, if there is one, and returns a sound
 * ledger, or NULL with *err set. It borrows the journal and the core, and copies the name. */
pm_ledger *pm_ledger_open(pm_journal *journal, const char *market, pm_core *core, pm_error *err);

/* Drops what was not committed. No commit may be running. Accepts NULL. */
void pm_ledger_close(pm_ledger *ledger);

/* Call it from the core's on_change. If memory runs out, the next commit fails. */
void pm_ledger_note(pm_ledger *ledger, const pm_change *change);

/* Whether there is anything to seal: changes, the next piece of a snapshot, or, when broken, a
 * trial of the disk. Ask again after each settle, and pause between the trials. */
bool pm_ledger_has_work(const pm_ledger *ledger);

/* Closes the group, and returns it for pm_journal_commit. Call it between requests, as it may save
 * the core, and not again before pm_ledger_settle, until which the entry is valid. */
const pm_entry *pm_ledger_seal(pm_ledger *ledger);

/* Tells the ledger how the commit of its entry went. A failure breaks it. A success while it is
 * broken puts the core back to exactly what is stored, which takes as long as a restart; if that
 * fails, its error is returned and the ledger stays broken. */
pm_status pm_ledger_settle(pm_ledger *ledger, bool committed, pm_error *err);

/* Drops the changes that are not sealed, for a core that failed half way through a change. */
void pm_ledger_break(pm_ledger *ledger);

bool pm_ledger_is_sound(const pm_ledger *ledger);

/* Answers an `events` request from all that was noted, stored yet or not, so the core needs no
 * history. The reply is `events`, `gone`, or `storage` if the file cannot be read. It is valid
 * until the next such call on any ledger of the journal. */
void pm_ledger_events(pm_ledger *ledger, const pm_request *request, pm_reply *reply);

/* The rest is for a market whose history is kept in a log elsewhere too, as on a bus. */

/* The head of what is stored. Its mark is zero unless the last entry was given one. */
const pm_head *pm_ledger_head(const pm_ledger *ledger);

/* Gives the sealed entry its mark, before it is committed. Decisions after `keep_after` are not
 * pruned by this commit. */
void pm_ledger_mark(pm_ledger *ledger, const pm_mark *mark, uint64_t keep_after);

/* A recovery in two steps, in place of settling a commit as a success. Reading back may be done on
 * any thread that has `reader` to itself; meanwhile others may only ask whether the ledger is
 * sound, and must leave the core alone. Mend it once that has succeeded. */
pm_status pm_ledger_read_back(pm_ledger *ledger, pm_journal *reader, pm_error *err);
void pm_ledger_mend(pm_ledger *ledger);

/* Makes the next seal begin a snapshot. */
void pm_ledger_want_snapshot(pm_ledger *ledger);

/* Puts the core in a state that was saved elsewhere. The next commit stores that in place of the
 * market's history. No entry may be sealed. A failure breaks the ledger. */
pm_status pm_ledger_adopt(pm_ledger *ledger, const pm_buffer *snapshot, pm_error *err);

#endif
