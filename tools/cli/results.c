#include "cli/results.h"

#include <math.h>
#include <string.h>

#include "cli/terminal.h"
#include "common/memory.h"
#include "common/utf8.h"
#include "report/numeral.h"

const pm_option pm_json_options[] = {
    {"json", PM_FLAG, 0, .help = "Print the results as one JSON object"},
    {0},
};

typedef struct {
    char text[512];
} spelling;

static bool is_whole(double number) {
    return number == floor(number) && fabs(number) <= 0x1p53;
}

static spelling spell(const pm_figure *figure, int digits) {
    spelling spelt = {"-"};
    double number = figure->number;
    if (figure->text) {
        (void)snprintf(spelt.text, sizeof spelt.text, "%s", figure->text);
        pm_utf8_make_printable(spelt.text);
    } else if (is_whole(number) || (fabs(number) >= pow(10, digits - 1) && fabs(number) < 1e15)) {
        (void)snprintf(spelt.text, sizeof spelt.text, "%s", pm_numeral_whole(number).text);
    } else if (!isnan(number)) {
        (void)snprintf(spelt.text, sizeof spelt.text, "%.*g", digits, number);
    }
    return spelt;
}

static bool is_shown(const pm_figure *figure) {
    return figure->label && (figure->text || !isnan(figure->number));
}

static void print_figures(const pm_figure *figures, size_t count) {
    size_t width = 0;
    for (size_t i = 0; i < count; i++)
        if (is_shown(&figures[i])) width = PM_MAX(width, strlen(figures[i].label));
    for (size_t i = 0; i < count; i++)
        if (is_shown(&figures[i]))
            printf("%-*s  %s\n", (int)width, figures[i].label, spell(&figures[i], 6).text);
}

/* Line 0 is the headings. */
static spelling spell_cell(const pm_result_table *table, size_t line, size_t column) {
    if (line == 0) return spell(&(pm_figure){.text = table->cells[column].label}, 0);
    return spell(&table->cells[(line - 1) * table->columns + column], 5);
}

static int characters(const char *text) {
    int count = 0;
    for (; *text; text++) count += (*text & 0xC0) != 0x80;
    return count;
}

static void print_table(const pm_result_table *table) {
    int widths[PM_TABLE_COLUMNS_MAX] = {0};
    size_t columns = PM_MIN(table->columns, PM_TABLE_COLUMNS_MAX);
    for (size_t line = 0; line <= table->rows; line++)
        for (size_t column = 0; column < columns; column++) {
            int width = characters(spell_cell(table, line, column).text);
            widths[column] = PM_MAX(widths[column], width);
        }
    for (size_t line = 0; line <= table->rows; line++) {
        for (size_t column = 0; column < columns; column++) {
            spelling cell = spell_cell(table, line, column);
            int padding = widths[column] - characters(cell.text);
            if (column == 0)
                printf("%s%*s", cell.text, padding, "");
            else if (table->cells[column].label)
                printf("  %*s%s", padding, "", cell.text);
        }
        putchar('\n');
    }
}

static json_t *json_of_figure(const pm_figure *figure) {
    if (figure->text && pm_utf8_valid(figure->text, strlen(figure->text)))
        return json_string(figure->text);
    if (figure->text) return json_string(spell(figure, 0).text);
    if (is_whole(figure->number)) return json_integer((json_int_t)figure->number);
    return isfinite(figure->number) ? json_real(figure->number) : json_null();
}

/* Takes over `value`. If either is NULL or memory runs out, frees both and returns NULL. */
static json_t *with_member(json_t *object, const char *key, json_t *value) {
    if (json_object_set_new(object, key, value) == 0) return object;
    json_decref(object);
    return NULL;
}

static json_t *json_of_figures(const pm_figure *figures, size_t count) {
    json_t *object = json_object();
    for (size_t i = 0; i < count; i++)
        if (figures[i].key)
            object = with_member(object, figures[i].key, json_of_figure(&figures[i]));
    return object;
}

static json_t *json_of_table(const pm_result_table *table) {
    json_t *object = json_object();
    for (size_t row = 0; row < table->rows; row++) {
        const pm_figure *cells = table->cells + row * table->columns;
        object = with_member(object, cells->text, json_of_figures(cells + 1, table->columns - 1));
    }
    return object;
}

pm_status pm_results_print_json(json_t *object, pm_error *err) {
    char *text = object ? json_dumps(object, JSON_REAL_PRECISION(15)) : NULL;
    json_decref(object);
    if (!text) return pm_fail_memory(err);
    puts(text);
    free(text);
    return PM_OK;
}

pm_status pm_results_print(bool json, const pm_figure *figures, size_t count,
                           const pm_result_table *table, pm_error *err) {
    pm_terminal_clear();
    if (json) {
        json_t *object = json_of_figures(figures, count);
        if (table) object = with_member(object, table->key, json_of_table(table));
        return pm_results_print_json(object, err);
    }
    print_figures(figures, count);
    if (!table || !table->rows) return PM_OK;
    if (count) putchar('\n');
    print_table(table);
    return PM_OK;
}
