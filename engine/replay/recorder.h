/* Writes a recording: every change of one or more markets, as JSON lines. docs/replay.md has the
 * format. A recorder only spells text; its caller writes that text to the file once the changes
 * are committed, and drops it if they are not. */
#ifndef PM_REPLAY_RECORDER_H
#define PM_REPLAY_RECORDER_H

#include "core/core.h"

enum { PM_RECORDING_FORMAT = 1 };

/* Appends the line that opens a market's part of a recording: the core's settings, and its state
 * if it has any. Call it at every start, so that a restart can append to the same file. */
pm_status pm_record_start(pm_buffer *out, const pm_core *core, int64_t now_ms, pm_error *err);

/* Appends the line for a change. `plan` is the one in use after the change; a `reload` line
 * carries it, so that the recording can be verified from the first source alone. */
pm_status pm_record_change(pm_buffer *out, const pm_plan *plan, const pm_change *change,
                           pm_error *err);

#endif
