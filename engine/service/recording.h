/* The file of --record: private to its owner, locked, and only ever extended by whole lines. */
#ifndef PM_SERVICE_RECORDING_H
#define PM_SERVICE_RECORDING_H

#include "common/buffer.h"
#include "service/log.h"

typedef struct pm_recording pm_recording;

/* Opens or creates the file. Refuses one that is in use or holds anything but a recording, and
 * drops a last line that a crash cut short. It borrows the path and the log. */
pm_recording *pm_recording_open(const char *path, const pm_log *log, pm_error *err);

/* Accepts NULL. */
void pm_recording_close(pm_recording *recording);

/* Appends whole lines, from one thread at a time. The first failure is logged and ends the
 * recording at its last whole line, because one with a hole could not be replayed. */
void pm_recording_append(pm_recording *recording, const pm_buffer *lines);

/* That first failure, if there was one. From any thread. Accepts NULL. */
pm_status pm_recording_check(const pm_recording *recording, pm_error *err);

#endif
