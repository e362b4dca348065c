#include "market/read.h"

#include <unistd.h>

#include "market/answers.h"
#include "market/builder.h"
#include "support/check.h"
#include "support/markets.h"
#include "support/scratch.h"

#define ONE_PAIR "type,candidate,p\na,x,0.5\n"

static pm_error err;

static pm_market *read_market(const char *pairs, const char *types, const char *candidates) {
    const char *folder = test_scratch_clear();
    if (pairs) (void)test_scratch_text("pairs.csv", pairs);
    if (types) (void)test_scratch_text("types.csv", types);
    if (candidates) (void)test_scratch_text("candidates.csv", candidates);
    return pm_market_read(folder, NULL, &err);
}

TEST(defaults_zeros_and_name_spaces) {
    pm_market *market = read_market(
        "type,candidate,p,weight\na,x,0.5,\nb,a,0.25,2\na,y,0,1\nc,x,1,0\n",
        "type,rate,patience\nb,0,1e30\nlonely,3,\nc,,2\n", "candidate,capacity\nx,0\na,\nz,1e30\n");
    check_made(market);
    check(market->pair_count == 2 && market->types.count == 4 && market->candidates.count == 4);
    check(market->horizon == 5 && market->degree_max == 1);
    check(market->weight[test_pair(market, "a", "x")] == 1);
    check(market->p[test_pair(market, "b", "a")] == 0.25);
    const double rates[] = {1, 0, 1, 3};
    const uint32_t patience[] = {3, PM_PLENTY, 2, 3}, capacity[] = {0, 1, 1, PM_PLENTY};
    assert_memory_equal(market->rate, rates, sizeof rates);
    assert_memory_equal(market->patience, patience, sizeof patience);
    assert_memory_equal(market->capacity, capacity, sizeof capacity);
    pm_market_release(market);
}

TEST(rates_are_scaled_to_a_whole_horizon) {
    pm_market *market = test_market("type a rate=1.8; type b rate=0.6");
    check(market->horizon == 2);
    check_near(market->rate[0], 1.5, 1e-15);
    pm_market_release(market);

    market = test_market("type a rate=2; type b rate=0.1; type c rate=0.2; type d rate=0.7");
    check(market->horizon == 3 && market->rate[0] == 2);
    pm_market_release(market);

    market = test_market("type a rate=0; type b rate=1e-320; pair a x p=1e-320");
    check(market->horizon == 1 && market->rate[1] == 0 && market->pair_count == 0);
    pm_market_release(market);
}

TEST(pairs_in_any_order_are_sorted) {
    enum { SIDE = 300, STRIDE = 611 }; /* Prime to SIDE, so that it visits every pair. */
    pm_buffer text = {0};
    pm_buffer_printf(&text, "type,candidate,p,weight\n");
    for (int i = 0; i < SIDE * SIDE; i++) {
        int pair = i * STRIDE % (SIDE * SIDE);
        pm_buffer_printf(&text, "%d,%d,%d,%d\n", pair / SIDE, pair % SIDE, pair % 3 > 0, pair);
    }
    pm_market *market = read_market(text.data, NULL, NULL);
    check_made(market);
    check(market->pair_count == SIDE * SIDE * 2 / 3);
    for (uint32_t type = 0; type < SIDE; type++)
        for (uint32_t candidate = 0; candidate < SIDE; candidate++) {
            long number = strtol(pm_names_get(&market->types, type).text, NULL, 10) * SIDE +
                          strtol(pm_names_get(&market->candidates, candidate).text, NULL, 10);
            uint32_t pair = pm_market_find_pair(market, type, candidate);
            check(number % 3 ? pair != PM_NONE && market->weight[pair] == number : pair == PM_NONE);
        }
    pm_market_release(market);
    pm_buffer_free(&text);
}

