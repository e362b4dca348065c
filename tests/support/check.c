#include "support/check.h"

#include <stdio.h>
#include <string.h>

void test_fail(const char *file, int line, const char *format, ...) {
    char message[2048];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    print_error("%s\n", message);
    _fail(file, line);
    abort();
}

void test_failed_with(const char *file, int line, pm_status status, const pm_error *err,
                      pm_status expected, const char *words) {
    if (status == PM_OK) test_fail(file, line, "succeeded; expected an error with \"%s\"", words);
    if (status != expected || !strstr(err->message, words))
        test_fail(file, line, "got status %d, \"%s\"; expected status %d, with \"%s\"", status,
                  err->message, expected, words);
}

void test_near(const char *file, int line, const char *what, double actual, double expected,
               double tolerance) {
    if (!(fabs(actual - expected) <= tolerance))
        test_fail(file, line, "%s is %.12g; expected %.12g within %.3g", what, actual, expected,
                  tolerance);
}
