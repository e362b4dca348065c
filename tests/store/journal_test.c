/* The journal on a real file system. */
#include <fcntl.h>
#include <ftw.h>
#include <inttypes.h>
#include <sqlite3.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>
#include <uv.h>

#include "store/export.h"
#include "store/ledger.h"
#include "support/check.h"
#include "support/markets.h"

static pm_error err;
static pm_plan *plan;
static char folder[256];

typedef struct {
    pm_journal *journal;
    pm_core *core;
    pm_ledger *ledger;
} service;

static void note(void *context, const pm_change *change) {
    pm_ledger_note(((service *)context)->ledger, change);
}

static void stop(service *s) {
    pm_ledger_close(s->ledger);
    pm_core_destroy(s->core);
    pm_journal_close(s->journal);
    *s = (service){0};
}

static pm_status start_remembering(service *s, const char *path, uint64_t retain, uint32_t visits) {
    pm_core_config config = pm_core_defaults(plan);
    config.remember = visits;
    config.on_change = note;
    config.context = s;
    *s = (service){0};
    check_made(s->core = pm_core_create(plan, &config, &err));
    s->journal = pm_journal_open(path, &(pm_journal_config){.retain = retain, .grain = 512}, &err);
    if (s->journal && (s->ledger = pm_ledger_open(s->journal, "oslo", s->core, &err))) return PM_OK;
    stop(s);
    return err.status;
}

static pm_status start(service *s, const char *path, uint64_t retain) {
    return start_remembering(s, path, retain, 20);
}

static void handle(service *s, pm_request request) {
    pm_reply reply;
    check_ok(pm_core_handle(s->core, &request, 1000, &reply, &err));
    check(reply.event != PM_EVENT_ERROR);
}

/* Two decisions each. */
static void visit(service *s, int count) {
    while (count--) {
        char name[24];
        (void)snprintf(name, sizeof name, "v%08" PRIu64, pm_core_totals(s->core).arrivals);
        pm_request request = {.visit = pm_name_of(name), .type = pm_name_of("hiker")};
        request.op = PM_OP_ARRIVE;
        handle(s, request);
        request.op = PM_OP_LEAVE;
        handle(s, request);
    }
}

static void commit_once(service *s) {
    const pm_entry *entry = pm_ledger_seal(s->ledger);
    check_ok(pm_journal_commit(s->journal, &entry, 1, &err));
    check_ok(pm_ledger_settle(s->ledger, true, &err));
}

static void commit(service *s) {
    while (pm_ledger_has_work(s->ledger)) commit_once(s);
}

/* 406 decisions, of which the last 6 come after a snapshot. */
static void make_state(const char *path) {
    service s;
    (void)unlink(path);
    check_ok(start(&s, path, 0));
    visit(&s, 200);
    commit(&s);
    for (int i = 0; i < 3; i++) visit(&s, 1), commit(&s);
    check(pm_ledger_head(s.ledger)->snapshot_at.seq == 400);
    stop(&s);
}

static void run_sql(const char *path, const char *sql) {
    sqlite3 *database;
    check(sqlite3_open(path, &database) == SQLITE_OK);
    check(sqlite3_exec(database, sql, NULL, NULL, NULL) == SQLITE_OK);
    sqlite3_close(database);
}

static struct stat about(const char *path) {
    struct stat facts;
    check(stat(path, &facts) == 0);
    return facts;
}

static pm_buffer read_file(const char *path) {
    pm_buffer bytes = {0};
    FILE *file = fopen(path, "rb");
    check(file && pm_buffer_reserve(&bytes, (size_t)about(path).st_size + 1));
    bytes.length = fread(bytes.data, 1, bytes.room, file);
    check(fclose(file) == 0);
    return bytes;
}

static void write_file(const char *path, const void *bytes, size_t length) {
    FILE *file = fopen(path, "wb");
    check(file && fwrite(bytes, 1, length, file) == length && fclose(file) == 0);
}

static bool same(const pm_buffer *a, const pm_buffer *b) {
    return pm_name_equal((pm_name){a->data, a->length}, (pm_name){b->data, b->length});
}

static void expect_refused_and_untouched(const char *path, const char *words) {
    service s;
    pm_buffer before = read_file(path);
    check_fails(start(&s, path, 0), PM_BAD_INPUT, words);
    check(strstr(err.message, path));
    pm_buffer after = read_file(path);
    check(same(&before, &after));
    pm_buffer_free(&before);
    pm_buffer_free(&after);
}

