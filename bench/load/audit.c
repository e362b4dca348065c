#include "load/audit.h"

#include <inttypes.h>
#include <uv.h>

#include "common/memory.h"

#define NO_CALL UINT64_MAX

/* A seq further ahead than this is a service gone wrong, not a backlog. */
enum { WINDOW_MAX = 1 << 26 };

typedef struct {
    uint64_t round; /* If not 0, it had begun before this decision. */
    uint32_t released, taken;
    bool is_seen, is_match;
} slot;

typedef struct {
    uint64_t round; /* That `matches` counts for. */
    uint32_t matches, holds;
} usage;

struct pm_audit {
    const pm_market *market;
    uv_mutex_t lock;
    uint64_t *floors;
    size_t connections;
    uint64_t checked, highest, round;
    slot *window; /* By seq & (window_size - 1). */
    size_t window_size;
    usage *candidates;
    pm_audit_result result;
    pm_audit_result overfilled; /* Violations of capacity, which a stray round would explain. */
};

pm_audit *pm_audit_create(const pm_market *market, size_t connections, uint64_t seq, uint64_t round,
                          pm_error *err) {
    pm_audit *audit = pm_calloc(1, sizeof *audit, err);
    if (!audit) return NULL;
    *audit = (pm_audit){market, .connections = connections, .checked = seq, .highest = seq,
                        .round = round};
    if (uv_mutex_init(&audit->lock) != 0) {
        free(audit);
        (void)pm_fail_memory(err);
        return NULL;
    }
    if (PM_ALLOCATE(audit->floors, connections, err) != PM_OK ||
        PM_ALLOCATE(audit->candidates, market->candidates.count, err) != PM_OK) {
        pm_audit_destroy(audit);
        return NULL;
    }
    for (size_t i = 0; i < connections; i++) audit->floors[i] = NO_CALL;
    return audit;
}

void pm_audit_destroy(pm_audit *audit) {
    if (!audit) return;
    uv_mutex_destroy(&audit->lock);
    free(audit->floors);
    free(audit->window);
    free(audit->candidates);
    free(audit);
}

/* Where to describe a violation: only the first is kept. */
static pm_error *violation(pm_audit_result *tally, pm_error *spare) {
    return tally->violations++ ? spare : &tally->first_violation;
}

static void check(pm_audit *audit, uint64_t seq, const slot *decision) {
    audit->round = PM_MAX(audit->round, decision->round);
    audit->result.unseen += !decision->is_seen;
    if (!decision->is_seen) return;
    if (decision->released != PM_NONE) audit->candidates[decision->released].holds--;
    if (decision->taken == PM_NONE) return;

    usage *used = &audit->candidates[decision->taken];
    if (used->round != audit->round) *used = (usage){audit->round, 0, used->holds};
    ++*(decision->is_match ? &used->matches : &used->holds);
    uint32_t holds = audit->result.unseen ? 0 : used->holds;
    uint32_t capacity = audit->market->capacity[decision->taken];
    pm_error spare;
    if (used->matches + holds > capacity)
        pm_error_set(violation(&audit->overfilled, &spare), PM_FAILED,
                     "at seq %" PRIu64 ", %s has %u matches and %u holds, and a capacity of %u",
                     seq, pm_names_get(&audit->market->candidates, decision->taken).text,
                     used->matches, holds, capacity);
}

static pm_status widen(pm_audit *audit, uint64_t seq, pm_error *err) {
    size_t size = PM_MAX(audit->window_size, 1024);
    while (seq - audit->checked >= size && size < WINDOW_MAX) size *= 2;
    if (seq - audit->checked >= size)
        return pm_fail(err, PM_FAILED, "seq leaps from %" PRIu64 " to %" PRIu64, audit->checked,
                       seq);
    slot *window;
    PM_TRY(PM_ALLOCATE(window, size, err));
    for (uint64_t old = audit->checked + 1; old <= audit->checked + audit->window_size; old++)
        window[old & (size - 1)] = audit->window[old & (audit->window_size - 1)];
    free(audit->window);
    audit->window = window;
    audit->window_size = size;
    return PM_OK;
}

static pm_status file(pm_audit *audit, const pm_sighting *sighting, pm_error *err) {
    uint64_t seq = sighting->round ? sighting->seq + 1 : sighting->seq;
    if (seq <= audit->checked) return PM_OK; /* A timeout, heard of late. */
    if (seq - audit->checked >= audit->window_size) PM_TRY(widen(audit, seq, err));
    audit->highest = PM_MAX(audit->highest, sighting->seq);

    slot *place = &audit->window[seq & (audit->window_size - 1)];
    pm_error spare;
    if (sighting->round)
        place->round = PM_MAX(place->round, sighting->round);
    else if (place->is_seen)
        pm_error_set(violation(&audit->result, &spare), PM_FAILED,
                     "seq %" PRIu64 " was given twice", seq);
    else
        *place =
            (slot){place->round, sighting->released, sighting->taken, true, sighting->is_match};
    return PM_OK;
}

static void check_settled(pm_audit *audit) {
    uint64_t settled = audit->highest;
    for (size_t i = 0; i < audit->connections; i++) settled = PM_MIN(settled, audit->floors[i]);
    while (audit->checked < settled) {
        slot *place = &audit->window[++audit->checked & (audit->window_size - 1)];
        check(audit, audit->checked, place);
        *place = (slot){0};
    }
}

void pm_audit_expect(pm_audit *audit, size_t connection) {
    uv_mutex_lock(&audit->lock);
    audit->floors[connection] = audit->highest;
    uv_mutex_unlock(&audit->lock);
}

pm_status pm_audit_report(pm_audit *audit, size_t connection, const pm_sighting *sightings,
                          size_t count, pm_error *err) {
    pm_status status = PM_OK;
    uv_mutex_lock(&audit->lock);
    for (size_t i = 0; i < count && status == PM_OK; i++) status = file(audit, &sightings[i], err);
    audit->floors[connection] = NO_CALL;
    check_settled(audit);
    uv_mutex_unlock(&audit->lock);
    return status;
}

void pm_audit_object(pm_audit *audit, const pm_error *found) {
    pm_error spare;
    uv_mutex_lock(&audit->lock);
    *violation(&audit->result, &spare) = *found;
    uv_mutex_unlock(&audit->lock);
}

void pm_audit_note_stray_round(pm_audit *audit) {
    uv_mutex_lock(&audit->lock);
    audit->result.has_stray_round = true;
    uv_mutex_unlock(&audit->lock);
}

pm_audit_result pm_audit_read(pm_audit *audit) {
    uv_mutex_lock(&audit->lock);
    pm_audit_result result = audit->result;
    if (!result.has_stray_round) {
        if (!result.violations) result.first_violation = audit->overfilled.first_violation;
        result.violations += audit->overfilled.violations;
    }
    uv_mutex_unlock(&audit->lock);
    return result;
}
