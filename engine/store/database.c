#include "store/database.h"

#include <assert.h>
#include <xxhash.h>

/* Only another process makes a connection wait, as when an export recovers the write-ahead log. */
enum { BUSY_WAIT_MS = 5000 };

uint64_t pm_row_checksum(const pm_row *row) {
    uint64_t sum = XXH3_64bits(row->market, strlen(row->market));
    sum = XXH3_64bits_withSeed(row->numbers, row->count * sizeof *row->numbers, sum);
    return XXH3_64bits_withSeed(row->bytes, row->length, sum);
}

static pm_status explain(const pm_database *database, int code, pm_error *err) {
    const char *path = database->path, *cause = sqlite3_errmsg(database->handle);
    int system_code = database->handle ? sqlite3_system_errno(database->handle) : 0;
    switch (code) {
    case SQLITE_NOMEM: return pm_fail_memory(err);
    case SQLITE_NOTADB:
        return pm_fail(err, PM_BAD_INPUT, "%s is damaged, or is not a probematch state file", path);
    case SQLITE_ERROR: /* The statements are right, so the tables are not. */
    case SQLITE_CONSTRAINT:
    case SQLITE_CORRUPT: return pm_fail_damaged(err, path, "%s", cause);
    case SQLITE_IOERR:
    case SQLITE_CANTOPEN:
        if (system_code)
            return pm_fail(err, PM_IO, "%s: %s: %s", path, cause, strerror(system_code));
        break;
    default: break;
    }
    return pm_fail(err, PM_IO, "%s: %s", path, cause);
}

static pm_status check(const pm_database *database, int code, pm_error *err) {
    bool fine = code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE;
    return fine ? PM_OK : explain(database, code, err);
}

pm_status pm_database_open(pm_database *database, const pm_journal *journal, const char *file,
                           int flags, pm_error *err) {
    database->path = journal->path;
    int code =
        sqlite3_open_v2(file, &database->handle, flags | SQLITE_OPEN_NOMUTEX, journal->config.vfs);
    if (code == SQLITE_OK) code = sqlite3_busy_timeout(database->handle, BUSY_WAIT_MS);
    return check(database, code, err);
}

void pm_database_close(pm_database *database) {
    for (size_t i = 0; i < PM_STATEMENTS_MAX; i++)
        sqlite3_finalize(database->statements[i].prepared);
    sqlite3_close(database->handle);
    *database = (pm_database){0};
}

pm_status pm_database_execute(pm_database *database, const char *sql, pm_error *err) {
    return check(database, sqlite3_exec(database->handle, sql, NULL, NULL, NULL), err);
}

pm_status pm_database_flush(pm_database *database, pm_error *err) {
    int code = sqlite3_db_cacheflush(database->handle); /* It leaves no message in the handle. */
    if (code == SQLITE_OK) return PM_OK;
    return pm_fail(err, PM_IO, "%s: %s", database->path, sqlite3_errstr(code));
}

pm_status pm_database_number(pm_database *database, const char *sql, int64_t *number,
                             pm_error *err) {
    sqlite3_stmt *statement;
    int code = sqlite3_prepare_v2(database->handle, sql, -1, &statement, NULL);
    if (code == SQLITE_OK) code = sqlite3_step(statement);
    *number = code == SQLITE_ROW ? sqlite3_column_int64(statement, 0) : 0;
    pm_status status = check(database, code, err);
    sqlite3_finalize(statement);
    return status;
}

static int prepare(pm_database *database, const char *sql, sqlite3_stmt **statement) {
    size_t i = 0;
    while (database->statements[i].prepared && database->statements[i].sql != sql) i++;
    assert(i + 1 < PM_STATEMENTS_MAX);
    int code = SQLITE_OK;
    if (!database->statements[i].prepared) {
        database->statements[i].sql = sql;
        code = sqlite3_prepare_v3(database->handle, sql, -1, SQLITE_PREPARE_PERSISTENT,
                                  &database->statements[i].prepared, NULL);
    }
    *statement = database->statements[i].prepared;
    return code;
}

static int bind(sqlite3_stmt *statement, const pm_row *row) {
    if (!row) return SQLITE_OK;
    int at = 1, code = sqlite3_bind_text(statement, at++, row->market, -1, SQLITE_STATIC);
    for (size_t i = 0; i < row->count && code == SQLITE_OK; i++)
        code = sqlite3_bind_int64(statement, at++, (int64_t)row->numbers[i]);
    if (row->bytes && code == SQLITE_OK)
        code = sqlite3_bind_blob64(statement, at, row->bytes, row->length, SQLITE_STATIC);
    at = sqlite3_bind_parameter_index(statement, ":checksum");
    if (at && code == SQLITE_OK)
        code = sqlite3_bind_int64(statement, at, (int64_t)pm_row_checksum(row));
    return code;
}

pm_status pm_database_read(pm_database *database, const char *sql, const pm_row *parameters,
                           pm_row_reader *reader, void *context, pm_error *err) {
    sqlite3_stmt *statement;
    PM_TRY(check(database, prepare(database, sql, &statement), err));
    pm_status status = check(database, bind(statement, parameters), err);
    for (bool enough = false; status == PM_OK && !enough;) {
        int code = sqlite3_step(statement);
        enough = code != SQLITE_ROW || !reader;
        status = enough ? check(database, code, err) : reader(context, statement, &enough, err);
    }
    sqlite3_reset(statement);
    return status;
}

pm_status pm_database_write(pm_database *database, const char *sql, const pm_row *row,
                            pm_error *err) {
    return pm_database_read(database, sql, row, NULL, NULL, err);
}