TEST(a_second_opener_is_refused_by_any_path) {
    service first, second;
    check_ok(start(&first, "locked", 0));
    check(symlink("locked", "soft") == 0 && link("locked", "hard") == 0);
    const char *const paths[] = {"locked", "./locked", "soft", "hard"};
    for (size_t i = 0; i < PM_COUNT(paths); i++)
        check_fails(start(&second, paths[i], 0), PM_IO, "in use by another process");
    stop(&first);
    check_ok(start(&second, "soft", 0));
    stop(&second);
}

TEST(every_file_is_private) {
    service s;
    mode_t mask = umask(0);
    for (int restored = 0; restored < 2; restored++) {
        check_ok(start(&s, "private", 0));
        visit(&s, 1);
        commit(&s);
        const char *const files[] = {"private", "private-wal", "private-shm"};
        for (size_t i = 0; i < PM_COUNT(files); i++)
            check((about(files[i]).st_mode & 0777) == 0600);
        stop(&s);
        check(chmod("private", 0664) == 0);
    }
    umask(mask);
}

TEST(a_name_that_means_something_to_sqlite_is_a_plain_file) {
    const char *const paths[] = {":memory:", "file:x?mode=memory"};
    for (size_t i = 0; i < PM_COUNT(paths); i++) {
        service s;
        make_state(paths[i]);
        check_ok(start(&s, paths[i], 0));
        check(pm_core_totals(s.core).seq == 406);
        stop(&s);
    }
}

TEST(other_files_are_left_alone) {
    char text[1024];
    memset(text, 'x', sizeof text);
    const size_t lengths[] = {1, 100, sizeof text};
    for (size_t i = 0; i < PM_COUNT(lengths); i++) {
        write_file("notes", text, lengths[i]);
        expect_refused_and_untouched("notes", "not a probematch state file");
    }
    run_sql("shop", "CREATE TABLE orders (id)");
    expect_refused_and_untouched("shop", "not a probematch state file");
    make_state("later");
    run_sql("later", "PRAGMA user_version = 2");
    expect_refused_and_untouched("later", "later version");
}

TEST(a_log_without_its_file_is_not_thrown_away) {
    service s;
    write_file("lost-wal", "frames", 6);
    check_fails(start(&s, "lost", 0), PM_BAD_INPUT, "lost-wal holds");
    check(about("lost-wal").st_size == 6);
}

TEST(lost_and_altered_rows_are_reported) {
    const char *const harms[] = {
        "DELETE FROM heads",
        "DELETE FROM pieces",
        "DELETE FROM blocks WHERE seq = 404",
        "DELETE FROM blocks WHERE seq = 406",
        "UPDATE heads SET seq = 404, block = block - 1",
        "UPDATE heads SET market = 'osla'",
        "UPDATE blocks SET changes = (SELECT changes FROM blocks WHERE seq = 402) WHERE seq = 404",
        "UPDATE pieces SET bytes = zeroblob(length(bytes))",
        "DROP TABLE blocks",
    };
    for (size_t i = 0; i < PM_COUNT(harms); i++) {
        make_state("harmed");
        run_sql("harmed", harms[i]);
        expect_refused_and_untouched("harmed", "is damaged");
    }
}

TEST(a_file_cut_anywhere_is_reported) {
    make_state("whole");
    pm_buffer bytes = read_file("whole");
    for (size_t length = 256; length < bytes.length; length += 256) {
        write_file("cut", bytes.data, length);
        expect_refused_and_untouched("cut", "");
    }
    pm_buffer_free(&bytes);
}

/* The state and every decision, as bytes. */
static pm_status read_back(const char *path, pm_buffer *out) {
    service s;
    pm_reply reply;
    pm_buffer_clear(out);
    PM_TRY(start(&s, path, 0));
    check_ok(pm_core_save(s.core, out, &err));
    pm_ledger_events(s.ledger, &(pm_request){.from = 1}, &reply);
    for (size_t i = 0; reply.event == PM_EVENT_EVENTS && i < reply.events.count; i++)
        pm_change_write(
            &(pm_change){.request = {PM_OP_LEAVE, .visit = reply.events.decisions[i].visit},
                         .decision = reply.events.decisions[i]},
            out);
    stop(&s);
    return reply.event == PM_EVENT_EVENTS ? PM_OK : PM_FAILED;
}

