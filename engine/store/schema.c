#include "store/schema.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/memory.h"

enum { APPLICATION_ID = 0x504D6A6C }; /* "PMjl" */

/* Step n leads from version n to version n + 1. A released step never changes.
 * In every table the checksum covers the columns before it. */
static const char *const steps[] = {
    "CREATE TABLE heads ("
    "  market TEXT PRIMARY KEY, block INT, seq INT,"
    "  snapshot INT, pieces INT, snapshot_block INT, snapshot_seq INT,"
    "  mark BLOB, checksum INT) STRICT, WITHOUT ROWID;"

    "CREATE TABLE blocks ("
    "  market TEXT, block INT, seq INT, decisions INT, format INT,"
    "  changes BLOB, checksum INT, UNIQUE (market, seq, block)) STRICT;"
    "CREATE INDEX blocks_without_decisions ON blocks (market, block) WHERE decisions = 0;"

    "CREATE TABLE pieces ("
    "  market TEXT, snapshot INT, piece INT, format INT,"
    "  bytes BLOB, checksum INT, UNIQUE (market, snapshot, piece)) STRICT;"

    "CREATE TABLE disk (trials INT) STRICT;"
    "INSERT INTO disk VALUES (0);",
};

enum { VERSION = PM_COUNT(steps) };

pm_status pm_schema_identify(pm_database *database, int64_t *version, pm_error *err) {
    int64_t application, tables;
    PM_TRY(pm_database_number(database, "PRAGMA application_id", &application, err));
    PM_TRY(pm_database_number(database, "PRAGMA user_version", version, err));
    if (application == 0 && *version == 0) {
        PM_TRY(pm_database_number(database, "SELECT count(*) FROM sqlite_schema", &tables, err));
        if (tables == 0) return PM_OK;
    }
    if (application != APPLICATION_ID || *version < 1)
        return pm_fail(err, PM_BAD_INPUT, "%s is a database, but not a probematch state file",
                       database->path);
    if (*version > VERSION)
        return pm_fail(err, PM_BAD_INPUT,
                       "%s is from a later version of probematch: its schema is %" PRId64
                       ", and this version reads up to %d",
                       database->path, *version, VERSION);
    return PM_OK;
}

pm_status pm_schema_migrate(pm_database *database, int64_t version, pm_error *err) {
    if (version == VERSION) return PM_OK;
    PM_TRY(pm_database_execute(database, "BEGIN IMMEDIATE", err));
    for (; version < VERSION; version++) PM_TRY(pm_database_execute(database, steps[version], err));
    char stamp[96];
    (void)snprintf(stamp, sizeof stamp,
                   "PRAGMA application_id = %d; PRAGMA user_version = %d; COMMIT", APPLICATION_ID,
                   VERSION);
    return pm_database_execute(database, stamp, err);
}
