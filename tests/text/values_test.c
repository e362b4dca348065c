#include <stdio.h>

#include "base/random.h"
#include "support/check.h"
#include "support/scratch.h"
#include "text/number.h"
#include "text/table.h"

static pm_error err;

/* A table that is on its only row. */
static pm_table *one_cell(const char *cell) {
    static const pm_column column = {"x", false};
    char text[128];
    (void)snprintf(text, sizeof text, "x\n\"%s\"\n", cell);
    pm_table *table = pm_table_open(test_scratch_text("t.csv", text), &column, 1, &err);
    check_made(table);
    bool found;
    check_ok(pm_table_next(table, &found, &err));
    check(found);
    return table;
}

typedef pm_status getter(pm_table *table, size_t column, double *value, pm_error *err);

static pm_status get_whole(pm_table *table, size_t column, double *value, pm_error *error) {
    uint32_t whole = 0;
    pm_status status = pm_table_whole(table, column, 1, 5000, &whole, error);
    *value = whole;
    return status;
}

static pm_status get_boolean(pm_table *table, size_t column, double *value, pm_error *error) {
    bool yes = false;
    pm_status status = pm_table_boolean(table, column, &yes, error);
    *value = yes;
    return status;
}

typedef struct {
    const char *cell;
    double value; /* NaN if it must be refused. */
} example;

static void check_examples(getter *get, const example *examples, size_t count) {
    for (const example *e = examples; e < examples + count; e++) {
        pm_table *table = one_cell(e->cell);
        double value = 0;
        pm_status status = get(table, 0, &value, &err);
        pm_table_close(table);
        check_that(isnan(e->value) ? status == PM_BAD_INPUT : status == PM_OK && value == e->value,
                   "%s gave status %d and %.17g", e->cell, status, value);
    }
}

TEST(reals) {
    const example examples[] = {
        {"7.", 7},           {"-0", 0},       {"0.7%", 0.007},      {"1,234,567", 1234567},
        {"1'234.5", 1234.5}, {"1e-999", 0},   {"-1", NAN},          {"\u22121", NAN},
        {"nan", NAN},        {"inf", NAN},    {"1e999", NAN},       {"0x10", NAN},
        {"1e", NAN},         {".", NAN},      {"%", NAN},           {"1 2", NAN},
        {"1.2.3", NAN},      {"1,23.4", NAN}, {"1.234,567.8", NAN}, {"2 kg", NAN},
    };
    check_examples(pm_table_real, examples, PM_COUNT(examples));
}

TEST(whole_numbers) {
    const example examples[] = {{"3", 3},   {"3.0", 3},   {"3E+00", 3}, {"1e30", 5000},
                                {"0", NAN}, {"2.5", NAN}, {"-1", NAN}};
    check_examples(get_whole, examples, PM_COUNT(examples));
}

TEST(booleans) {
    const example examples[] = {{"1", 1},    {"0", 0},     {" Yes ", 1},  {"no", 0},
                                {"TRUE", 1}, {"False", 0}, {"t", 1},      {"1.0", 1},
                                {"WAHR", 1}, {"2", NAN},   {"maybe", NAN}};
    check_examples(get_boolean, examples, PM_COUNT(examples));
}

TEST(times) {
    const double then = 1710009005;
    const example examples[] = {
        {"12.5", 12.5},
        {"1710009005", then},
        {"1710009005250", then + 0.25},
        {"1710009005000000", then},
        {"2024-03-09T18:30:05Z", then},
        {"2024-03-09 18:30:05.25", then + 0.25},
        {"2024-03-09T19:30:05+01:00", then},
        {"2024-03-09 13:00:05 -0530", then},
        {"2024-03-09 18:30:05+00", then},
        {"2024-03-09 18:30:05 UTC", then},
        {"20240309T183005Z", then},
        {"2024-03-09T18:30", then - 5},
        {"2024-02-29", 1709164800},
        {"2023-02-29", NAN},
        {"2024-00-10", NAN},
        {"2024-03-09T24:30", NAN},
        {"2024-03-09 6:30 PM", NAN},
        {"03/09/2024", NAN},
    };
    check_examples(pm_table_time, examples, PM_COUNT(examples));
}

TEST(numbers_round_as_strtod_rounds_them) {
    pm_random random = pm_random_stream(1, PM_FOR_TESTS, 0, 0);
    for (int i = 0; i < 200000; i++) {
        char text[128];
        double value, real = pm_random_unit(&random) * exp(20 * pm_random_normal(&random));
        int digits = (int)pm_random_below(&random, 21);
        (void)snprintf(text, sizeof text, i % 2 ? "%.*e" : "%.*f", digits, real);
        pm_decimal_marks marks = {.usual = '.'};
        check(pm_number_read(pm_name_of(text), &marks, false, &value) == PM_NUMBER);
        check_that(value == strtod(text, NULL), "%s was read as %.17g", text, value);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reals),
        cmocka_unit_test(whole_numbers),
        cmocka_unit_test(booleans),
        cmocka_unit_test(times),
        cmocka_unit_test(numbers_round_as_strtod_rounds_them),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
