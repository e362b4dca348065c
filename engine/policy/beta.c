/* Simulating whole visits needs thousands of them per pair, and more the smaller its x. So only
 * the pair's own clock is sampled, once in each short stretch of time. Given that time, the other
 * clocks and the rounding are averaged exactly, for all of the type's pairs in two passes.
 *
 * The chance of getting that far only falls with time, by at most 1 in all, and no stretch holds
 * more than `error` of a clock's law. So no draw can be off by more than `error`. */
#include "policy/beta.h"

#include <math.h>

#include "common/memory.h"
#include "policy/rounding.h"

/* The expected product of `passes` over the pairs chosen so far, without and with the carrier. */
typedef struct {
    double plain, with_carrier;
} products;

typedef struct {
    pm_meeting meeting;
    double p;
    double rung;  /* The chance that its clock rang before this stretch. */
    double rings; /* The chance that it rings in this stretch... */
    double decay; /* ...which shrinks by this factor from one stretch to the next. */
    double
        passes; /* If chosen: the chance that it has not stopped the visit by the sampled time. */
    products before;
    double reached; /* The estimate of x * beta. */
} pair_state;

static void multiply_forwards(pair_state *pairs, uint32_t count, double moment) {
    products so_far = {1, 1};
    for (pair_state *pair = pairs; pair < pairs + count; pair++) {
        pair->passes = 1 - pair->p * (pair->rung + moment * pair->rings);
        pair->before = so_far;
        double handover = pair->meeting.handover, joined = so_far.plain * pair->passes;
        if (pair->meeting.fills) {
            so_far.plain = handover * so_far.with_carrier + (1 - handover) * joined;
            so_far.with_carrier *= pair->passes;
        } else {
            so_far.with_carrier = handover * joined + (1 - handover) * so_far.with_carrier;
        }
    }
}

/* The whole product is linear in each pair's `passes`. Its slope there is the pair's x times the
 * chance that the others let the visit through, and the chain rule gives every slope at once. */
static void differentiate_backwards(pair_state *pairs, uint32_t count, double carried) {
    products by = {1 - carried, carried};
    for (uint32_t i = count; i-- > 0;) {
        pair_state *pair = &pairs[i];
        double handover = pair->meeting.handover, slope;
        if (pair->meeting.fills) {
            double by_joined = by.plain * (1 - handover);
            slope = by_joined * pair->before.plain + by.with_carrier * pair->before.with_carrier;
            by = (products){by_joined * pair->passes,
                            by.plain * handover + by.with_carrier * pair->passes};
        } else {
            double by_joined = by.with_carrier * handover;
            slope = by_joined * pair->before.plain;
            by = (products){by.plain + by_joined * pair->passes, by.with_carrier - by_joined};
        }
        pair->reached += pair->rings * slope;
    }
}

/* Returns false once every clock has rung. A clock's last stretch takes all that is left of it. */
static bool next_stretch(pair_state *pairs, uint32_t count, double error) {
    bool any = false;
    for (pair_state *pair = pairs; pair < pairs + count; pair++) {
        pair->rung += pair->rings;
        double left = PM_MAX(1 - pair->rung, 0);
        pair->rings = left <= error ? left : pair->rings * pair->decay;
        any |= left > 0;
    }
    return any;
}

pm_status pm_beta_estimate(const double *p, const double *x, uint32_t count, double error,
                           pm_random *random, double *beta, pm_error *err) {
    pair_state *pairs;
    PM_TRY(PM_ALLOCATE(pairs, count, err));
    double carried = 0;
    for (uint32_t i = 0; i < count; i++)
        pairs[i] = (pair_state){pm_rounding_meet(&carried, x[i]), p[i],
                                .rings = -expm1(-p[i] * error) / p[i], .decay = exp(-p[i] * error)};
    do {
        multiply_forwards(pairs, count, pm_random_unit(random));
        differentiate_backwards(pairs, count, carried);
    } while (next_stretch(pairs, count, error));
    for (uint32_t i = 0; i < count; i++) beta[i] = pairs[i].reached / x[i];
    free(pairs);
    return PM_OK;
}
