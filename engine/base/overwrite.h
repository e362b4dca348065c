/* A slip of the shell's completion must not cost a market its pairs.csv. */
#ifndef PM_BASE_OVERWRITE_H
#define PM_BASE_OVERWRITE_H

#include "common/fail.h"

/* For an output of another format, such as "a plan": PM_BAD_USAGE if its path is named as CSV. */
pm_status pm_refuse_csv_path(const char *path, const char *what, pm_error *err);

#endif
