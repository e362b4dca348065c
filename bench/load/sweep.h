/* Latency against load: a run at each of several rates, drawn as a page. */
#ifndef PM_LOAD_SWEEP_H
#define PM_LOAD_SWEEP_H

#include "load/swarm.h"

/* Runs the swarm at rates from a tenth of `top_rate` up to it, for about `duration_s` in all, and
 * writes the page. */
pm_status pm_sweep_save_page(pm_swarm *swarm, const pm_swarm_config *config, double top_rate,
                             double duration_s, const pm_work *work, const char *path,
                             pm_error *err);

#endif
