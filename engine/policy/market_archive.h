/* The market inside a plan file, without its name. */
#ifndef PM_POLICY_MARKET_ARCHIVE_H
#define PM_POLICY_MARKET_ARCHIVE_H

#include "market/market.h"
#include "policy/archive.h"

void pm_market_save(const pm_market *market, pm_saver *out);

/* Reads a market and checks all that market.h promises. The caller releases *market, even after a
 * failure. */
pm_status pm_market_load(pm_loader *in, pm_market **market, pm_error *err);

#endif
