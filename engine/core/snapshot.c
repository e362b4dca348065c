/* A core's whole state as bytes, by name. Each list begins with its length.
 *
 *   totals       seq, round, arrivals, probes, matches, weight
 *   round        arrivals, whether it has a start, the start
 *   copies       list of the copies that have arrived
 *   standings    list of (candidate, matches, paused); holds follow from the open visits
 *   shown        list of (user, list of candidates)
 *   blocks       the same
 *   remembered   list of stories, oldest first
 *   open         list of (story, exclusions, round, arrival, copy + 1, stake, time of the probe) */
#include "common/memory.h"
#include "core/spelling.h"
#include "core/state.h"

enum { RESTORED_TOGETHER = 32 }; /* Stories whose index entries are fetched at once. */

static void save_counts(const pm_core *core, pm_buffer *out) {
    const pm_totals *totals = &core->totals;
    const uint64_t counts[] = {totals->seq, totals->round, totals->arrivals, totals->probes,
                               totals->matches};
    for (size_t i = 0; i < PM_COUNT(counts); i++) pm_put_number(out, counts[i]);
    pm_put_real(out, totals->weight);
    pm_put_number(out, core->round_arrivals);
    pm_put_number(out, core->round_started_ms != PM_NEVER);
    if (core->round_started_ms != PM_NEVER) pm_put_time(out, core->round_started_ms);

    pm_put_number(out, core->arrived_copies.count);
    for (uint32_t id = 0; id < core->arrived_copies.count; id++)
        pm_put_name(out, pm_names_get(&core->arrived_copies, id));
}

static pm_status restore_counts(pm_core *core, pm_reader *in, pm_error *err) {
    pm_totals *totals = &core->totals;
    uint64_t *counts[] = {&totals->seq, &totals->round, &totals->arrivals, &totals->probes,
                          &totals->matches};
    for (size_t i = 0; i < PM_COUNT(counts); i++) *counts[i] = pm_take_number(in);
    totals->weight = pm_take_amount(in);
    core->round_arrivals = pm_take_number(in);
    if (pm_take_at_most(in, 1)) core->round_started_ms = pm_take_time(in);

    uint32_t id;
    for (uint64_t left = pm_take_number(in); left && !in->failed; left--)
        PM_TRY(pm_names_add(&core->arrived_copies, pm_take_name(in), &id, err));
    return PM_OK;
}

static bool is_notable(pm_standing standing) {
    return standing.matches || standing.paused;
}

static void save_standings(const pm_roster *roster, pm_buffer *out) {
    uint32_t notable = 0;
    for (uint32_t id = 0; id < pm_roster_count(roster); id++)
        notable += is_notable(roster->standings[id]);
    pm_put_number(out, notable);
    for (uint32_t id = 0; id < pm_roster_count(roster); id++) {
        if (!is_notable(roster->standings[id])) continue;
        pm_put_name(out, pm_roster_name(roster, id));
        pm_put_number(out, roster->standings[id].matches);
        pm_put_number(out, roster->standings[id].paused);
    }
}

static pm_status restore_standings(pm_roster *roster, pm_reader *in, pm_error *err) {
    for (uint64_t left = pm_take_number(in); left && !in->failed; left--) {
        uint32_t id;
        PM_TRY(pm_roster_add(roster, pm_take_required_name(in), &id, err));
        roster->standings[id].matches = (uint32_t)pm_take_at_most(in, UINT32_MAX);
        roster->standings[id].paused = pm_take_at_most(in, 1);
        pm_roster_refresh(roster, id);
    }
    return PM_OK;
}

static void save_ties(const pm_ties *ties, const pm_roster *roster, pm_buffer *out) {
    pm_put_number(out, ties->users.count);
    for (uint32_t user = 0; user < ties->users.count; user++) {
        uint32_t count = 0;
        for (uint32_t tie = ties->newest[user]; tie != PM_NONE; tie = ties->ties[tie].older)
            count++;
        pm_put_name(out, pm_names_get(&ties->users, user));
        pm_put_number(out, count);
        for (uint32_t tie = ties->newest[user]; tie != PM_NONE; tie = ties->ties[tie].older)
            pm_put_name(out, pm_roster_name(roster, ties->ties[tie].candidate));
    }
}

