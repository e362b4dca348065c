#include "base/random.h"

#include <Random123/philox.h>
#include <math.h>
#include <string.h>

void pm_random_refill(pm_random *random) {
    philox4x64_key_t key = {{random->key[0], random->key[1]}};
    philox4x64_ctr_t counter = {{random->counter[0]++, random->counter[1], random->counter[2], 0}};
    philox4x64_ctr_t block = philox4x64(counter, key);
    memcpy(random->block, block.v, sizeof random->block);
    random->left = 4;
}

double pm_random_normal(pm_random *random) {
    double radius = sqrt(-2 * log1p(-pm_random_unit(random)));
    return radius * cos(2 * M_PI * pm_random_unit(random));
}