TEST(bad_markets_are_refused) {
    const char *cases[][4] = {
        {NULL, NULL, NULL, "has no pairs.csv"},
        {"type,candidate,p\n", NULL, NULL, "pairs.csv:1: no pairs"},
        {"a,b,p\nx,y,1\n", NULL, NULL, "pairs.csv:1: this is an offline market"},
        {ONE_PAIR "b,x,1\na,x,0\n", NULL, NULL,
         "pairs.csv:4: the pair \"a\", \"x\" is repeated from line 2"},
        {"type,candidate,p,weight\na,x,1,-2\n", NULL, NULL, "pairs.csv:2: weight is \"-2\""},
        {"type,candidate,p,weight\na,x,1,1e308\n", NULL, NULL, "pairs.csv:2: weight is 1e+308"},
        {"type,candidate,p,weight\na,x,1,1e-200\n", NULL, NULL, "pairs.csv:2: weight is 1e-200"},
        {ONE_PAIR, "type,rate\na,1\na,1\n", NULL,
         "types.csv:3: the type \"a\" is repeated from line 2"},
        {ONE_PAIR, "type,rate\na,1e308\n", NULL, "types.csv:2: the rates sum"},
        {ONE_PAIR, "type,patience\na,0\n", NULL, "types.csv:2: patience is \"0\""},
        {ONE_PAIR, "type,rate,patiense\na,1,2\n", NULL, "should \"patiense\" be \"patience\"?"},
        {ONE_PAIR, "type,rate\na,1\nTotal,1\n", NULL, "types.csv:3: \"Total\" has no pairs"},
        {ONE_PAIR, NULL, "candidate,capacity\nx,1.5\n", "candidates.csv:2: capacity is \"1.5\""},
        {ONE_PAIR, NULL, "candidate,capacity\nq,1\nq,1\n", "candidates.csv:3: the candidate \"q\""},
        {ONE_PAIR, NULL, "candidate,seats\nx,2\n", "the column \"capacity\" is missing"},
    };
    for (size_t i = 0; i < PM_COUNT(cases); i++) {
        check_that(!read_market(cases[i][0], cases[i][1], cases[i][2]), "accepted: %s",
                   cases[i][3]);
        check_fails(err.status, PM_BAD_INPUT, cases[i][3]);
    }
}

TEST(a_folder_is_found_however_it_is_named) {
    const char *folder = test_scratch_clear(), *name = strrchr(folder, '/') + 1;
    (void)test_scratch_gzip("Pairs.CSV.gz", BYTES(ONE_PAIR), 1);
    pm_buffer slashed = {0};
    pm_buffer_printf(&slashed, "%s//", folder);
    check(chdir(folder) == 0);
    const char *spellings[] = {folder, slashed.data, ".", "./"};
    for (size_t i = 0; i < PM_COUNT(spellings); i++) {
        pm_market *market = pm_market_read(spellings[i], NULL, &err);
        check_made(market);
        check(strcmp(market->name, name) == 0 && market->pair_count == 1);
        pm_market_release(market);
    }
    pm_buffer_free(&slashed);
    check(!pm_folder_open_pairs(folder, PM_OFFLINE_MARKET, &err));
    check_fails(err.status, PM_BAD_INPUT, "this is an online market");
    check(!pm_market_read(test_scratch_text("pairs.csv", ONE_PAIR), NULL, &err));
    check_fails(err.status, PM_BAD_INPUT, "is a file; a market is a folder");
    check(!pm_market_read(folder, NULL, &err));
    check_fails(err.status, PM_BAD_INPUT, "keep one of them");
}

static pm_answer answer(const pm_answers *answers, const char *first, const char *second) {
    return pm_answers_find(answers, pm_name_of(first), pm_name_of(second));
}

