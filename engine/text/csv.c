#include "text/csv.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static bool is_one_of(char byte, const char *choices) {
    return byte && strchr(choices, byte);
}

/* A name that only looks guarded is guarded again, or the reader would take its apostrophe. */
bool pm_csv_needs_guard(pm_name name) {
    size_t at = 0;
    while (at < name.length && is_one_of(name.text[at], "' ")) at++;
    return at < name.length && is_one_of(name.text[at], "=+-@\t\r\n");
}

/* Other separators count too: a spreadsheet may split on them, and start a formula there. */
static bool needs_quotes(pm_name name) {
    for (size_t i = 0; i < name.length; i++)
        if (is_one_of(name.text[i], ",;\t\"\r\n")) return true;
    return name.length && (name.text[0] == ' ' || name.text[name.length - 1] == ' ');
}

void pm_csv_put_name(pm_buffer *out, pm_name name) {
    bool quoted = needs_quotes(name);
    if (quoted) pm_buffer_puts(out, "\"");
    if (pm_csv_needs_guard(name)) pm_buffer_puts(out, "'");
    for (size_t i = 0; i < name.length; i++) {
        if (name.text[i] == '"') pm_buffer_puts(out, "\"");
        pm_buffer_append(out, &name.text[i], 1);
    }
    if (quoted) pm_buffer_puts(out, "\"");
}

void pm_csv_put_real(pm_buffer *out, double real) {
    char text[32];
    if (isnan(real)) return;
    for (int digits = 15; digits <= 17; digits++) {
        (void)snprintf(text, sizeof text, "%.*g", digits, real);
        if (strtod(text, NULL) == real) break;
    }
    pm_buffer_puts(out, text);
}
