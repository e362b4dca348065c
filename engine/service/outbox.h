/* Decisions that wait to be published, already as msgpack, cut into one bulletin per message.
 *
 *   bytes      d1 d2 d3 | d1 | d4 d5
 *   bulletins  oslo, 3    rome, 1    oslo, 2
 *
 * A zeroed pm_outbox is empty. */
#ifndef PM_SERVICE_OUTBOX_H
#define PM_SERVICE_OUTBOX_H

#include "common/buffer.h"
#include "probematch/message.h"

typedef struct {
    pm_name market;
    size_t start, length, count;
} pm_bulletin;

typedef struct {
    pm_buffer bytes;
    pm_bulletin *bulletins;
    size_t count, room;
} pm_outbox;

/* Borrows the market's name. If memory is short the decision is left out, which subscribers see as
 * a gap like any other. */
void pm_outbox_add(pm_outbox *outbox, pm_name market, const pm_decision *decision);

/* Empties it and keeps its memory. */
void pm_outbox_clear(pm_outbox *outbox);
void pm_outbox_free(pm_outbox *outbox);

#endif
