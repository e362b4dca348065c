/* The inside of a journal: its SQLite connections, and the checksums of its rows. */
#ifndef PM_STORE_DATABASE_H
#define PM_STORE_DATABASE_H

#include <sqlite3.h>

#include "store/entry.h"

enum { PM_STATEMENTS_MAX = 16 };

typedef struct {
    sqlite3 *handle;
    const char *path; /* For messages. */
    struct {
        const char *sql;
        sqlite3_stmt *prepared;
    } statements[PM_STATEMENTS_MAX];
} pm_database;

/* Decisions that own their names. */
typedef struct {
    pm_decision *decisions;
    size_t count, room;
    pm_buffer names;
} pm_decision_list;

struct pm_journal {
    char *path;
    pm_journal_config config;
    int lock, log; /* Descriptors of the file and of its write-ahead log, or -1. */
    pm_database writer, reader;
    size_t room_wanted; /* The writer's: bytes that must fit before a commit is tried, after a
                           failure. */

    /* The last `events` reply. One for all ledgers, as there may be thousands. */
    pm_decision_list events;
    pm_error refusal;
};

/* The values of a statement's parameters: ?1 is the market, and the numbers follow from ?2, with
 * the bytes after them. */
typedef struct {
    const char *market;
    const uint64_t *numbers;
    size_t count;
    const void *bytes;
    size_t length;
} pm_row;

#define PM_NUMBERS(...)                                                                            \
    .numbers = (const uint64_t[]){__VA_ARGS__},                                                    \
    .count = sizeof((const uint64_t[]){__VA_ARGS__}) / sizeof(uint64_t)

/* Covers every value of the row. */
uint64_t pm_row_checksum(const pm_row *row);

/* `file` is the name for SQLite. Close the database afterwards, whatever the result. */
pm_status pm_database_open(pm_database *database, const pm_journal *journal, const char *file,
                           int flags, pm_error *err);
void pm_database_close(pm_database *database);

/* Runs statements without parameters, and ignores their rows. */
pm_status pm_database_execute(pm_database *database, const char *sql, pm_error *err);

/* Writes out what the open transaction has changed, without committing it. */
pm_status pm_database_flush(pm_database *database, pm_error *err);

/* Runs a query that gives one number. */
pm_status pm_database_number(pm_database *database, const char *sql, int64_t *number,
                             pm_error *err);

/* Runs a statement that gives no rows. `sql` is a literal, and is prepared once. A parameter named
 * :checksum gets the row's. */
pm_status pm_database_write(pm_database *database, const char *sql, const pm_row *row,
                            pm_error *err);

/* Is told each row of a query, and sets *enough to end it early. */
typedef pm_status pm_row_reader(void *context, sqlite3_stmt *columns, bool *enough, pm_error *err);

pm_status pm_database_read(pm_database *database, const char *sql, const pm_row *parameters,
                           pm_row_reader *reader, void *context, pm_error *err);

#define pm_fail_damaged(err, path, format, ...)                                                    \
    pm_fail((err), PM_BAD_INPUT, "%s is damaged: " format "; restore it from a backup", (path),    \
            __VA_ARGS__)

#endif