TEST(a_flipped_bit_is_reported_or_harmless) {
    make_state("sound");
    pm_buffer bytes = read_file("sound"), expected = {0}, found = {0};
    check_ok(read_back("sound", &expected));
    pm_random random = pm_random_stream(1, PM_FOR_TESTS, 0, 0);
    int reported = 0;
    for (int trials = 0; trials < 1000;) {
        char *byte = bytes.data + pm_random_below(&random, bytes.length), was = *byte;
        if (!was && pm_random_coin(&random, 0.95)) continue; /* Most zeros are free space. */
        trials++;
        *byte = (char)(was ^ 1 << pm_random_below(&random, 8));
        write_file("flipped", bytes.data, bytes.length);
        *byte = was;
        if (read_back("flipped", &found) != PM_OK)
            reported++;
        else
            check_that(same(&found, &expected), "byte %td changed the state", byte - bytes.data);
        (void)unlink("flipped-wal");
    }
    check(reported > 500);
    pm_buffer_free(&bytes);
    pm_buffer_free(&expected);
    pm_buffer_free(&found);
}

static off_t size_after(const char *path, void (*churn)(service *s)) {
    service s;
    check_ok(start(&s, path, 1000));
    for (int i = 0; i < 40; i++) churn(&s), commit(&s);
    stop(&s);
    return about(path).st_size;
}

static void many_visits(service *s) {
    visit(s, 100);
}

static void many_pauses(service *s) {
    for (int i = 0; i < 200; i++)
        handle(s, (pm_request){i % 2 ? PM_OP_RESUME : PM_OP_PAUSE, .candidate = pm_name_of("cam")});
}

TEST(the_file_stops_growing) {
    void (*const churns[])(service *) = {many_visits, many_pauses};
    for (size_t i = 0; i < PM_COUNT(churns); i++) {
        (void)unlink("churn");
        off_t early = size_after("churn", churns[i]), late = early;
        for (int again = 0; again < 3; again++) late = size_after("churn", churns[i]);
        check_that(late <= early + early / 5, "it grew from %ld to %ld bytes", early, late);
    }
}

static pm_status ignore_row(void *context, const pm_exported *row, pm_error *error) {
    (void)context, (void)row, (void)error;
    return PM_OK;
}

TEST(pruned_decisions_are_gone_and_the_rest_are_kept) {
    service s;
    pm_reply reply;
    (void)size_after("pruned", many_visits);
    check_ok(start(&s, "pruned", 1000));
    pm_ledger_events(s.ledger, &(pm_request){.from = 6700}, &reply);
    check(reply.event == PM_EVENT_ERROR && reply.refusal.code == PM_CODE_GONE);
    check_fails(pm_export(s.journal, "oslo", 6700, ignore_row, NULL, &err), PM_FAILED,
                "no longer holds decisions 6700 to");
    pm_ledger_events(s.ledger, &(pm_request){.from = 7001, .limit = 5000}, &reply);
    check(reply.event == PM_EVENT_EVENTS && reply.events.count == 1000);
    pm_ledger_events(s.ledger, &(pm_request){.from = UINT64_MAX}, &reply);
    check(reply.event == PM_EVENT_EVENTS && reply.events.count == 0);
    stop(&s);
}

typedef struct {
    pm_journal *journal;
    const pm_entry *entry;
    pm_error err;
} commit_job;

static void run_commit(void *context) {
    commit_job *job = context;
    (void)pm_journal_commit(job->journal, &job->entry, 1, &job->err);
}

TEST(events_are_read_beside_a_commit) {
    service s;
    check_ok(start(&s, "busy", 0));
    for (int group = 0; group < 40; group++) {
        commit_job job = {.journal = s.journal, .entry = pm_ledger_seal(s.ledger)};
        uv_thread_t thread;
        check(uv_thread_create(&thread, run_commit, &job) == 0);
        for (int i = 0; i < 10; i++) {
            pm_reply reply;
            visit(&s, 1);
            pm_ledger_events(s.ledger, &(pm_request){.from = 1}, &reply);
            check(reply.event == PM_EVENT_EVENTS);
            check(reply.events.count == pm_core_totals(s.core).seq);
        }
        check(uv_thread_join(&thread) == 0 && job.err.status == PM_OK);
        check_ok(pm_ledger_settle(s.ledger, true, &err));
    }
    stop(&s);
}

TEST(an_adopted_state_replaces_the_history_and_a_mark_lasts_one_entry) {
    service s;
    pm_reply reply;
    pm_buffer snapshot = {0};
    make_state("ahead");
    check_ok(start(&s, "ahead", 0));
    check_ok(pm_core_save(s.core, &snapshot, &err));
    stop(&s);

    check_ok(start(&s, "behind", 0));
    visit(&s, 30), commit(&s);
    check_ok(pm_ledger_adopt(s.ledger, &snapshot, &err));
    visit(&s, 1);
    const pm_entry *entry = pm_ledger_seal(s.ledger);
    pm_ledger_mark(s.ledger, &(pm_mark){{7}}, 0);
    check_ok(pm_journal_commit(s.journal, &entry, 1, &err));
    stop(&s);

    check_ok(start(&s, "behind", 0));
    check(pm_core_totals(s.core).seq == 408 && pm_ledger_head(s.ledger)->mark.words[0] == 7);
    pm_ledger_events(s.ledger, &(pm_request){.from = 1}, &reply);
    check(reply.event == PM_EVENT_ERROR && strstr(reply.refusal.message, "before 407"));
    visit(&s, 1), commit(&s);
    check(pm_ledger_head(s.ledger)->mark.words[0] == 0);
    stop(&s);
    pm_buffer_free(&snapshot);
}

