/* The layout is that of section 4 of "Database File Format" in SQLite's documentation. */
#include "store/wal.h"

#include <endian.h>
#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

/* Two are no proof: a process may commit once on top of a log that its forerunner never synced. */
enum { TELLING_COMMITS = 3 };

/* Every word but those of `page` is big-endian. */
typedef struct {
    uint32_t magic, version, page_bytes, checkpoints, salt[2], sum[2];
} header;

typedef struct {
    uint32_t page_number, commit_pages, salt[2], sum[2], page[PM_PAGE_BYTES / 4];
} frame;

/* A frame's checksum goes on from the one before. */
typedef struct {
    bool is_big_endian;
    uint32_t salt[2], sum[2];
} chain;

static void add(chain *c, const void *bytes, size_t length) {
    for (const char *at = bytes; at < (const char *)bytes + length; at += sizeof c->sum) {
        uint32_t words[2];
        memcpy(words, at, sizeof words);
        c->sum[0] += (c->is_big_endian ? be32toh(words[0]) : le32toh(words[0])) + c->sum[1];
        c->sum[1] += (c->is_big_endian ? be32toh(words[1]) : le32toh(words[1])) + c->sum[0];
    }
}

/* Returns whether the chain has come to the stored sum, and goes on from that one anyway. */
static bool meet(chain *c, const uint32_t stored[2]) {
    bool is_met = c->sum[0] == be32toh(stored[0]) && c->sum[1] == be32toh(stored[1]);
    for (size_t i = 0; i < 2; i++) c->sum[i] = be32toh(stored[i]);
    return is_met;
}

static bool follows(chain *c, const frame *f) {
    add(c, f, offsetof(frame, salt));
    add(c, f->page, sizeof f->page);
    return meet(c, f->sum) && memcmp(f->salt, c->salt, sizeof c->salt) == 0;
}

static bool has_stranded_commits(FILE *log) {
    header head;
    frame f;
    if (fread(&head, sizeof head, 1, log) != 1 || fread(&f, sizeof f, 1, log) != 1) return false;
    chain c = {.is_big_endian = be32toh(head.magic) & 1};
    add(&c, &head, offsetof(header, sum));
    bool is_broken = !meet(&c, head.sum);
    memcpy(c.salt, is_broken ? f.salt : head.salt, sizeof c.salt);
    if (is_broken) c.is_big_endian = false;
    int commits = 0;
    do {
        bool is_intact = follows(&c, &f);
        is_broken |= !is_intact;
        commits = is_broken && is_intact ? commits + (f.commit_pages != 0) : 0;
    } while (commits < TELLING_COMMITS && fread(&f, sizeof f, 1, log) == 1);
    return commits == TELLING_COMMITS;
}

pm_status pm_wal_check(const char *path, pm_error *err) {
    FILE *log = fopen(path, "rbe");
    if (!log) return errno == ENOENT ? PM_OK : pm_fail_errno(err, "cannot open %s", path);
    pm_status status = PM_OK;
    if (has_stranded_commits(log))
        status = pm_fail(err, PM_BAD_INPUT,
                         "%s is damaged, and the commits after the damage cannot be read; restore "
                         "the state file from a backup",
                         path);
    else if (ferror(log))
        status = pm_fail_errno(err, "cannot read %s", path);
    (void)fclose(log);
    return status;
}
