/* Opening and closing the state file. Nothing is written until it is known to be ours. */
#include "store/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/memory.h"
#include "store/history.h"
#include "store/schema.h"
#include "store/wal.h"

enum { DEFAULT_GRAIN = 64 << 10, PRIVATE = S_IRUSR | S_IWUSR };

/* SQLite keeps more files beside the database, named by a suffix. */
typedef struct {
    char text[PATH_MAX + 16];
} file_name;

static file_name beside(const char *file, const char *suffix) {
    file_name name;
    (void)snprintf(name.text, sizeof name.text, "%s%s", file, suffix);
    return name;
}

static off_t size_of(const char *file, const char *suffix) {
    struct stat about;
    return stat(beside(file, suffix).text, &about) == 0 ? about.st_size : 0;
}

/* The lock is on the file itself, so it holds through any path. Closing a descriptor drops the
 * locks that SQLite has on the same file, so this one stays open until SQLite is done. */
static pm_status take_lock(pm_journal *journal, pm_error *err) {
    journal->lock = open(journal->path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOCTTY, PRIVATE);
    if (journal->lock < 0) return pm_fail_errno(err, "cannot open %s", journal->path);
    if (flock(journal->lock, LOCK_EX | LOCK_NB) == 0) return PM_OK;
    if (errno != EWOULDBLOCK) return pm_fail_errno(err, "cannot lock %s", journal->path);
    return pm_fail(err, PM_IO, "%s is in use by another process", journal->path);
}

/* Finds the file's absolute name, which SQLite cannot take for a URI or for ":memory:", and the
 * damage that SQLite would take for a new database, or pad with zeros. */
static pm_status examine(const char *path, char file[PATH_MAX], pm_error *err) {
    struct stat about;
    if (!realpath(path, file) || stat(file, &about) != 0)
        return pm_fail_errno(err, "cannot open %s", path);
    if (!S_ISREG(about.st_mode))
        return pm_fail(err, PM_BAD_INPUT, "%s is not a regular file", path);
    bool has_log = size_of(file, "-wal") > 0, was_cut_off = size_of(file, "-journal") > 0;
    if (about.st_size < PM_PAGE_BYTES && has_log)
        return pm_fail(err, PM_BAD_INPUT,
                       "%s is missing or empty, but %s-wal holds a part of it; restore the first "
                       "from a backup, or remove the second to start afresh",
                       path, path);
    if (about.st_size % PM_PAGE_BYTES != 0 && !has_log && !was_cut_off)
        return pm_fail(err, PM_BAD_INPUT, "%s is cut short, or is not a probematch state file",
                       path);
    return PM_OK;
}

/* A file that was restored from a backup may have come with a wider mode. */
static pm_status make_private(const char *file, pm_error *err) {
    static const char *const suffixes[] = {"", "-wal", "-shm"};
    for (size_t i = 0; i < PM_COUNT(suffixes); i++) {
        file_name name = beside(file, suffixes[i]);
        struct stat about;
        bool is_shared = stat(name.text, &about) == 0 && about.st_mode & (S_IRWXG | S_IRWXO);
        if (is_shared && chmod(name.text, PRIVATE) != 0)
            return pm_fail_errno(err, "cannot make %s private", name.text);
    }
    return PM_OK;
}

static pm_status note_mode(void *context, sqlite3_stmt *columns, bool *enough, pm_error *err) {
    (void)enough;
    const char *mode = (const char *)sqlite3_column_text(columns, 0);
    if (mode && strcmp(mode, "wal") == 0) return PM_OK;
    return pm_fail(err, PM_IO, "%s: its file system cannot keep a write-ahead log",
                   (const char *)context);
}

/* A process that was killed leaves a log that may not be synced. Repeats will be answered from it,
 * so it must be on disk first, and any commit sees to that. */