/* Lists are saved newest first. Turning each round again makes equal states save equal bytes. */
static void reverse_from(pm_ties *ties, uint32_t first) {
    for (uint32_t low = first, high = ties->count; low + 1 < high; low++) {
        uint32_t candidate = ties->ties[--high].candidate;
        ties->ties[high].candidate = ties->ties[low].candidate;
        ties->ties[low].candidate = candidate;
    }
}

static pm_status restore_ties(pm_ties *ties, pm_roster *roster, pm_reader *in, pm_error *err) {
    for (uint64_t users = pm_take_number(in); users && !in->failed; users--) {
        pm_name user = pm_take_required_name(in);
        uint32_t first = ties->count, candidate;
        for (uint64_t left = pm_take_number(in); left && !in->failed; left--) {
            PM_TRY(pm_roster_add(roster, pm_take_required_name(in), &candidate, err));
            PM_TRY(pm_ties_add(ties, user, candidate, err));
        }
        reverse_from(ties, first);
    }
    return PM_OK;
}

static void put_bytes(pm_buffer *out, const char *bytes, size_t length) {
    pm_put_name(out, (pm_name){bytes, length});
}

static void save_remembered(const pm_visits *visits, pm_buffer *out) {
    for (uint64_t i = 0; i < visits->remembered.count; i++) {
        pm_reader story = pm_queue_get(&visits->remembered, visits->remembered.first + i);
        put_bytes(out, story.at, story.left);
    }
}

static void save_open_visits(const pm_visits *visits, pm_buffer *out) {
    pm_put_number(out, visits->open_count);
    for (const pm_visit *visit = pm_visits_oldest(visits); visit;
         visit = pm_visits_after(visits, visit)) {
        put_bytes(out, visit->story.data, visit->story.length);
        put_bytes(out, visit->exclusions.data, visit->exclusions.length);
        pm_put_number(out, visit->round);
        pm_put_number(out, visit->arrival);
        pm_put_number(out, (uint32_t)(visit->copy + 1));
        pm_put_real(out, visit->stake);
        pm_put_time(out, visit->probed_ms);
    }
}

static pm_status damaged(pm_error *err) {
    return pm_fail(err, PM_BAD_INPUT, "a stored snapshot is damaged");
}

/* Opens a visit with the next story, and gives that story's last decision. */
static pm_status reopen(pm_visits *visits, pm_reader *in, pm_visit **visit, pm_decision *last,
                        pm_error *err) {
    pm_name bytes = pm_take_name(in);
    pm_story story = pm_story_open(pm_reader_of(bytes.text, bytes.length)), namesake;
    *last = pm_story_last(&story);
    if (!last->event || (pm_visits_find(visits, story.visit, &namesake, visit) && *visit))
        return damaged(err);
    PM_TRY(pm_visits_open(visits, story.visit, visit, err));
    pm_buffer_append(&(*visit)->story, bytes.text, bytes.length);
    return pm_buffer_check(&(*visit)->story, err);
}

static pm_status restore_open_visit(pm_core *core, pm_reader *in, pm_error *err) {
    pm_visit *visit;
    pm_decision probe;
    PM_TRY(reopen(&core->visits, in, &visit, &probe, err));
    pm_name bytes = pm_take_name(in);
    pm_reader exclusions = pm_reader_of(bytes.text, bytes.length);
    while (exclusions.left) pm_visits_exclude(&core->visits, visit, pm_take_name(&exclusions));
    if (probe.event != PM_EVENT_PROBE || exclusions.failed) return damaged(err);

    visit->round = pm_take_number(in);
    visit->arrival = pm_take_number(in);
    visit->copy = (uint32_t)pm_take_at_most(in, UINT32_MAX) - 1;
    visit->stake = pm_take_amount(in);
    visit->probed_ms = pm_take_time(in);
    visit->probes = 0;
    pm_step step;
    for (pm_story story = pm_visit_story(visit); pm_story_next(&story, &step);) visit->probes++;
    PM_TRY(PM_RESERVE(visit->shown, visit->shown_room, visit->probes, err));
    pm_state_number(core, visit);
    PM_TRY(pm_roster_add(&core->roster, probe.candidate, &visit->held, err));
    core->roster.standings[visit->held].holds++;
    pm_roster_refresh(&core->roster, visit->held);
    return pm_buffer_check(&visit->exclusions, err);
}

