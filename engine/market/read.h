#ifndef PM_MARKET_READ_H
#define PM_MARKET_READ_H

#include "base/work.h"
#include "market/market.h"

/* Reads an online market from its folder, and names it after the folder. Returns it with one
 * reference, or NULL with the file, line and cause in *err. `work` may be NULL. */
pm_market *pm_market_read(const char *folder, const pm_work *work, pm_error *err);

#endif
