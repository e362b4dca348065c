#include "disk.h"

#include <stdio.h>

#include "support/check.h"

typedef struct {
    sqlite3_file base;
    test_disk *disk;
    disk_file *file;
    int lock;
} handle;

/* The bytes follow it. A truncation is a write of no bytes. */
typedef struct {
    size_t offset, length;
} pending_write;

static void resize(pm_buffer *bytes, size_t length) {
    if (length > bytes->length) {
        check(pm_buffer_reserve(bytes, length - bytes->length));
        memset(bytes->data + bytes->length, 0, length - bytes->length);
    }
    bytes->length = length;
}

static void perform(pm_buffer *bytes, pending_write write, const char *data) {
    size_t end = write.offset + write.length;
    resize(bytes, write.length ? PM_MAX(end, bytes->length) : end);
    if (write.length) memcpy(bytes->data + write.offset, data, write.length);
}

static void write_to_cache(disk_file *file, pending_write write, const char *data) {
    perform(&file->cache, write, data);
    pm_buffer_append(&file->unsynced, &write, sizeof write);
    pm_buffer_append(&file->unsynced, data, write.length);
    check(!file->unsynced.failed);
}

/* With `luck`, only some of the writes arrive, and some only in part. */
static void flush(disk_file *file, pm_random *luck) {
    double survival = luck ? (double)pm_random_below(luck, 5) / 4 : 1;
    for (size_t at = 0; at < file->unsynced.length;) {
        pending_write write;
        memcpy(&write, file->unsynced.data + at, sizeof write);
        const char *data = file->unsynced.data + at + sizeof write;
        at += sizeof write + write.length;
        if (luck && !pm_random_coin(luck, survival)) continue;
        if (luck && write.length && pm_random_coin(luck, 0.05))
            write.length = 1 + pm_random_below(luck, write.length);
        perform(&file->platter, write, data);
    }
    pm_buffer_clear(&file->unsynced);
}

static bool fails(test_disk *disk) {
    if (disk->fuse && --disk->fuse == 0) disk->is_dead = true;
    return disk->is_dead ||
           (disk->failure_chance > 0 && pm_random_coin(&disk->random, disk->failure_chance));
}

static int file_read(sqlite3_file *base, void *out, int length, sqlite3_int64 offset) {
    handle *open = (handle *)base;
    if (fails(open->disk)) return SQLITE_IOERR_READ;
    const pm_buffer *cache = &open->file->cache;
    size_t have = PM_MIN((size_t)length, cache->length - PM_MIN((size_t)offset, cache->length));
    if (have) memcpy(out, cache->data + offset, have);
    memset((char *)out + have, 0, (size_t)length - have);
    return have == (size_t)length ? SQLITE_OK : SQLITE_IOERR_SHORT_READ;
}

static int file_write(sqlite3_file *base, const void *data, int length, sqlite3_int64 offset) {
    handle *open = (handle *)base;
    pending_write write = {(size_t)offset, (size_t)length};
    size_t size = open->file->cache.length;
    int code = SQLITE_OK;
    if (fails(open->disk)) {
        code = SQLITE_IOERR_WRITE;
        write.length = open->disk->is_dead ? 0 : pm_random_below(&open->disk->random, write.length);
    } else if (open->disk->is_full && write.offset + write.length > size) {
        code = SQLITE_FULL;
        write.length = size - PM_MIN(size, write.offset);
    }
    if (write.length) write_to_cache(open->file, write, data);
    return code;
}

static int file_truncate(sqlite3_file *base, sqlite3_int64 size) {
    handle *open = (handle *)base;
    if (fails(open->disk)) return SQLITE_IOERR_TRUNCATE;
    write_to_cache(open->file, (pending_write){.offset = (size_t)size}, "");
    return SQLITE_OK;
}

static int file_sync(sqlite3_file *base, int flags) {
    (void)flags;
    handle *open = (handle *)base;
    if (fails(open->disk) || open->disk->drops_syncs) return SQLITE_IOERR_FSYNC;
    flush(open->file, NULL);
    return SQLITE_OK;
}

static int file_size(sqlite3_file *base, sqlite3_int64 *size) {
    *size = (sqlite3_int64)((handle *)base)->file->cache.length;
    return SQLITE_OK;
}

static int file_lock(sqlite3_file *base, int lock) {
    handle *open = (handle *)base;
    if (lock == SQLITE_LOCK_EXCLUSIVE && open->file->readers > 1) return SQLITE_BUSY;
    open->file->readers += (lock != SQLITE_LOCK_NONE) - (open->lock != SQLITE_LOCK_NONE);
    open->lock = lock;
    return SQLITE_OK;
}

static int file_close(sqlite3_file *base) {
    return file_lock(base, SQLITE_LOCK_NONE);
}

static int file_is_reserved(sqlite3_file *base, int *reserved) {
    (void)base;
    *reserved = 0;
    return SQLITE_OK;
}

static int file_control(sqlite3_file *base, int operation, void *argument) {
    (void)base, (void)operation, (void)argument;
    return SQLITE_NOTFOUND;
}

static int file_sector_size(sqlite3_file *base) {
    (void)base;
    return 4096;
}

static int file_characteristics(sqlite3_file *base) {
    (void)base;
    return SQLITE_IOCAP_POWERSAFE_OVERWRITE; /* As SQLite takes a Linux file system to be. */
}

