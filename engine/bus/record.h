/* One step of a market's history on the bus: all that one group changed. A long record takes
 * several messages, and counts only once the last of them is in the log.
 *
 *   log     41        42          43        44        45       46
 *           changes   decisions   changes   changes   errors   snapshots
 *           1/1       up to 907   1/2       2/2       2        from 41
 *           '- stamp 1700 -'      '---- stamp 1712, after 1700 ----'
 *
 * The messages after a record only spell out what it holds, so any seat can finish them.
 *
 * A plan travels between the records, as the parts of its file, and counts once one names it:
 *
 *   log     47        48        49        50        51
 *           plans     changes   plans     plans     changes
 *           1/3       old plan  2/3       3/3       the plan at 47 */
#ifndef PM_BUS_RECORD_H
#define PM_BUS_RECORD_H

#include "base/bytes.h"

/* The last message that was taken from the requests. Its time tells it from one that has the same
 * seq because the stream lost its end, or was made anew. */
typedef struct {
    uint64_t seq, time_ns;
    uint64_t resume_at; /* If not 0, its requests from this one on, counting from 1, still wait. */
} pm_intake;

/* A plan, and where and when its first part came to the log. */
typedef struct {
    uint64_t fingerprint, log_seq, stamp;
} pm_plan_place;

typedef struct {
    uint64_t lineage;         /* Drawn when the market first came to the bus. */
    uint64_t stamp, previous; /* Microseconds since the epoch, and rising. They chain records. */
    uint64_t snapshot_stamp;  /* Of the record in which the last whole snapshot began. */
    uint64_t seq, published;  /* The last decision made, and the last one in the log before. */
    pm_intake intake;
    pm_plan_place plan; /* The one that the market is served with from here on. */
    bool is_reloading;  /* A reload was asked for, and has not yet changed the plan or failed. */
    bool is_shipping;   /* The parts of a plan so far will be followed by more. */
    pm_name changes;
    pm_name refusals; /* Each is msgpack, written as a name. */

    /* A part of the state as it was after the record with piece 0. */
    pm_name piece;
    uint64_t piece_number;
    bool piece_is_last;
} pm_record;

void pm_record_write(const pm_record *record, pm_buffer *out);

/* The record points into the bytes. PM_BAD_INPUT if they are damaged, or of a later version. */
pm_status pm_record_read(pm_name bytes, pm_record *record, pm_error *err);

#endif
