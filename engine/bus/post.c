/* A seat has one message to the log in flight, since a second could pass on top of a rival's.
 * Whenever the fence refuses one the seat rests, and then learns from the log what became of it. */
#include <inttypes.h>
#include <stdio.h>

#include "bus/seat.h"

enum {
    RETRY_MS = 100,
    PATIENCE_MS = 15000, /* Longer than the servers take to elect a stream's leader. */
    TROUBLE_PAUSE_MS = 1000,
};

void pm_post_give_up(pm_seat *seat, const char *why) {
    pm_seat_complain(seat, "cannot write its log: %s", why);
    pm_seat_rest(seat, TROUBLE_PAUSE_MS);
}

void pm_post_step_aside(pm_seat *seat) {
    if (seat->role == PM_SERVING)
        pm_bus_log(seat->bus, seat, "the log has gone on without this process");
    pm_seat_rest(seat, 0);
}

static void on_acknowledged(pm_seat *seat, const pm_answer *answer) {
    pm_posting *posting = &seat->leading.posting;
    bool may_pass = answer->code == PM_NO_ANSWER || answer->code == PM_NO_RESPONDERS ||
                    answer->code == JSClusterNotAvailErr;
    if (!answer->code && pm_json_count(answer->body, "seq", NULL) == seat->log_end + 1) {
        seat->log_end++;
        posting->then(seat);
    } else if (!answer->code || answer->code == JSStreamWrongLastSequenceErr) {
        pm_post_step_aside(seat);
    } else if (may_pass && seat->bus->now_ms - posting->since_ms < PATIENCE_MS) {
        posting->again_ms = seat->bus->now_ms + RETRY_MS;
    } else if (!may_pass && posting->otherwise) {
        posting->otherwise(seat, answer->why);
    } else {
        pm_post_give_up(seat, answer->why);
    }
}

/* The id makes a second attempt succeed if the first one did. */
static void send_posting(pm_seat *seat) {
    pm_posting *posting = &seat->leading.posting;
    char fence[24], id[48];
    (void)snprintf(fence, sizeof fence, "%" PRIu64, seat->log_end);
    (void)snprintf(id, sizeof id, "%" PRIx64 "-%" PRIx64, seat->bus->nonce, posting->serial);
    const char *const headers[] = {"Nats-Expected-Last-Sequence",
                                   fence,
                                   "Nats-Msg-Id",
                                   id,
                                   posting->key,
                                   posting->value,
                                   *posting->plan ? PM_HEADER_PLAN : NULL,
                                   posting->plan,
                                   NULL};
    posting->again_ms = 0;
    pm_errand_send(seat, PM_ERRAND_MAIN, pm_subject_of(seat->name, posting->leaf).text, headers,
                   posting->body, on_acknowledged);
}

void pm_post(pm_seat *seat, pm_posting posting) {
    if (seat->leading.out.failed) {
        pm_post_give_up(seat, "out of memory");
        return;
    }
    posting.serial = ++seat->bus->serial;
    posting.since_ms = seat->bus->now_ms;
    seat->leading.posting = posting;
    send_posting(seat);
}

void pm_post_tick(pm_seat *seat) {
    const pm_posting *posting = &seat->leading.posting;
    if (posting->again_ms && posting->again_ms <= seat->bus->now_ms) send_posting(seat);
}
