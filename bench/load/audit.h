/* Checks from the outside that no candidate's matches plus holds exceed its capacity in a round.
 *
 * Replies come on many connections in no order, so they wait in a window, by seq, until no call
 * that is still out could bring an earlier one. A call can only bring seqs above the highest that
 * had been seen when it began.
 *
 *   seq      41   42   43   44   45        connection  0   1
 *            done done .    seen seen      floor       42  none: no call is out
 *
 * A seq that never comes belongs to another client or to a timeout. From then on holds are not
 * known, and only matches are checked. If someone else begins a round, nobody knows after which
 * seq, and capacity is not checked at all. Any thread may call these functions. */
#ifndef PM_LOAD_AUDIT_H
#define PM_LOAD_AUDIT_H

#include "market/market.h"

/* One decision; or, if `round` is not 0, word that this round was under way at `seq`. */
typedef struct {
    uint64_t seq, round;
    uint32_t released; /* The candidate whom the visit held until this decision, or PM_NONE. */
    uint32_t taken;    /* The candidate of a probe or match, or PM_NONE. */
    bool is_match;
} pm_sighting;

typedef struct {
    uint64_t violations;
    uint64_t unseen;      /* Decisions that no connection was told. */
    bool has_stray_round; /* Someone else began one. */
    pm_error first_violation;
} pm_audit_result;

typedef struct pm_audit pm_audit;

/* For decisions after `seq`, in a round that has just begun. Borrows the market. */
pm_audit *pm_audit_create(const pm_market *market, size_t connections, uint64_t seq, uint64_t round,
                          pm_error *err);

/* Accepts NULL. */
void pm_audit_destroy(pm_audit *audit);

/* Call these two before and after each of a connection's calls. */
void pm_audit_expect(pm_audit *audit, size_t connection);
pm_status pm_audit_report(pm_audit *audit, size_t connection, const pm_sighting *sightings,
                          size_t count, pm_error *err);

/* Counts a violation that the caller found. */
void pm_audit_object(pm_audit *audit, const pm_error *found);

/* Says that someone else has begun a round. */
void pm_audit_note_stray_round(pm_audit *audit);

/* Final once no call is out. */
pm_audit_result pm_audit_read(pm_audit *audit);

#endif
