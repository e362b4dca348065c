/* SQLite reads its write-ahead log up to the first frame that fails its checksum, and takes that
 * for a write that a crash cut off. But a commit begins only once the one before is on disk, so a
 * row of intact commits beyond that frame shows that acknowledged ones would be dropped.
 *
 *   header  f f C  f C  f x . .              a crash: the last commit is incomplete
 *   header  f f C  x C  f C  f f C  f C      damage */
#ifndef PM_STORE_WAL_H
#define PM_STORE_WAL_H

#include "common/fail.h"

enum { PM_PAGE_BYTES = 8192 };

/* Fails if the log is damaged in that way. It may be missing, and nobody may be writing it. */
pm_status pm_wal_check(const char *path, pm_error *err);

#endif
