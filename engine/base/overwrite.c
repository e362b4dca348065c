#include "base/overwrite.h"

#include <fnmatch.h>

pm_status pm_refuse_csv_path(const char *path, const char *what, pm_error *err) {
    if (fnmatch("*.csv", path, FNM_CASEFOLD) && fnmatch("*.csv.gz", path, FNM_CASEFOLD))
        return PM_OK;
    return pm_fail(err, PM_BAD_USAGE, "will not write %s: %s is not CSV", path, what);
}
