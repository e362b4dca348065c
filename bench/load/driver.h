/* Keeps connections busy for a time, each on a thread of its own, and measures how they fare.
 *
 * At a fixed rate every message has a time when it is due, and its latency counts from then. A
 * stall thus shows in all the messages that had to wait behind it, sent or not.
 *
 *   due       |    |    |    |    |
 *   served    -    ------------ - -
 *   latency   1    12   8    5    1                                                             */
#ifndef PM_LOAD_DRIVER_H
#define PM_LOAD_DRIVER_H

#include "base/work.h"
#include "load/latency.h"

/* Sends one message on the connection, waits for its reply, and says how many requests it held. */
typedef pm_status pm_round_trip(void *context, size_t connection, size_t *requests, pm_error *err);

typedef struct {
    size_t connections;
    double duration_s;
    double rate;  /* Requests a second over all connections; 0 sends as fast as replies come. */
    size_t batch; /* The requests in a usual message. */
    pm_round_trip *round_trip;
    void *context;
} pm_drive;

typedef struct {
    uint64_t requests;
    uint64_t overdue; /* Due before the end, and never sent. */
    double seconds;
    pm_latencies latencies;
} pm_drive_result;

pm_status pm_drive_run(const pm_drive *drive, const pm_work *work, pm_drive_result *result,
                       pm_error *err);

#endif
