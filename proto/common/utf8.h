#ifndef PM_COMMON_UTF8_H
#define PM_COMMON_UTF8_H

#include <stdbool.h>
#include <stddef.h>

/* The bytes in the character at `text`, or 0 if it is cut, overlong, a surrogate or too high. */
size_t pm_utf8_width(const char *text, size_t length);

bool pm_utf8_valid(const char *text, size_t length);

/* Turns control characters and stray bytes into '?', so that a terminal shows text as text. */
void pm_utf8_make_printable(char *text);

#endif
