/* cmocka, and the checks that most tests need. */
#ifndef PM_SUPPORT_CHECK_H
#define PM_SUPPORT_CHECK_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <math.h>

#include "common/memory.h"

#define TEST(name) static void name(void **state __attribute__((unused)))

/* Fails the test. Unlike cmocka's own checks, compilers and linters know that it does not return.
 */
_Noreturn void test_fail(const char *file, int line, const char *format, ...) PM_PRINTF(3, 4);

#define check_that(condition, ...)                                                                 \
    ((condition) ? (void)0 : test_fail(__FILE__, __LINE__, __VA_ARGS__))
#define check(condition) check_that(condition, "%s", #condition)

/* These three read the pm_error named `err` that is in scope. */
#define check_ok(call) check_that((call) == PM_OK, "%s: %s", #call, err.message)
#define check_made(pointer) check_that((pointer) != NULL, "%s: %s", #pointer, err.message)
#define check_fails(call, expected, words)                                                         \
    test_failed_with(__FILE__, __LINE__, (call), &err, (expected), (words))

#define check_near(actual, expected, tolerance)                                                    \
    test_near(__FILE__, __LINE__, #actual, (actual), (expected), (tolerance))

void test_failed_with(const char *file, int line, pm_status status, const pm_error *err,
                      pm_status expected, const char *words);
void test_near(const char *file, int line, const char *what, double actual, double expected,
               double tolerance);

#endif
