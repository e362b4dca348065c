/* The tables of a state file, and the way from any earlier version to this one. */
#ifndef PM_STORE_SCHEMA_H
#define PM_STORE_SCHEMA_H

#include "store/database.h"

/* Sets *version to the file's, or to 0 if the file is new. It writes nothing, and fails if the
 * file belongs to another program or to a later version. */
pm_status pm_schema_identify(pm_database *database, int64_t *version, pm_error *err);

/* Brings the tables from `version` up to date, in one transaction. */
pm_status pm_schema_migrate(pm_database *database, int64_t version, pm_error *err);

#endif
