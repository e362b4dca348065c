/* Files for tests, in one temporary folder that is removed when the program ends. */
#ifndef PM_SUPPORT_SCRATCH_H
#define PM_SUPPORT_SCRATCH_H

#include <stddef.h>

/* A string literal and its length, which may take in NULs. */
#define BYTES(literal) (literal), sizeof(literal) - 1

/* Empties the folder, and returns its path. */
const char *test_scratch_clear(void);

/* These write a file in the folder. Its path is valid until the next call. */
const char *test_scratch_bytes(const char *name, const void *bytes, size_t length);
const char *test_scratch_text(const char *name, const char *text);
/* Adds one gzip member to the end of the file, holding the bytes `times` times. */
const char *test_scratch_gzip(const char *name, const void *bytes, size_t length, size_t times);

#endif
