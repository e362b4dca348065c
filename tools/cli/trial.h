/* How `offline` reports a comparison of its policies. */
#ifndef PM_CLI_TRIAL_H
#define PM_CLI_TRIAL_H

#include "offline/trial.h"

/* Prints the figures and a table with the finding under it, or JSON, on standard output. */
pm_status pm_trial_print(const pm_trial *trial, bool json, pm_error *err);

/* Writes an HTML page. */
pm_status pm_trial_save_page(const pm_trial *trial, const char *path, pm_error *err);

#endif
