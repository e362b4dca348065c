/* csv-spectrum (Max Ogden, BSD-2-Clause): awkward CSV files, each with its rows as JSON. */
#include <glob.h>
#include <jansson.h>

#include "common/buffer.h"
#include "support/check.h"
#include "text/table.h"

static void check_file(const char *path, json_t *rows) {
    pm_error err;
    pm_column columns[PM_COLUMNS_MAX];
    size_t count = 0;
    const char *key;
    json_t *value;
    json_object_foreach(json_array_get(rows, 0), key, value) columns[count++] =
        (pm_column){key, false};
    pm_table *table = pm_table_open(path, columns, count, &err);
    check_made(table);
    for (size_t row = 0; row <= json_array_size(rows); row++) {
        bool found;
        check_ok(pm_table_next(table, &found, &err));
        check(found == (row < json_array_size(rows)));
        for (size_t i = 0; found && i < count; i++) {
            value = json_object_get(json_array_get(rows, row), columns[i].name);
            check_that(pm_name_equal(pm_table_text(table, i), pm_name_of(json_string_value(value))),
                       "%s: row %zu, column %s", path, row, columns[i].name);
        }
    }
    pm_table_close(table);
}

TEST(every_file_reads_as_its_json_says) {
    pm_buffer pattern = {0};
    glob_t found;
    pm_buffer_printf(&pattern, "%s/formats/csv-spectrum/*/*.*", getenv("PM_DATA"));
    check(glob(pattern.data, 0, NULL, &found) == 0);
    size_t count = found.gl_pathc / 2; /* csvs/ sorts before json/. */
    check(count >= 10);
    for (size_t i = 0; i < count; i++) {
        json_t *rows = json_load_file(found.gl_pathv[count + i], 0, NULL);
        check(json_array_size(rows) > 0);
        check_file(found.gl_pathv[i], rows);
        json_decref(rows);
    }
    globfree(&found);
    pm_buffer_free(&pattern);
}

int main(void) {
    const char *data = getenv("PM_DATA");
    if (!data || !*data) return 77;
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_file_reads_as_its_json_says)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