typedef enum { FAILED_COMMIT, READ_BACK, ADOPTION, NEW_WISH, MISHAPS } mishap;

static void suffer(service *s, mishap what, const pm_buffer *foreign) {
    if (what == NEW_WISH) pm_ledger_want_snapshot(s->ledger);
    if (what == ADOPTION) check_ok(pm_ledger_adopt(s->ledger, foreign, &err));
    if (what == FAILED_COMMIT) {
        (void)pm_ledger_seal(s->ledger);
        check_ok(pm_ledger_settle(s->ledger, false, &err));
        commit_once(s);
    }
    if (what == READ_BACK) {
        pm_ledger_break(s->ledger);
        check_ok(pm_ledger_read_back(s->ledger, s->journal, &err));
        pm_ledger_mend(s->ledger);
    }
}

TEST(a_snapshot_cut_off_after_any_piece_loses_nothing) {
    enum { REMEMBERED = 1000, PIECES = 4 };
    service s;
    pm_buffer foreign = {0}, before = {0}, after = {0};
    check_ok(start_remembering(&s, "pieces", 0, REMEMBERED));
    visit(&s, REMEMBERED), commit(&s);
    check_ok(pm_core_save(s.core, &foreign, &err));
    for (int turn = 0; turn < MISHAPS * PIECES; turn++) {
        pm_ledger_want_snapshot(s.ledger);
        for (int piece = 0; piece <= turn / MISHAPS; piece++) commit_once(&s), visit(&s, 3);
        check(pm_core_is_saving(s.core));
        suffer(&s, (mishap)(turn % MISHAPS), &foreign);
        visit(&s, 300), commit(&s);

        pm_buffer_clear(&before), pm_buffer_clear(&after);
        check_ok(pm_core_save(s.core, &before, &err));
        stop(&s);
        check_ok(start_remembering(&s, "pieces", 0, REMEMBERED));
        check_ok(pm_core_save(s.core, &after, &err));
        check(same(&before, &after));
    }
    stop(&s);
    pm_buffer_free(&foreign), pm_buffer_free(&before), pm_buffer_free(&after);
}

static int set_up(void **state) {
    (void)state;
    pm_market *market = test_market("pair hiker cam p=0.5");
    pm_plan_options options = pm_plan_defaults();
    check_made(options.policy = pm_policy_find(pm_name_of("top"), &err));
    check_made(plan = pm_plan_create(market, &options, &(pm_work){0}, &err));
    pm_market_release(market);
    const char *temporary = getenv("TMPDIR");
    (void)snprintf(folder, sizeof folder, "%s/probematch-test-XXXXXX",
                   temporary ? temporary : "/tmp");
    return mkdtemp(folder) ? chdir(folder) : -1;
}

static int remove_one(const char *path, const struct stat *facts, int kind, struct FTW *walk) {
    (void)facts, (void)kind, (void)walk;
    return remove(path);
}

static int tear_down(void **state) {
    (void)state;
    pm_plan_destroy(plan);
    return nftw(folder, remove_one, 4, FTW_DEPTH | FTW_PHYS);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_second_opener_is_refused_by_any_path),
        cmocka_unit_test(every_file_is_private),
        cmocka_unit_test(a_name_that_means_something_to_sqlite_is_a_plain_file),
        cmocka_unit_test(other_files_are_left_alone),
        cmocka_unit_test(a_log_without_its_file_is_not_thrown_away),
        cmocka_unit_test(lost_and_altered_rows_are_reported),
        cmocka_unit_test(a_file_cut_anywhere_is_reported),
        cmocka_unit_test(a_flipped_bit_is_reported_or_harmless),
        cmocka_unit_test(the_file_stops_growing),
        cmocka_unit_test(pruned_decisions_are_gone_and_the_rest_are_kept),
        cmocka_unit_test(events_are_read_beside_a_commit),
        cmocka_unit_test(an_adopted_state_replaces_the_history_and_a_mark_lasts_one_entry),
        cmocka_unit_test(a_snapshot_cut_off_after_any_piece_loses_nothing),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