static void prefetch_stories(const pm_visits *visits, pm_reader in) {
    uint32_t hashes[RESTORED_TOGETHER];
    for (size_t i = 0; i < RESTORED_TOGETHER; i++) {
        pm_name bytes = pm_take_name(&in);
        pm_reader story = pm_reader_of(bytes.text, bytes.length);
        hashes[i] = pm_name_hash(pm_take_name(&story), visits->hash_seed);
    }
    for (size_t i = 0; i < RESTORED_TOGETHER; i++) pm_visits_prefetch(visits, hashes[i]);
}

static pm_status restore_visits(pm_core *core, pm_reader *in, pm_error *err) {
    uint64_t count = pm_take_at_most(in, in->left);
    PM_TRY(pm_visits_reserve(&core->visits, PM_MIN(count, core->visits.remember), err));
    for (uint64_t left = count; left; left--) {
        if (left % RESTORED_TOGETHER == 0) prefetch_stories(&core->visits, *in);
        pm_visit *visit;
        pm_decision last;
        PM_TRY(reopen(&core->visits, in, &visit, &last, err));
        if (last.event == PM_EVENT_PROBE) return damaged(err);
        PM_TRY(pm_visits_finish(&core->visits, visit, err));
    }
    for (uint64_t left = pm_take_number(in); left; left--)
        PM_TRY(restore_open_visit(core, in, err));
    return PM_OK;
}

/* All that comes before the first remembered story. */
static void save_head(const pm_core *core, pm_buffer *out) {
    save_counts(core, out);
    save_standings(&core->roster, out);
    save_ties(&core->shown, &core->roster, out);
    save_ties(&core->blocks, &core->roster, out);
    pm_put_number(out, core->visits.remembered.count);
}

pm_status pm_core_save(const pm_core *core, pm_buffer *out, pm_error *err) {
    save_head(core, out);
    save_remembered(&core->visits, out);
    save_open_visits(&core->visits, out);
    return pm_buffer_check(out, err);
}

pm_status pm_core_begin_save(pm_core *core, pm_buffer *out, pm_error *err) {
    pm_buffer_clear(&core->save_tail);
    save_head(core, out);
    pm_visits_begin_copy(&core->visits);
    save_open_visits(&core->visits, &core->save_tail);
    out->failed |= core->save_tail.failed;
    if (out->failed) pm_core_end_save(core);
    return pm_buffer_check(out, err);
}

pm_status pm_core_continue_save(pm_core *core, pm_buffer *out, size_t length, pm_error *err) {
    bool is_whole = pm_visits_copy(&core->visits, out, length);
    if (is_whole) pm_buffer_append(out, core->save_tail.data, core->save_tail.length);
    if (is_whole || out->failed) pm_core_end_save(core);
    return pm_buffer_check(out, err);
}

void pm_core_end_save(pm_core *core) {
    pm_visits_end_copy(&core->visits);
    pm_buffer_free(&core->save_tail);
}

bool pm_core_is_saving(const pm_core *core) {
    return core->save_tail.length;
}

pm_status pm_core_restore(pm_core *core, const void *bytes, size_t length, pm_error *err) {
    pm_reader in = pm_reader_of(bytes, length);
    pm_core_reset(core, core->config.seed);
    PM_TRY(restore_counts(core, &in, err));
    PM_TRY(restore_standings(&core->roster, &in, err));
    PM_TRY(restore_ties(&core->shown, &core->roster, &in, err));
    PM_TRY(restore_ties(&core->blocks, &core->roster, &in, err));
    PM_TRY(restore_visits(core, &in, err));
    return in.failed || in.left ? damaged(err) : PM_OK;
}
