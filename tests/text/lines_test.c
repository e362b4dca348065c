#include <iconv.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/buffer.h"
#include "support/check.h"
#include "support/scratch.h"
#include "text/lines.h"

enum { LINE_MAX_BYTES = 2000 };

static pm_error err;
static pm_buffer joined; /* The lines last read, each followed by '|'. */

static pm_status read_all(const char *path) {
    pm_lines *lines = pm_lines_open(path, LINE_MAX_BYTES, &err);
    if (!lines) return err.status;
    pm_line line;
    pm_status status;
    pm_buffer_clear(&joined);
    pm_buffer_printf(&joined, "%s", "");
    for (size_t number = 1; (status = pm_lines_next(lines, &line, &err)) == PM_OK && line.text;) {
        check(line.number == number++ && strlen(line.text) == line.length);
        pm_buffer_printf(&joined, "%s|", line.text);
    }
    pm_lines_close(lines);
    return status;
}

static pm_status read_bytes(const char *bytes, size_t length) {
    return read_all(test_scratch_bytes("in.txt", bytes, length));
}

static void check_reads(const char *bytes, size_t length, const char *expected) {
    check_ok(read_bytes(bytes, length));
    assert_string_equal(joined.data, expected);
}

static void encode(pm_buffer *out, const char *encoding, const char *text) {
    size_t left = strlen(text), room = 4 * left;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    pm_buffer_clear(out);
    check(pm_buffer_reserve(out, room));
    char *from = (char *)text, *to = out->data;
    check(iconv(converter, &from, &left, &to, &room) == 0 && iconv_close(converter) == 0);
    out->length = (size_t)(to - out->data);
}

TEST(any_line_end_ends_a_line) {
    check_reads(BYTES("a\nb\r\nc\rd\n\r\ne"), "a|b|c|d||e|");
    check_reads(BYTES("a\r\n\x1A"), "a|");
    check_reads(BYTES(""), "");
    check_reads(BYTES("\xEF\xBB\xBFx\n\xEF\xBB\xBFy\n"), "x|y|");
}

TEST(wide_text_is_read_across_chunks_with_or_without_a_mark) {
    const char *encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
    pm_buffer text = {0}, expected = {0}, bytes = {0};
    pm_buffer_printf(&text, "\uFEFF");
    for (int i = 0; i < 30000; i++) {
        pm_buffer_printf(&text, "%d\U0001F600é\r\n", i % 11);
        pm_buffer_printf(&expected, "%d\U0001F600é|", i % 11);
    }
    for (size_t i = 0; i < 2 * PM_COUNT(encodings); i++) {
        encode(&bytes, encodings[i / 2], text.data + (i % 2) * strlen("\uFEFF"));
        check_reads(bytes.data, bytes.length, expected.data);
    }
    pm_buffer_free(&text);
    pm_buffer_free(&expected);
    pm_buffer_free(&bytes);
}

TEST(windows_1252_is_read_and_other_code_pages_are_refused) {
    check_reads(BYTES("a\nZo\xEB \x80\nO\x92Neil\n"), "a|Zoë €|O’Neil|");
    const char *others[][2] = {
        {"CP1251", "Анна"}, {"GBK", "王芳"}, {"CP932", "アキ"}, {"CP949", "민준"}};
    pm_buffer bytes = {0};
    for (size_t i = 0; i < PM_COUNT(others); i++) {
        encode(&bytes, others[i][0], others[i][1]);
        check_fails(read_bytes(bytes.data, bytes.length), PM_BAD_INPUT, "save it as UTF-8");
    }
    pm_buffer_free(&bytes);
}

TEST(damage_is_reported_on_its_line) {
    check_fails(read_bytes(BYTES("Zoë\nZo\xEB\n")), PM_BAD_INPUT,
                "in.txt:2: this line is not UTF-8");
    check_fails(read_bytes(BYTES("Zo\xEB\nZoë\n")), PM_BAD_INPUT, "in.txt:2: this line is UTF-8");
    check_fails(read_bytes(BYTES("a\nZoë \xFF\n")), PM_BAD_INPUT, "in.txt:2: the text is damaged");
    check_fails(read_bytes(BYTES("one\ntw\0o\n")), PM_BAD_INPUT, "in.txt:2: the line holds a NUL");
    check_fails(read_bytes(BYTES("x\0\n\0\0\xDCy\0")), PM_BAD_INPUT, "in.txt:2: the UTF-16");
    check_fails(read_bytes(BYTES("x\0\n\0y")), PM_BAD_INPUT, "cut short");
    check_fails(read_bytes(BYTES("PK\3\4....")), PM_BAD_INPUT, "spreadsheet");
    check_fails(read_all(test_scratch_clear()), PM_BAD_INPUT, "is a folder");
}

TEST(gzip_is_read_whole_or_refused) {
    (void)test_scratch_gzip("in.gz", BYTES("a\nb"), 1);
    const char *path = test_scratch_gzip("in.gz", BYTES("c\n"), 2);
    check_ok(read_all(path));
    assert_string_equal(joined.data, "a|bc|c|");
    struct stat file;
    check(stat(path, &file) == 0 && truncate(path, file.st_size - 3) == 0);
    check_fails(read_all(path), PM_BAD_INPUT, "cut short");
    check_fails(read_bytes(BYTES("\x1F\x8Bnonsense....")), PM_BAD_INPUT, "damaged");
}

TEST(limits_hold) {
    char line[LINE_MAX_BYTES + 1];
    memset(line, 'x', sizeof line);
    check_ok(read_bytes(line, LINE_MAX_BYTES));
    check_fails(read_bytes(line, sizeof line), PM_TOO_LARGE, "in.txt:1: the line is longer");
    line[LINE_MAX_BYTES] = '\n';
    check_fails(read_all(test_scratch_gzip("bomb.gz", line, sizeof line, 20000)), PM_TOO_LARGE,
                "unpacks to over");
}

/* The pipe stays open, so waiting for more than was written would hang. */
TEST(a_pipe_gives_each_line_as_it_comes) {
    int ends[2];
    char path[32];
    check(pipe(ends) == 0);
    (void)snprintf(path, sizeof path, "/dev/fd/%d", ends[0]);
    pm_lines *lines = pm_lines_open(path, LINE_MAX_BYTES, &err);
    check_made(lines);
    pm_line line;
    check(write(ends[1], BYTES("a\n")) > 0);
    check_ok(pm_lines_next(lines, &line, &err));
    assert_string_equal(line.text, "a");

    check(write(ends[1], BYTES(" \nb\r")) > 0);
    check_ok(pm_lines_peek(lines, &line, &err));
    check_ok(pm_lines_next(lines, &line, &err));
    check(strcmp(line.text, "b") == 0 && line.number == 3 && line.ended);

    check(write(ends[1], BYTES("\nc")) > 0 && close(ends[1]) == 0 && close(ends[0]) == 0);
    check_ok(pm_lines_next(lines, &line, &err));
    check(strcmp(line.text, "c") == 0 && line.number == 4 && !line.ended);
    assert_string_equal(line.break_before, "\r\n");
    pm_lines_close(lines);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_line_end_ends_a_line),
        cmocka_unit_test(wide_text_is_read_across_chunks_with_or_without_a_mark),
        cmocka_unit_test(windows_1252_is_read_and_other_code_pages_are_refused),
        cmocka_unit_test(damage_is_reported_on_its_line),
        cmocka_unit_test(gzip_is_read_whole_or_refused),
        cmocka_unit_test(limits_hold),
        cmocka_unit_test(a_pipe_gives_each_line_as_it_comes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
