#include "policy/rounding.h"

uint32_t pm_rounding_draw(const double *x, uint32_t count, pm_random *random, uint32_t *chosen) {
    uint32_t chosen_count = 0, carrier = 0;
    double carried = 0;
    for (uint32_t i = 0; i < count; i++) {
        pm_meeting meeting = pm_rounding_meet(&carried, x[i]);
        bool hands_over = meeting.handover > 0 && pm_random_coin(random, meeting.handover);
        if (meeting.fills) chosen[chosen_count++] = hands_over ? carrier : i;
        if (hands_over) carrier = i;
    }
    if (carried > 0 && pm_random_coin(random, carried)) chosen[chosen_count++] = carrier;
    return chosen_count;
}
