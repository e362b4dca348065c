#include "service/outbox.h"

#include "common/memory.h"
#include "wire/encode.h"

/* Far below what a subscriber accepts as one message. */
enum { BULLETIN_BYTES = 8 << 10 };

static pm_bulletin *bulletin_for(pm_outbox *outbox, pm_name market) {
    if (outbox->count) {
        pm_bulletin *last = &outbox->bulletins[outbox->count - 1];
        if (last->market.text == market.text && last->length < BULLETIN_BYTES) return last;
    }
    pm_error ignored;
    if (PM_RESERVE(outbox->bulletins, outbox->room, outbox->count + 1, &ignored) != PM_OK)
        return NULL;
    outbox->bulletins[outbox->count] = (pm_bulletin){market, .start = outbox->bytes.length};
    return &outbox->bulletins[outbox->count++];
}

void pm_outbox_add(pm_outbox *outbox, pm_name market, const pm_decision *decision) {
    pm_bulletin *bulletin = bulletin_for(outbox, market);
    if (!bulletin) return;
    pm_encode_decision(&outbox->bytes, decision);
    if (outbox->bytes.failed) return;
    bulletin->length = outbox->bytes.length - bulletin->start;
    bulletin->count++;
}

void pm_outbox_clear(pm_outbox *outbox) {
    pm_buffer_clear(&outbox->bytes);
    outbox->count = 0;
}

void pm_outbox_free(pm_outbox *outbox) {
    pm_buffer_free(&outbox->bytes);
    free(outbox->bulletins);
    *outbox = (pm_outbox){0};
}
