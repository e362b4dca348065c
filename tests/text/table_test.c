#include <unistd.h>

#include "base/random.h"
#include "support/check.h"
#include "support/scratch.h"
#include "text/csv.h"
#include "text/table.h"

enum { NAME, P, WEIGHT };
static const pm_column columns[] = {{"name", false}, {"p", false}, {"weight", true}};

static pm_error err;
static pm_buffer rows; /* The rows last read, as "name:p:weight|". */

static pm_status note_row(void *context, pm_table *table, pm_error *error) {
    pm_name name = {0};
    double p = 0, weight = 1;
    PM_TRY(pm_table_name(table, NAME, &name, error));
    PM_TRY(pm_table_probability(table, P, &p, error));
    PM_TRY(pm_table_real(table, WEIGHT, &weight, error));
    pm_buffer_printf(context, "%.*s:%.17g:%.17g|", PM_NAME_ARGS(name), p, weight);
    return PM_OK;
}

static pm_status read_file(const char *path) {
    pm_table *table = pm_table_open(path, columns, PM_COUNT(columns), &err);
    if (!table) return err.status;
    pm_buffer_clear(&rows);
    pm_buffer_printf(&rows, "%s", "");
    pm_status status = pm_table_each(table, NULL, note_row, &rows, &err);
    pm_table_close(table);
    return status;
}

static pm_status read_text(const char *text) {
    return read_file(test_scratch_text("t.csv", text));
}

TEST(every_way_to_save_a_table_gives_the_same_rows) {
    const char *forms[] = {
        "name,p,weight\nann,0.25,1250.5\nbo b,0.5,1\n",
        "\uFEFF\"name\",\"p\",\"weight\"\r\n\"ann\",\"0.25\",\"1,250.5\"\r\n\"bo b\",\"0.5\",\"\"",
        "name;p;weight\rann;0,25;1.250,5\rbo b;,5;\r",
        "name;p;weight\nann;0.25;1250.5\nbo b;0.5\n",
        "name\tp\tweight\n\"ann\"\t25%\t1 250,5\n\"bo b\"\t50,0\u00A0%\t\t\n",
        "sep=:\nname:p:weight\nann:2.5E-01:1.2505e+3\nbo b:+5e-1:1.0\n",
        "\"sep=;\"\nname;p;weight;a, b, c, d\nann;0,25;1250,5\nbo b;0,5;1\n",
        "name,p,weight\nann,\"0,25\",\"1250,5\"\nbo b,\"0,5\",1\n",
        " Weight , NAME\u00A0,P \n1250.5 , ann\u00A0 , 0.25\n, bo b\t,0.5\n",
        "\"Odd\" title, \"with; all\n\n,,\nreport,p\nname,p,weight\nann,.25,1250.5\nbo b,.5,",
        "name,p,weight,,\n\n,,,,\nann,0.25,1250.5,,\n  \n\"\",\"\"\nbo b,0.5,1,,\n\n",
        ",name,p,weight,height\n0,ann,0.25,1250.5,5'10\"\n1,bo b,0.5,1,6'\n",
        "name,height,p,weight\n\"ann\",5'10\",0.25,\"1,250.5\"\n=\"bo b\",\"6'\",0.5,1\n",
        "name,\"notes\nand more\",p,weight\nann,\"x\n\ny\",0.25,1250.5\nbo b,,0.5,1\n",
        "# name,p,weight\nann,0.25,1250.5\n\uFEFFname,p,weight\n=\"bo b\",0.5,1\n",
        "```csv\nname|p|weight\nann|0.25|1250.5\nbo b|0.5|1\n```\n",
    };
    for (size_t i = 0; i < PM_COUNT(forms); i++) {
        check_that(read_text(forms[i]) == PM_OK, "form %zu: %s", i, err.message);
        check_that(strcmp(rows.data, "ann:0.25:1250.5|bo b:0.5:1|") == 0, "form %zu: %s", i,
                   rows.data);
    }
}

TEST(a_refusal_names_file_line_and_cause) {
    const char *cases[][2] = {
        {"", "t.csv:1: the file is empty"},
        {"Title\nnmae;p;x\n",
         "t.csv:2: the column \"name\" is missing; found \"nmae\", \"p\", \"x\"; "
         "should \"nmae\" be \"name\"?"},
        {"name,p,P\n", "t.csv:1: the column \"p\" is repeated"},
        {"name,p\n\"a\nb\",1\n\nc,1.4\n", "t.csv:5: p is \"1.4\"; expected a number in [0, 1]"},
        {"name,p\na,0,25\n", "t.csv:2: the row has 3 cells and the header 2"},
        {"name,p,\na,0,25\n", "t.csv:2: the row has 3 cells"},
        {"name,p\na\n", "t.csv:2: p is empty"},
        {"name,p\n ,1\n", "t.csv:2: name is empty"},
        {"name,p\n\"a,1\nb,1\n", "t.csv:2: a quote is never closed"},
        {"name,p\n\"a\"b,1\n", "t.csv:2: cell 1 has a stray quote"},
        {"name,p\na,\x1B[2J\n", "p is \"?[2J\""},
    };
    for (size_t i = 0; i < PM_COUNT(cases); i++)
        check_fails(read_text(cases[i][0]), PM_BAD_INPUT, cases[i][1]);
}

