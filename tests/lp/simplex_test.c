#include "lp/simplex.h"

#include "support/check.h"

static const pm_work quietly = {.threads = 1};

static pm_entries entries(size_t count, const uint32_t *index, const double *value) {
    return (pm_entries){count, index, value};
}

/* Maximise 3 a + 2 b subject to a + b <= 4, a + 3 b <= 7 and a <= 3. */
static pm_simplex *small_program(void) {
    pm_error err;
    pm_simplex *lp = pm_simplex_create(&err);
    check_made(lp);
    check_ok(pm_simplex_add_row(lp, 4, (pm_entries){0}, &err));
    check_ok(pm_simplex_add_row(lp, 7, (pm_entries){0}, &err));
    const uint32_t rows[] = {0, 1};
    check_ok(pm_simplex_add_column(lp, 3, 3, entries(2, rows, (double[]){1, 1}), &err));
    check_ok(pm_simplex_add_column(lp, 2, INFINITY, entries(2, rows, (double[]){1, 3}), &err));
    return lp;
}

static pm_simplex_solution solved(pm_simplex *lp) {
    pm_error err;
    pm_simplex_solution solution;
    check_ok(pm_simplex_solve(lp, &quietly, "test", &solution, &err));
    return solution;
}

TEST(solves_again_after_new_rows_and_columns) {
    pm_error err;
    pm_simplex *lp = small_program();
    pm_simplex_solution solution = solved(lp);
    check_near(solution.value, 11, 1e-9);
    check_near(solution.x[0], 3, 1e-9);
    check_near(solution.x[1], 1, 1e-9);
    check_near(solution.price[0], 2, 1e-9);
    check_near(solution.price[1], 0, 1e-9);

    check_ok(pm_simplex_add_row(lp, 1, entries(1, (uint32_t[]){0}, (double[]){1}), &err));
    check_near(solved(lp).value, 7, 1e-9);
    check_ok(pm_simplex_add_column(lp, 5, 2, entries(1, (uint32_t[]){0}, (double[]){1}), &err));
    check_near(solved(lp).value, 15, 1e-9);
    pm_simplex_destroy(lp);
}

TEST(an_empty_program_is_worth_nothing) {
    pm_error err;
    pm_simplex *lp = pm_simplex_create(&err);
    check_made(lp);
    check(solved(lp).value == 0);
    pm_simplex_destroy(lp);
}

TEST(what_would_abort_glpk_is_an_error) {
    pm_error err;
    pm_simplex_solution solution;
    pm_simplex *lp = small_program(), *other = small_program();
    pm_entries twice = entries(2, (uint32_t[]){1, 1}, (double[]){1, 1});
    check_fails(pm_simplex_add_column(lp, 1, 1, twice, &err), PM_FAILED, "duplicate");
    check_fails(pm_simplex_solve(other, &quietly, "test", &solution, &err), PM_FAILED, "before");
    pm_simplex_destroy(lp);

    lp = small_program();
    pm_simplex_destroy(other);
    check_near(solved(lp).value, 11, 1e-9);
    pm_simplex_destroy(lp);
}

TEST(bad_numbers_and_programs_without_an_optimum_are_refused) {
    pm_error err;
    pm_simplex_solution solution;
    pm_simplex *lp = small_program();
    check_fails(pm_simplex_add_column(lp, NAN, 1, (pm_entries){0}, &err), PM_FAILED, "not finite");
    check_fails(pm_simplex_add_row(lp, 1, entries(1, (uint32_t[]){2}, (double[]){1}), &err),
                PM_FAILED, "no row or column 2");
    check_ok(pm_simplex_add_column(lp, 1, INFINITY, (pm_entries){0}, &err));
    check_fails(pm_simplex_solve(lp, &quietly, "test", &solution, &err), PM_FAILED, "no optimum");
    pm_simplex_destroy(lp);
}

static bool stop(void *context, const char *stage, double done) {
    (void)context, (void)stage, (void)done;
    return false;
}

TEST(can_be_cancelled) {
    pm_error err;
    pm_simplex_solution solution;
    pm_simplex *lp = small_program();
    check_fails(pm_simplex_solve(lp, &(pm_work){.on_progress = stop}, "test", &solution, &err),
                PM_CANCELLED, "interrupted");
    pm_simplex_destroy(lp);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(solves_again_after_new_rows_and_columns),
        cmocka_unit_test(an_empty_program_is_worth_nothing),
        cmocka_unit_test(what_would_abort_glpk_is_an_error),
        cmocka_unit_test(bad_numbers_and_programs_without_an_optimum_are_refused),
        cmocka_unit_test(can_be_cancelled),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