static pm_status sync_inherited(pm_journal *journal, pm_error *err) {
    sqlite3_file *log = NULL;
    sqlite3_int64 size;
    sqlite3_file_control(journal->writer.handle, "main", SQLITE_FCNTL_JOURNAL_POINTER, &log);
    if (log && log->pMethods && log->pMethods->xFileSize(log, &size) == SQLITE_OK && size == 0)
        return PM_OK;
    const pm_entry trial = {.is_trial = true}, *entries = &trial;
    return pm_journal_commit(journal, &entries, 1, err);
}

static pm_status check_heads(pm_journal *journal, pm_error *err) {
    pm_names markets = {0};
    pm_status status = pm_history_markets(journal, &markets, err);
    pm_names_free(&markets);
    return status;
}

static pm_status open_for_writing(pm_journal *journal, const char *file, pm_error *err) {
    static const char settings[] = "PRAGMA page_size = 8192; PRAGMA synchronous = FULL;"
                                   "PRAGMA secure_delete = FAST;"
                                   "PRAGMA journal_size_limit = 67108864";
    pm_database *writer = &journal->writer;
    int64_t version;
    PM_TRY(pm_database_open(writer, journal, file, SQLITE_OPEN_READWRITE, err));
    sqlite3_db_config(writer->handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    PM_TRY(pm_schema_identify(writer, &version, err));
    sqlite3_db_config(writer->handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);

    if (!journal->config.vfs) PM_TRY(make_private(file, err));
    PM_TRY(pm_database_execute(writer, settings, err));
    PM_TRY(
        pm_database_read(writer, "PRAGMA journal_mode = WAL", NULL, note_mode, journal->path, err));
    PM_TRY(pm_schema_migrate(writer, version, err));
    PM_TRY(pm_database_open(&journal->reader, journal, file, SQLITE_OPEN_READONLY, err));
    PM_TRY(check_heads(journal, err));
    return sync_inherited(journal, err);
}

static pm_status open_for_reading(pm_journal *journal, const char *file, pm_error *err) {
    int64_t version;
    PM_TRY(pm_database_open(&journal->reader, journal, file, SQLITE_OPEN_READONLY, err));
    PM_TRY(pm_schema_identify(&journal->reader, &version, err));
    if (version) return PM_OK;
    return pm_fail(err, PM_BAD_INPUT, "%s is empty; no service has used it", journal->path);
}

static pm_status open_file(pm_journal *journal, pm_error *err) {
    char file[PATH_MAX];
    if (journal->config.vfs)
        return (journal->config.read_only ? open_for_reading
                                          : open_for_writing)(journal, journal->path, err);
    if (!journal->config.read_only) PM_TRY(take_lock(journal, err));
    PM_TRY(examine(journal->path, file, err));
    if (journal->config.read_only) return open_for_reading(journal, file, err);

    file_name log = beside(file, "-wal");
    PM_TRY(pm_wal_check(log.text, err));
    PM_TRY(open_for_writing(journal, file, err));
    journal->log = open(log.text, O_RDONLY | O_CLOEXEC);
    return journal->log >= 0 ? PM_OK : pm_fail_errno(err, "cannot open %s", log.text);
}

pm_journal *pm_journal_open(const char *path, const pm_journal_config *config, pm_error *err) {
    pm_journal *journal = pm_calloc(1, sizeof *journal, err);
    if (!journal) return NULL;
    journal->lock = journal->log = -1;
    journal->config = *config;
    if (!config->grain) journal->config.grain = DEFAULT_GRAIN;
    if ((journal->path = pm_strdup(path, err)) && open_file(journal, err) == PM_OK) return journal;
    pm_journal_close(journal);
    return NULL;
}

pm_journal *pm_journal_open_reader(const pm_journal *journal, pm_error *err) {
    pm_journal_config config = journal->config;
    config.read_only = true;
    return pm_journal_open(journal->path, &config, err);
}

void pm_journal_close(pm_journal *journal) {
    if (!journal) return;
    pm_database_close(&journal->reader);
    pm_database_close(&journal->writer); /* The last to close folds the log into the file. */
    if (journal->lock >= 0) close(journal->lock);
    if (journal->log >= 0) close(journal->log);
    free(journal->events.decisions);
    pm_buffer_free(&journal->events.names);
    free(journal->path);
    free(journal);
}
