/* How long a restart takes after 10 million decisions, at the worst moment: just before a snapshot
 * would have been whole. Also what the journal adds to the cost of a decision.
 *
 *   restart_bench SOURCE STATE      STATE must not exist, and is removed afterwards */
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>
#include <uv.h>

#include "common/memory.h"
#include "policy/source.h"
#include "store/ledger.h"

enum { DECISIONS = 10000000, GROUP = 4000, USERS = 1000000, TARGET_SECONDS = 2 };

typedef struct {
    pm_journal *journal;
    pm_core *core;
    pm_ledger *ledger;
    pm_random random;
} service;

static double seconds_now(void) {
    return (double)uv_hrtime() / 1e9;
}

static void note(void *context, const pm_change *change) {
    pm_ledger_note(((service *)context)->ledger, change);
}

static pm_status start(service *s, const pm_plan *plan, const char *path, pm_error *err) {
    pm_core_config config = pm_core_defaults(plan);
    config.history = 0;
    config.on_change = note;
    config.context = s;
    bool started =
        (s->journal = pm_journal_open(path, &(pm_journal_config){.retain = DECISIONS}, err)) &&
        (s->core = pm_core_create(plan, &config, err)) &&
        (s->ledger = pm_ledger_open(s->journal, "market", s->core, err));
    return started ? PM_OK : err->status;
}

static void stop(service *s) {
    pm_ledger_close(s->ledger);
    pm_core_destroy(s->core);
    pm_journal_close(s->journal);
    *s = (service){0};
}

/* One visit from its arrival to its end, with a new round whenever the horizon is reached. */
static pm_status visit(service *s, pm_error *err) {
    const pm_market *market = pm_core_plan(s->core)->market;
    uint64_t number = pm_core_totals(s->core).arrivals;
    int64_t now_ms = 1800000000000 + (int64_t)number;
    char name[32], user[32], candidate[PM_NAME_MAX];
    (void)snprintf(name, sizeof name, "visit-%" PRIu64, number);
    (void)snprintf(user, sizeof user, "user-%" PRIu64, pm_random_below(&s->random, USERS));
    pm_reply reply;
    pm_request request = {.op = PM_OP_ROUND, .round = 1 + number / market->horizon};
    PM_TRY(pm_core_handle(s->core, &request, now_ms, &reply, err));

    uint32_t type = (uint32_t)pm_random_below(&s->random, market->types.count);
    request = (pm_request){.op = PM_OP_ARRIVE,
                           .visit = pm_name_of(name),
                           .type = pm_names_get(&market->types, type),
                           .user = pm_name_of(user)};
    for (;;) {
        PM_TRY(pm_core_handle(s->core, &request, now_ms, &reply, err));
        if (reply.event != PM_EVENT_PROBE) return PM_OK;
        pm_name shown = reply.decision.candidate;
        memcpy(candidate, shown.text, shown.length);
        request = (pm_request){.op = PM_OP_ANSWER,
                               .visit = pm_name_of(name),
                               .candidate = {candidate, shown.length},
                               .accepted = pm_random_coin(&s->random, reply.decision.p)};
    }
}

static pm_status fill(service *s, pm_error *err) {
    double sealing = 0, committing = 0, longest_seal = 0;
    for (;;) {
        uint64_t seq = pm_core_totals(s->core).seq;
        while (pm_core_totals(s->core).seq < seq + GROUP) PM_TRY(visit(s, err));
        double began = seconds_now();
        const pm_entry *entry = pm_ledger_seal(s->ledger);
        double sealed = seconds_now();
        if (seq >= DECISIONS && entry->piece.is_last) {
            printf("journal: %.2f million decisions a second through commits of %d; sealing takes "
                   "%.0f ns a decision, and %.0f ms at the longest\n",
                   (double)seq / committing / 1e6, GROUP, sealing / (double)seq * 1e9,
                   longest_seal * 1e3);
            return PM_OK;
        }
        PM_TRY(pm_journal_commit(s->journal, &entry, 1, err));
        committing += seconds_now() - sealed;
        sealing += sealed - began;
        longest_seal = PM_MAX(longest_seal, sealed - began);
        PM_TRY(pm_ledger_settle(s->ledger, true, err));
    }
}

static pm_status measure(service *s, const pm_plan *plan, const char *path, pm_error *err) {
    PM_TRY(start(s, plan, path, err));
    PM_TRY(fill(s, err));
    stop(s);
    double began = seconds_now(), cpu_began = (double)clock() / CLOCKS_PER_SEC;
    PM_TRY(start(s, plan, path, err));
    double took = seconds_now() - began, cpu = (double)clock() / CLOCKS_PER_SEC - cpu_began;

    const pm_head *head = pm_ledger_head(s->ledger);
    struct stat file;
    if (stat(path, &file) != 0) return pm_fail_errno(err, "cannot find %s", path);
    printf("restart after %" PRIu64 " decisions, %" PRIu64 " of them past the snapshot, from %.0f "
           "MB: %.2f s (%.2f s of CPU) against %d s: %.3g (at most 1: %s)\n",
           head->end.seq, head->end.seq - head->snapshot_at.seq, (double)file.st_size / 1e6, took,
           cpu, TARGET_SECONDS, took / TARGET_SECONDS, took <= TARGET_SECONDS ? "met" : "MISSED");
    return PM_OK;
}

int main(int count, char **arguments) {
    if (count != 3 || access(arguments[2], F_OK) == 0) {
        fputs("usage: restart_bench SOURCE STATE, where STATE does not exist\n", stderr);
        return 2;
    }
    pm_error err;
    service s = {.random = pm_random_stream(1, PM_FOR_LOAD, 0, 0)};
    pm_plan *plan = pm_source_open(arguments[1], &(pm_wishes){0}, &(pm_work){0}, &err);
    pm_status status = plan ? measure(&s, plan, arguments[2], &err) : err.status;
    stop(&s);
    pm_plan_destroy(plan);
    (void)unlink(arguments[2]);
    if (status != PM_OK) fprintf(stderr, "restart_bench: %s\n", err.message);
    return status != PM_OK;
}
