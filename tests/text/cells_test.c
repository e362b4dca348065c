#include "text/cells.h"

#include "base/random.h"
#include "support/check.h"

static pm_error err;

/* It may hold quotes, but none at the start of a cell. */
static void draw_unquoted_row(pm_random *random, char separator, pm_buffer *row) {
    const char *pieces[] = {"a", "é", " ", "\t", ",", ";", "|", "'", "\\", "\v", "a\"", "a\"\""};
    pm_buffer_clear(row);
    pm_buffer_printf(row, "%s", "");
    for (uint64_t left = pm_random_below(random, 12); left > 0; left--)
        if (pm_random_below(random, 4) == 0)
            pm_buffer_printf(row, "%c", separator);
        else
            pm_buffer_printf(row, "%s", pieces[pm_random_below(random, PM_COUNT(pieces))]);
}

/* One quoted cell at the front sends the whole row through libcsv. */
TEST(a_row_without_quoted_cells_is_split_as_libcsv_splits_it) {
    pm_random random = pm_random_stream(1, PM_FOR_TESTS, 0, 0);
    pm_cells plain = {0}, quoted = {0};
    pm_buffer row = {0}, longer = {0};
    for (int i = 0; i < 100000; i++) {
        char separator = ",;\t| "[i % 5];
        draw_unquoted_row(&random, separator, &row);
        pm_buffer_clear(&longer);
        pm_buffer_printf(&longer, "\"\"%c%s", separator, row.data);
        check_ok(pm_cells_split(&plain, pm_name_of(row.data), separator, &err));
        check_ok(pm_cells_split(&quoted, pm_name_of(longer.data), separator, &err));
        check(plain.row_bytes == 0 && quoted.row_bytes == longer.length && !quoted.open);
        check_that(quoted.count == plain.count + 1, "[%s]", row.data);
        for (size_t cell = 0; cell < plain.count; cell++)
            check_that(pm_name_equal(plain.cell[cell], quoted.cell[cell + 1]), "[%s]", row.data);
    }
    pm_cells_free(&plain);
    pm_cells_free(&quoted);
    pm_buffer_free(&row);
    pm_buffer_free(&longer);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_row_without_quoted_cells_is_split_as_libcsv_splits_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
