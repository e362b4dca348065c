/* The checks that a plan's arrays and names pass as they are loaded. */
#include "policy/archive.h"

#include <math.h>

#include "common/memory.h"
#include "policy/market_archive.h"
#include "support/check.h"
#include "support/markets.h"

static pm_status load_shares(const double *values, size_t count, pm_error *err) {
    pm_loader in;
    double *loaded;
    pm_loader_start(&in, NULL, values, count * sizeof *values);
    pm_status status = pm_load_within(&in, &loaded, count, 0, 1, "a share", err);
    for (size_t i = 0; i < count && status == PM_OK; i++) check(loaded[i] == values[i]);
    free(loaded);
    return status;
}

TEST(a_value_out_of_range_is_found_wherever_it_is) {
    enum { COUNT = 140001 }; /* Odd, and several slices of a huge page. */
    static double values[COUNT] = {0, 1, -0.0, 0.5};
    const size_t places[] = {0, 1, 32767, 32768, COUNT - 2, COUNT - 1};
    const double wrong[] = {-1e-300, 1.0000001, INFINITY, NAN};
    pm_error err;
    check_ok(load_shares(values, 0, &err));
    check_ok(load_shares(values, COUNT, &err));
    for (size_t i = 0; i < PM_COUNT(places); i++)
        for (size_t j = 0; j < PM_COUNT(wrong); j++) {
            values[places[i]] = wrong[j];
            check_fails(load_shares(values, COUNT, &err), PM_BAD_INPUT, "a share is not valid");
            values[places[i]] = 0;
        }
}

static pm_status save_and_load(const pm_market *market, pm_market **loaded, pm_error *err) {
    pm_buffer bytes = {0};
    pm_saver out;
    pm_loader in;
    pm_saver_start(&out, NULL, &bytes);
    pm_market_save(market, &out);
    pm_loader_start(&in, NULL, bytes.data, bytes.length);
    pm_status status = pm_market_load(&in, loaded, err);
    pm_buffer_free(&bytes);
    return status;
}

TEST(loaded_names_can_be_found_and_added_to) {
    for (uint32_t count = 1; count <= 33; count++) {
        pm_error err;
        pm_market *loaded, *market = test_random_market(1, (test_market_shape){.types = count});
        check_ok(save_and_load(market, &loaded, &err));
        uint32_t added;
        for (int turn = 0; turn < 2; turn++) {
            for (uint32_t id = 0; id < count; id++)
                check(pm_names_find(&loaded->types, pm_names_get(&market->types, id)) == id);
            check(pm_names_find(&loaded->types, pm_name_of("stranger")) == PM_NONE);
            check_ok(pm_names_add(&loaded->types, pm_name_of("newcomer"), &added, &err));
            check(added == count);
        }
        pm_market_release(loaded);
        pm_market_release(market);
    }
}

TEST(a_repeated_name_is_refused) {
    pm_error err;
    pm_market *loaded, *market = test_market("pair a x; pair b x; pair c x");
    market->types.text.data[market->types.end[1]] = 'a';
    check_fails(save_and_load(market, &loaded, &err), PM_BAD_INPUT, "a repeated name");
    pm_market_release(loaded);
    pm_market_release(market);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_value_out_of_range_is_found_wherever_it_is),
        cmocka_unit_test(loaded_names_can_be_found_and_added_to),
        cmocka_unit_test(a_repeated_name_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
