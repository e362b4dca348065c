#include "report/chart.h"
#include "report/numeral.h"
#include "support/check.h"

/* Frees the page, after checking that it has each of the pieces. */
static void check_has(pm_buffer *page, const char *const *pieces) {
    pm_buffer_append(page, "", 1);
    for (; *pieces; pieces++)
        check_that(strstr(page->data, *pieces), "no %s in:\n%s", *pieces, page->data);
    check(!strstr(page->data, "nan") && !strstr(page->data, "inf%"));
    pm_buffer_free(page);
}

#define CHECK_HAS(page, ...) check_has(page, (const char *[]){__VA_ARGS__, NULL})

static void check_numeral(pm_numeral numeral, const char *expected) {
    assert_string_equal(numeral.text, expected);
}

TEST(numerals_read_well_at_any_size) {
    check_numeral(pm_numeral_of(0.9), "0.9000");
    check_numeral(pm_numeral_of(352.66), "352.7");
    check_numeral(pm_numeral_of(-123456.7), "-123,457");
    check_numeral(pm_numeral_of(2.5e100), "2.5e+100");
    check_numeral(pm_numeral_of(NAN), "-");
    check_numeral(pm_numeral_short(1000), "1,000");
    check_numeral(pm_numeral_short(20), "20");
    check_numeral(pm_numeral_short(1.5e-100), "1.5e-100");
    check_numeral(pm_numeral_like(0.234, 352.7), "0.2");
    check_numeral(pm_numeral_like(-9e14, 2e-6), "-900,000,000,000,000.000000000");
    check_numeral(pm_numeral_whole(-0x1p53), "-9,007,199,254,740,992");
    check_numeral(pm_numeral_whole(999.7), "1,000");
    check_numeral(pm_numeral_whole(-0.0), "0");
    check_numeral(pm_numeral_whole(1e300), "1e+300");
    check_numeral(pm_numeral_percent(0.1234), "12.3%");
}

TEST(text_stays_text_wherever_it_goes) {
    const char *name = "<x a='1'>&\"\xC3\xA9\xFF\x1B";
    pm_buffer page = {0};
    pm_page_text(&page, name);
    CHECK_HAS(&page, "&#60;x a=&#39;1&#39;&#62;&#38;&#34;\xC3\xA9\xEF\xBF\xBD\xEF\xBF\xBD");

    pm_page_begin(&page, "%s", name);
    pm_page_finding(&page, "%s", name);
    pm_page_prose(&page, "%s", name);
    pm_page_highlights(&page, &(pm_highlight){"<x>", "<x>"}, 1);
    pm_page_section(&page, "%s", name);
    pm_page_note(&page, "%s", name);
    pm_page_term(&page, name, name);
    pm_page_table(&page, &name, 1);
    pm_page_row(&page, name);
    pm_page_cell(&page, "%s", name);
    pm_page_table_end(&page);
    pm_page_bars(&page, &(pm_bar_chart){&(pm_bar){name, 1, 1, 0}, 1, 2, name});
    pm_line line = {name, &(pm_point){1, 1}, .count = 1};
    pm_page_lines(&page, &(pm_line_chart){&line, 1, .x.title = name, .y.title = name});
    check(!memmem(page.data, page.length, "<x", 2) && !memchr(page.data, '\xFF', page.length));
    pm_buffer_free(&page);
}

TEST(bars_are_drawn_against_the_bound) {
    pm_buffer page = {0};
    pm_bar bars[] = {{"a", 100, 10, 1}, {"b", 0, NAN, 0}};
    pm_page_bars(&page, &(pm_bar_chart){bars, 2, 200, "Bound"});
    CHECK_HAS(&page, "width:50.00%", "left:40.20%;width:19.60%", "left:100.00%", "Bound: 200.0",
              "<span>100 <small>50.0%");
    pm_page_bars(&page, &(pm_bar_chart){bars + 1, 1, NAN, NULL});
    CHECK_HAS(&page, "width:0.00%");
}

TEST(a_linear_axis_runs_from_zero_in_round_steps) {
    pm_buffer page = {0};
    pm_line line = {"a", (pm_point[]){{10000, 0.3}, {20000, NAN}, {40000, 0.75}}, .count = 3};
    pm_page_lines(&page, &(pm_line_chart){&line, 1, .x.title = "", .y = {"", .percent = true}});
    CHECK_HAS(&page, "M25.00 62.50L100.00 6.25", "left:75.00%\">30k", "bottom:100.00%\">80%");
}

TEST(a_logarithmic_axis_spans_whole_decades) {
    pm_buffer page = {0};
    pm_line line = {"a", (pm_point[]){{0, 1}, {100, 0.1}, {1000, 1}, {5e5, 10}}, .count = 4};
    pm_axis axis = {"", .logarithmic = true};
    pm_page_lines(&page, &(pm_line_chart){&line, 1, axis, axis, .dots = true});
    CHECK_HAS(&page, "M0.00 100.00L25.00 50.00L92.47 0.00", "M25.00 50.00h0", ">0.1<", ">1M<");
    line.count = 1;
    pm_page_lines(&page, &(pm_line_chart){&line, 1, axis, axis, .dots = true});
    CHECK_HAS(&page, "d=\"\"");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numerals_read_well_at_any_size),
        cmocka_unit_test(text_stays_text_wherever_it_goes),
        cmocka_unit_test(bars_are_drawn_against_the_bound),
        cmocka_unit_test(a_linear_axis_runs_from_zero_in_round_steps),
        cmocka_unit_test(a_logarithmic_axis_spans_whole_decades),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
