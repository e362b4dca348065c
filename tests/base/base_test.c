#include <stdatomic.h>
#include <stdio.h>

#include "base/bytes.h"
#include "base/names.h"
#include "base/random.h"
#include "base/work.h"
#include "common/utf8.h"
#include "support/check.h"

TEST(names_keep_their_numbers_as_the_set_grows) {
    pm_error err;
    pm_names names = {0};
    for (uint32_t i = 0, id; i < 6000; i++) {
        char text[16];
        (void)snprintf(text, sizeof text, "n%u", i % 3000);
        check(pm_names_find(&names, pm_name_of(text)) == (i < 3000 ? PM_NONE : i - 3000));
        check_ok(pm_names_add(&names, pm_name_of(text), &id, &err));
        check(id == i % 3000 && strcmp(pm_names_get(&names, id).text, text) == 0);
    }
    check(pm_names_find(&names, (pm_name){"n1\0", 3}) == PM_NONE);
    pm_names_free(&names);
}

TEST(bytes_have_the_documented_spelling) {
    pm_buffer out = {0};
    pm_put_number(&out, 300);
    pm_put_real(&out, 0.5);
    pm_put_name(&out, pm_name_of("cam"));
    check(out.length == 14 && memcmp(out.data, "\xAC\x02\0\0\0\0\0\0\xE0\x3F\3cam", 14) == 0);
    pm_put_number(&out, UINT64_MAX);

    pm_reader in = pm_reader_of(out.data, out.length);
    check(pm_take_number(&in) == 300 && pm_take_real(&in) == 0.5);
    check(pm_name_equal(pm_take_name(&in), pm_name_of("cam")));
    check(pm_take_number(&in) == UINT64_MAX && !in.failed);
    check(pm_take_name(&in).length == 0 && in.failed);
    pm_buffer_free(&out);
}

/* Philox4x64-10's published answer for a zero key and counter. Recordings depend on it. */
TEST(the_generator_is_philox) {
    pm_random random = {0};
    check(pm_random_bits(&random) == UINT64_C(0x7e68b68aec7ba23b));
}

TEST(utf8_is_checked_strictly) {
    const char *valid[] = {"plain", "\xC3\xA9", "\xE2\x82\xAC", "\xF4\x8F\xBF\xBF"};
    const char *invalid[] = {"\x80",        "\xC3", "\xC0\xAF", "\xED\xA0\x80", "\xF4\x90\x80\x80",
                             "\xE2\x28\xAC"};
    for (size_t i = 0; i < PM_COUNT(valid); i++) check(pm_utf8_valid(valid[i], strlen(valid[i])));
    for (size_t i = 0; i < PM_COUNT(invalid); i++)
        check(!pm_utf8_valid(invalid[i], strlen(invalid[i])));
}

enum { TASKS = 1000, FAILING_TASK = TASKS + 5 };

static pm_status count_call(void *context, size_t index, unsigned worker, pm_error *err) {
    if (index == FAILING_TASK) return pm_fail(err, PM_FAILED, "task %zu", index);
    if (worker < 4) atomic_fetch_add((atomic_uint *)context + index % TASKS, 1);
    return PM_OK;
}

static bool ask_to_stop(void *context, const char *stage, double done) {
    (void)context, (void)stage, (void)done;
    return false;
}

TEST(work_runs_each_task_once_and_passes_on_failure) {
    static atomic_uint calls[TASKS];
    pm_error err;
    pm_work work = {.threads = 4}, stopped = {.threads = 1, .on_progress = ask_to_stop};
    check_ok(pm_work_each(&work, "counting", TASKS, count_call, calls, &err));
    for (size_t i = 0; i < TASKS; i++) check(calls[i] == 1);
    check_fails(pm_work_each(&work, NULL, 2 * TASKS, count_call, calls, &err), PM_FAILED,
                "task 1005");
    check_fails(pm_work_each(&stopped, "counting", TASKS, count_call, calls, &err), PM_CANCELLED,
                "interrupted");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(names_keep_their_numbers_as_the_set_grows),
        cmocka_unit_test(bytes_have_the_documented_spelling),
        cmocka_unit_test(the_generator_is_philox),
        cmocka_unit_test(utf8_is_checked_strictly),
        cmocka_unit_test(work_runs_each_task_once_and_passes_on_failure),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
