/* Writes the files of a market, so that a failure or Ctrl-C leaves the folder as it was. */
#ifndef PM_MARKET_WRITE_H
#define PM_MARKET_WRITE_H

#include "base/output.h"

/* The caller writes each file whole, header too, and calls pm_market_files_finish. */
typedef struct {
    pm_output pairs, types;
    const char *folder;
    bool made_folder;
} pm_market_files;

/* Makes the folder if need be. Refuses one that holds a market already, unless `replace` is set.
 * Borrows `folder`. Call pm_market_files_finish afterwards, whatever the result. */
pm_status pm_market_files_open(pm_market_files *files, const char *folder, bool replace,
                               pm_error *err);

/* If `status` is PM_OK, puts the two files in place and leaves any others. Otherwise drops them,
 * and gives `status` back. */
pm_status pm_market_files_finish(pm_market_files *files, pm_status status, pm_error *err);

#endif