TEST(a_thousands_mark_is_settled_by_the_file_or_refused) {
    const char *settled[][2] = {
        {"name,p,weight\na,1,1.250\n", "a:1:1.25|"},
        {"name;p;weight\na;1;1,250\n", "a:1:1.25|"},
        {"name;p;weight\na;1.000;1.250\n", "a:1:1.25|"},
        {"name;p;weight\na;0,5;1.250\n", "a:0.5:1250|"},
        {"name\tp\tweight\na\t0,5\t1,250\n", "a:0.5:1.25|"},
        {"name,p,weight\na,0.5,\"1,250\"\n", "a:0.5:1250|"},
    };
    for (size_t i = 0; i < PM_COUNT(settled); i++) {
        check_ok(read_text(settled[i][0]));
        assert_string_equal(rows.data, settled[i][1]);
    }
    check_fails(read_text("name;p;weight\na;1;1.250\n"), PM_BAD_INPUT, "ambiguous");
    check_fails(read_text("name\tp\tweight\na\t1\t1,250\n"), PM_BAD_INPUT, "ambiguous");
    check_fails(read_text("name;p;weight\na;0.5;1\nb;0,5;1,250\n"), PM_BAD_INPUT, "ambiguous");
}

TEST(limits_hold) {
    pm_buffer text = {0};
    pm_buffer_printf(&text, "name,p\n%0255d,1\n%0256d,1\n", 0, 0);
    check_fails(read_text(text.data), PM_BAD_INPUT, "t.csv:3: name is \"000");

    pm_buffer_clear(&text);
    pm_buffer_printf(&text, "name,p\n\"");
    while (text.length < PM_ROW_BYTES_MAX + 100) pm_buffer_printf(&text, "a,1\n");
    check_fails(read_text(text.data), PM_TOO_LARGE, "t.csv:2: the row is longer");
    pm_buffer_free(&text);

    const char *path = test_scratch_text("t.csv", "name,p\n");
    check(truncate(path, PM_TABLE_BYTES_MAX + 1) == 0); /* Sparse. */
    check_fails(read_file(path), PM_TOO_LARGE, "larger than the limit");
}

TEST(written_names_are_no_formulas_and_read_back_the_same) {
    const char *pieces[] = {"a", "é", " ", "\t", "\n", "\r", "\"",
                            "'", "=", "+", "-",  "@",  ",",  ";"};
    pm_buffer text = {0}, expected = {0}, name = {0};
    pm_random random = pm_random_stream(1, PM_FOR_TESTS, 0, 0);
    pm_buffer_puts(&text, "name,p\n");
    for (int row = 0; row < 20000; row++) {
        pm_buffer_clear(&name);
        for (uint64_t left = 1 + pm_random_below(&random, 5); left > 0; left--)
            pm_buffer_printf(&name, "%s", pieces[pm_random_below(&random, PM_COUNT(pieces))]);
        check(name.data);
        if (strspn(name.data, " \t") == name.length) continue;
        size_t start = text.length;
        pm_csv_put_name(&text, pm_name_of(name.data));
        check(!strchr("=+-@\t\r", text.data[start + (text.data[start] == '"')]));
        double p = pm_random_unit(&random);
        pm_buffer_puts(&text, ",");
        pm_csv_put_real(&text, p);
        pm_buffer_printf(&text, "\n");
        pm_buffer_printf(&expected, "%s:%.17g:1|", name.data, p);
    }
    check_ok(read_text(text.data));
    check(expected.data && strcmp(rows.data, expected.data) == 0);
    pm_buffer_free(&text);
    pm_buffer_free(&expected);
    pm_buffer_free(&name);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_way_to_save_a_table_gives_the_same_rows),
        cmocka_unit_test(a_refusal_names_file_line_and_cause),
        cmocka_unit_test(a_thousands_mark_is_settled_by_the_file_or_refused),
        cmocka_unit_test(limits_hold),
        cmocka_unit_test(written_names_are_no_formulas_and_read_back_the_same),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