static int shared_map(sqlite3_file *base, int region, int size, int extend, void volatile **out) {
    check(region < DISK_REGIONS_MAX);
    void **regions = ((handle *)base)->file->regions;
    if (!regions[region] && extend) regions[region] = calloc(1, (size_t)size);
    *out = regions[region];
    return SQLITE_OK;
}

/* The connections take turns on one thread, so they never contend. */
static int shared_lock(sqlite3_file *base, int offset, int count, int flags) {
    (void)base, (void)offset, (void)count, (void)flags;
    return SQLITE_OK;
}

static void shared_barrier(sqlite3_file *base) {
    (void)base;
}

static void free_regions(disk_file *file) {
    for (size_t i = 0; i < DISK_REGIONS_MAX; i++) free(file->regions[i]);
    memset(file->regions, 0, sizeof file->regions);
}

static int shared_unmap(sqlite3_file *base, int delete) {
    if (delete) free_regions(((handle *)base)->file);
    return SQLITE_OK;
}

static const sqlite3_io_methods methods = {
    .iVersion = 2,
    .xClose = file_close,
    .xRead = file_read,
    .xWrite = file_write,
    .xTruncate = file_truncate,
    .xSync = file_sync,
    .xFileSize = file_size,
    .xLock = file_lock,
    .xUnlock = file_lock,
    .xCheckReservedLock = file_is_reserved,
    .xFileControl = file_control,
    .xSectorSize = file_sector_size,
    .xDeviceCharacteristics = file_characteristics,
    .xShmMap = shared_map,
    .xShmLock = shared_lock,
    .xShmBarrier = shared_barrier,
    .xShmUnmap = shared_unmap,
};

static disk_file *find(sqlite3_vfs *vfs, const char *name) {
    test_disk *disk = (test_disk *)vfs;
    for (disk_file *file = disk->files; file < disk->files + DISK_FILES_MAX; file++)
        if (strcmp(file->name, name) == 0) return file;
    return NULL;
}

static int disk_open(sqlite3_vfs *vfs, const char *name, sqlite3_file *base, int flags,
                     int *flags_out) {
    check(name != NULL);
    disk_file *file = find(vfs, name);
    if (!file) file = find(vfs, "");
    check(file != NULL);
    (void)snprintf(file->name, sizeof file->name, "%s", name);
    *(handle *)base = (handle){.base = {&methods}, .disk = (test_disk *)vfs, .file = file};
    if (flags_out) *flags_out = flags;
    return SQLITE_OK;
}

static void free_file(disk_file *file) {
    pm_buffer_free(&file->cache);
    pm_buffer_free(&file->platter);
    pm_buffer_free(&file->unsynced);
    free_regions(file);
    *file = (disk_file){0};
}

static int disk_delete(sqlite3_vfs *vfs, const char *name, int sync_folder) {
    (void)sync_folder;
    if (fails((test_disk *)vfs)) return SQLITE_IOERR_DELETE;
    disk_file *file = find(vfs, name);
    if (file) free_file(file);
    return SQLITE_OK;
}

static int disk_access(sqlite3_vfs *vfs, const char *name, int flags, int *exists) {
    (void)flags;
    const disk_file *file = find(vfs, name);
    *exists = file && file->cache.length;
    return SQLITE_OK;
}

static int disk_full_name(sqlite3_vfs *vfs, const char *name, int room, char *out) {
    (void)vfs;
    (void)snprintf(out, (size_t)room, "%s", name);
    return SQLITE_OK;
}

static int disk_randomness(sqlite3_vfs *vfs, int length, char *out) {
    for (int i = 0; i < length; i++) out[i] = (char)pm_random_bits(&((test_disk *)vfs)->random);
    return length;
}

static int disk_sleep(sqlite3_vfs *vfs, int microseconds) {
    (void)vfs;
    return microseconds;
}

void test_disk_start(test_disk *disk, uint64_t seed) {
    *disk = (test_disk){.vfs = {.iVersion = 1,
                                .szOsFile = sizeof(handle),
                                .mxPathname = sizeof disk->files->name,
                                .zName = "test-disk",
                                .xOpen = disk_open,
                                .xDelete = disk_delete,
                                .xAccess = disk_access,
                                .xFullPathname = disk_full_name,
                                .xRandomness = disk_randomness,
                                .xSleep = disk_sleep},
                        .random = pm_random_stream(seed, PM_FOR_TESTS, 1, 0)};
    /* SQLite draws the log's salts from the default VFS, and a seed must replay them too. */
    check(sqlite3_vfs_register(&disk->vfs, true) == SQLITE_OK);
    sqlite3_randomness(0, NULL);
}

void test_disk_free(test_disk *disk) {
    sqlite3_vfs_unregister(&disk->vfs);
    for (size_t i = 0; i < DISK_FILES_MAX; i++) free_file(&disk->files[i]);
}

void test_disk_revive(test_disk *disk, bool after_power_cut) {
    disk->is_dead = false;
    disk->fuse = 0;
    for (disk_file *file = disk->files; file < disk->files + DISK_FILES_MAX; file++) {
        free_regions(file);
        if (!after_power_cut) continue;
        flush(file, &disk->random);
        pm_buffer_clear(&file->cache);
        pm_buffer_append(&file->cache, file->platter.data, file->platter.length);
    }
}
