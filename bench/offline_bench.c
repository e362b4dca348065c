/* Times the LP of an offline market and, if it is bipartite, GKPS with every pair fractional. Each
 * is the least CPU time of a few tries. bench/offline.py runs it: offline_bench lp|rounding MARKET
 */
#include <math.h>
#include <stdio.h>
#include <time.h>

#include "common/memory.h"
#include "offline/gkps.h"
#include "offline/relaxation.h"

enum { TRIES = 7, PAIRS_PER_TRY = 250000 };

static double cpu_seconds(void) {
    return (double)clock() / CLOCKS_PER_SEC;
}

static pm_status time_lp(const pm_crowd *crowd, double *seconds, pm_error *err) {
    for (unsigned i = 0; i < TRIES; i++) {
        pm_relaxation lp;
        double started = cpu_seconds();
        PM_TRY(pm_relaxation_solve(crowd, 0, &(pm_work){.threads = 1}, &lp, err));
        *seconds = fmin(*seconds, cpu_seconds() - started);
        free(lp.x);
    }
    return PM_OK;
}

static pm_status time_rounding(const pm_crowd *crowd, double *seconds, pm_error *err) {
    if (!crowd->bipartite) return pm_fail(err, PM_BAD_INPUT, "the market is not bipartite");
    uint32_t *pairs, count = crowd->graph.pair_count;
    PM_TRY(PM_ALLOCATE(pairs, count, err));
    pm_gkps *gkps = pm_gkps_create(&crowd->graph, err);
    pm_status status = gkps ? PM_OK : err->status;
    /* A try lasts as long at any size, or a short one would slip between the machine's noise. */
    unsigned repeats = PM_MAX(1, PAIRS_PER_TRY / (count + 1));
    pm_random random = pm_random_stream(1, PM_FOR_OFFLINE, 0, 0);
    for (unsigned i = 0; gkps && i < TRIES; i++) {
        double started = cpu_seconds();
        for (unsigned repeat = 0; repeat < repeats; repeat++) {
            for (uint32_t pair = 0; pair < count; pair++) pairs[pair] = pair;
            (void)pm_gkps_round(gkps, crowd->p, pairs, count, &random);
        }
        *seconds = fmin(*seconds, (cpu_seconds() - started) / repeats);
    }
    pm_gkps_destroy(gkps);
    free(pairs);
    return status;
}

int main(int count, char **arguments) {
    if (count != 3) {
        fputs("usage: offline_bench lp|rounding MARKET\n", stderr);
        return 2;
    }
    pm_error err;
    double seconds = INFINITY;
    pm_crowd *crowd = pm_crowd_read(arguments[2], NULL, &err);
    bool timed = crowd && (strcmp(arguments[1], "lp") == 0 ? time_lp : time_rounding)(
                              crowd, &seconds, &err) == PM_OK;
    pm_crowd_destroy(crowd);
    if (timed)
        printf("%.6f\n", seconds);
    else
        fprintf(stderr, "offline_bench: %s\n", err.message);
    return !timed;
}
