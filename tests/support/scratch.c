#include "support/scratch.h"

#include <ftw.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

#include "support/check.h"

static char folder[PATH_MAX / 2];

static int remove_entry(const char *path, const struct stat *file, int kind, struct FTW *place) {
    (void)file, (void)kind;
    return place->level ? remove(path) : 0;
}

static int empty_folder(void) {
    return nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

static void remove_folder(void) {
    if (empty_folder() == 0) (void)rmdir(folder);
}

static const char *path_of(const char *name) {
    static char path[PATH_MAX];
    if (!folder[0]) {
        const char *parent = getenv("TMPDIR");
        (void)snprintf(folder, sizeof folder, "%s/probematch-test-XXXXXX",
                       parent ? parent : "/tmp");
        check(mkdtemp(folder) && atexit(remove_folder) == 0);
    }
    (void)snprintf(path, sizeof path, "%s/%s", folder, name);
    return path;
}

const char *test_scratch_clear(void) {
    (void)path_of("");
    check(empty_folder() == 0);
    return folder;
}

const char *test_scratch_bytes(const char *name, const void *bytes, size_t length) {
    const char *path = path_of(name);
    FILE *file = fopen(path, "w");
    check(file);
    bool written = length == 0 || fwrite(bytes, 1, length, file) == length;
    check(fclose(file) == 0 && written);
    return path;
}

const char *test_scratch_text(const char *name, const char *text) {
    return test_scratch_bytes(name, text, strlen(text));
}

const char *test_scratch_gzip(const char *name, const void *bytes, size_t length, size_t times) {
    const char *path = path_of(name);
    gzFile file = gzopen(path, "ab");
    check(file);
    while (times-- > 0) check(gzfwrite(bytes, 1, length, file) == length);
    check(gzclose(file) == Z_OK);
    return path;
}
