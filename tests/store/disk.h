/* A disk in memory that fails on purpose, as an SQLite VFS.
 *
 *   write --> cache, which reads see --sync--> platter, which outlasts a power cut
 *
 * At a power cut each write that was not synced is kept, lost or torn, whatever its order. */
#ifndef PM_TESTS_DISK_H
#define PM_TESTS_DISK_H

#include <sqlite3.h>

#include "base/random.h"
#include "common/buffer.h"

enum { DISK_FILES_MAX = 4, DISK_REGIONS_MAX = 4 };

typedef struct {
    char name[32]; /* Empty if the slot is free. */
    pm_buffer cache, platter;
    pm_buffer unsynced; /* A list of writes. */
    int readers;        /* Connections that hold a shared lock. */
    void *regions[DISK_REGIONS_MAX];
} disk_file;

typedef struct {
    sqlite3_vfs vfs;
    pm_random random;
    disk_file files[DISK_FILES_MAX];

    double failure_chance; /* Of each read, write, truncation and sync. */
    bool drops_syncs;      /* Every sync fails, though the writes succeed. */
    bool is_full;          /* No file can grow. */
    unsigned fuse;         /* If not 0, the process dies in that many more such operations. */
    bool is_dead;          /* From then on every operation fails, and has no effect. */
} test_disk;

/* Registers the disk under the name in disk->vfs.zName. */
void test_disk_start(test_disk *disk, uint64_t seed);
void test_disk_free(test_disk *disk);

/* Whether an operation may fail. */
static inline bool test_disk_is_faulty(const test_disk *disk) {
    return disk->failure_chance > 0 || disk->drops_syncs || disk->is_full || disk->is_dead;
}

/* Readies the disk for the next process, once the last one's files are closed. */
void test_disk_revive(test_disk *disk, bool after_power_cut);

#endif
