/* The best-list kernel against a plain sort and dynamic programme, on 100 candidates with the
 * chances, weights and patience of `probematch generate --weighted`. */
#include <math.h>
#include <stdio.h>
#include <time.h>

#include "base/random.h"
#include "common/memory.h"
#include "lp/plain_list.h"

enum { CANDIDATES = 100, VISITS = 1024, REPEATS = 200, PATIENCE_MAX = 8, TARGET = 4 };

typedef enum { PLAIN, PORTABLE, TUNED } method;

typedef struct {
    double p[CANDIDATES], gain[CANDIDATES];
    uint32_t patience;
} visit;

static void draw_visit(visit *drawn, pm_random *random) {
    drawn->patience = 2 + (uint32_t)pm_random_below(random, PATIENCE_MAX - 1);
    for (int i = 0; i < CANDIDATES; i++) {
        drawn->p[i] = 1 / (1 + exp(1.8 - 1.2 * pm_random_normal(random)));
        drawn->gain[i] = exp(0.3 * pm_random_normal(random));
    }
}

/* CPU time a list, with the filling of its offers. *total gets the sum of the lists' values. */
static double measure_ns(method way, const visit *visits, void *memory, void *scratch,
                         double *total) {
    clock_t start = clock();
    for (int i = 0; i < REPEATS * VISITS; i++) {
        const visit *next = &visits[i % VISITS];
        pm_offers offers = pm_offers_in(memory, CANDIDATES);
        if (way == PORTABLE) offers.vectorised = false;
        for (uint32_t a = 0; a < CANDIDATES; a++)
            pm_offers_add(&offers, a, next->p[a], next->gain[a]);
        *total += way == PLAIN ? pm_plain_list(&offers, next->patience, scratch)
                               : pm_best_list(&offers, next->patience);
    }
    return (double)(clock() - start) * 1e9 / CLOCKS_PER_SEC / REPEATS / VISITS;
}

static bool compare(visit *visits, void *memory, void *scratch) {
    pm_random random = pm_random_stream(1, PM_FOR_TESTS, 0, 0);
    for (int i = 0; i < VISITS; i++) draw_visit(&visits[i], &random);
    double ns[TUNED + 1], total[TUNED + 1] = {0};
    for (method way = PLAIN; way <= TUNED; way++)
        ns[way] = measure_ns(way, visits, memory, scratch, &total[way]);
    for (method way = TUNED; way > PLAIN; way--) {
        double ratio = ns[PLAIN] / ns[way];
        printf("Best list of %d candidates%s: %.0f ns against a plain sort and dynamic programme's "
               "%.0f ns: %.3g (at least %d: %s)\n",
               CANDIDATES, way == PORTABLE ? ", without AVX2" : "", ns[way], ns[PLAIN], ratio,
               TARGET, ratio >= TARGET ? "met" : "MISSED");
    }
    return total[TUNED] == total[PORTABLE] && fabs(total[TUNED] / total[PLAIN] - 1) < 1e-9;
}

int main(void) {
    visit *visits = malloc(VISITS * sizeof *visits);
    void *memory = malloc(pm_offers_size(CANDIDATES));
    void *scratch = malloc(pm_plain_list_size(CANDIDATES, PATIENCE_MAX));
    bool agreed = visits && memory && scratch && compare(visits, memory, scratch);
    if (!agreed) (void)fputs("best_list_bench: the methods disagree, or memory ran out\n", stderr);
    free(visits);
    free(memory);
    free(scratch);
    return !agreed;
}