TEST(answers_have_a_direction_only_online) {
    const char *path = test_scratch_text("answers.csv", "type,candidate,a,b,accepted\n"
                                                        "x,y,x,y,yes\ny,x,y,z,no\n");
    pm_answers *online = pm_answers_read(path, PM_ONLINE_MARKET, &err);
    pm_answers *offline = pm_answers_read(path, PM_OFFLINE_MARKET, &err);
    check(online && offline);
    check(answer(online, "x", "y") == PM_ANSWER_YES && answer(online, "y", "x") == PM_ANSWER_NO);
    check(answer(offline, "y", "x") == PM_ANSWER_YES && answer(offline, "z", "y") == PM_ANSWER_NO);
    check(answer(offline, "x", "z") == PM_ANSWER_MISSING);
    check(answer(online, "x", "nobody") == PM_ANSWER_MISSING);
    pm_answers_destroy(online);
    pm_answers_destroy(offline);

    path = test_scratch_text("answers.csv", "a,b,accepted\nx,y,1\ny,x,0\n");
    check(!pm_answers_read(path, PM_OFFLINE_MARKET, &err));
    check_fails(err.status, PM_BAD_INPUT, "answers.csv:3: the pair \"y\", \"x\" is repeated");
}

static void check_warnings(const char *pairs, const char *types, const char *candidates,
                           const char *words) {
    pm_market *market = read_market(pairs, types, candidates);
    check_made(market);
    const char *said = market->warnings.length ? market->warnings.data : "";
    check_that(*words ? strstr(said, words) != NULL : !*said, "%s", said);
    pm_market_release(market);
}

TEST(a_likely_slip_gets_a_warning_with_the_nearest_name) {
    const char *pairs = "type,candidate,p\nhiker,Zo\u00EB,0.5\nreader,cam,0.5\n";
    check_warnings(pairs, "type,rate\nlonely,1\nreader,1\nhikr,2\n", NULL,
                   "types.csv:4: \"hikr\" is not a type in pairs.csv; did you mean \"hiker\"? "
                   "(1 of 2 such)\n");
    check_warnings(pairs, NULL, "candidate,capacity\nCAM\x1B,2\n",
                   "candidates.csv:2: \"CAM?\" is not a candidate in pairs.csv; did you mean "
                   "\"cam\"?\n");
    check_warnings(pairs, NULL, "candidate,capacity\nZoe\u0308,2\n", "separate characters");
    check_warnings("type,candidate,p,weights\na,x,1,2\n", NULL, NULL,
                   "should \"weights\" be \"weight\"? (every weight is 1)");
    check_warnings(pairs, "type,rate\nhiker,1\nreader,1\nhikers,1\n", "candidate,capacity\ncam,2\n",
                   "");
}

TEST(answers_about_strangers_get_a_warning) {
    pm_market *market = read_market("type,candidate,p\nhiker,cam,0.5\n", NULL, NULL);
    const char *path =
        test_scratch_text("answers.csv", "type,candidate,accepted\nhiker,cam,1\nhiker,cma,0\n");
    pm_answers *answers = pm_answers_read(path, PM_ONLINE_MARKET, &err);
    check(market && answers);
    pm_buffer warnings = {0};
    pm_answers_warn(answers, market, &warnings);
    check(warnings.length && strstr(warnings.data, "answers.csv:3: "));
    assert_string_equal(strchr(warnings.data, '"'),
                        "\"cma\" is not a candidate of the market; did you mean \"cam\"?\n");
    pm_buffer_free(&warnings);
    pm_answers_destroy(answers);
    pm_market_release(market);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(defaults_zeros_and_name_spaces),
        cmocka_unit_test(rates_are_scaled_to_a_whole_horizon),
        cmocka_unit_test(pairs_in_any_order_are_sorted),
        cmocka_unit_test(bad_markets_are_refused),
        cmocka_unit_test(a_folder_is_found_however_it_is_named),
        cmocka_unit_test(answers_have_a_direction_only_online),
        cmocka_unit_test(a_likely_slip_gets_a_warning_with_the_nearest_name),
        cmocka_unit_test(answers_about_strangers_get_a_warning),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
