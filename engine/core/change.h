/* A change is one input that altered a core's state, with all that was decided about it.
 * Applying a core's changes in order to a new core gives the same state under any policy, plan or
 * version. The journal and the bus store changes; a recording spells them as JSON. */
#ifndef PM_CORE_CHANGE_H
#define PM_CORE_CHANGE_H

#include "base/bytes.h"
#include "base/names.h"

/* Of the bytes of changes and snapshots. Whoever stores them stores this number too. */
enum { PM_STATE_FORMAT = 1 };

/* No time or duration is larger than this, so their sums cannot overflow. */
#define PM_TIME_MAX_MS (INT64_C(1) << 60)

typedef struct {
    int64_t time_ms;      /* Since the Unix epoch. */
    pm_request request;   /* Without `market`. Never `events` or `status`. */
    pm_decision decision; /* Its event is 0 if the request is not about a visit. */
    uint32_t copy;        /* arrive: the copy of the type that it drew, or PM_NONE. */
    double stake;         /* With a probe: the weight that a yes will earn. */
} pm_change;

/* Whether the op is about a visit, so that its change has a decision. */
static inline bool pm_op_decides(pm_op op) {
    return op == PM_OP_ARRIVE || op == PM_OP_ANSWER || op == PM_OP_LEAVE || op == PM_OP_TIMEOUT;
}

/* Appends the change. Changes may follow each other with nothing between them. */
void pm_change_write(const pm_change *change, pm_buffer *out);

/* Room for the `exclude` of changes being read. Start it zeroed, and free `names` at the end. */
typedef struct {
    pm_name *names;
    size_t room;
} pm_change_scratch;

/* Reads one change, whose names point into the input. PM_BAD_INPUT if the bytes are damaged. */
pm_status pm_change_read(pm_reader *in, pm_change *change, pm_change_scratch *scratch,
                         pm_error *err);

#endif
