#include "lp/elimination.h"

#include "common/memory.h"
#include "support/check.h"

/* Returns how many columns got a pivot, and fails the test if two got the same. */
static uint32_t rank_of(pm_sparse_column *columns, uint32_t count, uint32_t rows) {
    pm_error err;
    check_ok(pm_eliminate(columns, count, rows, &(pm_work){0}, "test", &err));
    uint32_t rank = 0;
    for (uint32_t i = 0; i < count; i++) {
        if (columns[i].pivot == PM_NONE) continue;
        check(columns[i].pivot < rows);
        for (uint32_t j = 0; j < i; j++) check(columns[j].pivot != columns[i].pivot);
        rank++;
    }
    return rank;
}

/* No row or column of a ring stands alone, so only arithmetic can tell. */
TEST(a_ring_of_ones_is_singular_if_its_length_is_even) {
    enum { LENGTH_MAX = 12 };
    for (uint32_t length = 2; length <= LENGTH_MAX; length++) {
        pm_sparse_column ring[LENGTH_MAX] = {{2, {{0, 1}, {length - 1, 1}}, .preference = 0}};
        for (uint32_t i = 1; i < length; i++)
            ring[i] = (pm_sparse_column){2, {{i - 1, 1}, {i, 1}}, .preference = 0};
        check(rank_of(ring, length, length) == (length % 2 ? length : length - 1));
        ring[0].entries[0].value = 0.5;
        check(rank_of(ring, length, length) == length);
    }
}

TEST(of_parallel_columns_the_preferred_one_is_picked) {
    pm_sparse_column columns[] = {
        {2, {{0, 0.1}, {1, 0.3}}, .preference = 0.2},
        {2, {{0, 1e-12}, {1, 3e-12}}, .preference = 0.5},
        {2, {{0, 7}, {1, 21}}, .preference = 0.1},
        {.count = 0, .preference = 1},
    };
    check(rank_of(columns, PM_COUNT(columns), 2) == 1);
    check(columns[1].pivot != PM_NONE);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_ring_of_ones_is_singular_if_its_length_is_even),
        cmocka_unit_test(of_parallel_columns_the_preferred_one_is_picked),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
