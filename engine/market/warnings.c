#include "market/warnings.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/suggest.h"
#include "common/utf8.h"
#include "market/folder.h"

enum { SEARCHES_MAX = 8 }; /* Each reads every known name. */

void pm_warn(pm_buffer *warnings, const char *format, ...) {
    char text[sizeof(pm_error)];
    va_list arguments;
    va_start(arguments, format);
    if (vsnprintf(text, sizeof text, format, arguments) < 0) text[0] = '\0';
    va_end(arguments);
    pm_utf8_make_printable(text);
    pm_buffer_printf(warnings, "%s\n", text);
}

void pm_warn_of_column(pm_buffer *warnings, const pm_table *table, size_t column,
                       const char *consequence) {
    pm_error words;
    if (pm_table_require(table, column, &words) == PM_OK) return;
    pm_warn(warnings, "%s (%s)", words.message, consequence);
}

/* U+0300 to U+033F. An e with one of them looks just like an é. */
static bool has_combining_accent(pm_name name) {
    return name.length && memchr(name.text, 0xCC, name.length);
}

void pm_strangers_add(pm_strangers *strangers, pm_name name, size_t line) {
    if (++strangers->count > SEARCHES_MAX || strangers->has_nearest) return;
    pm_suggestion nearest = {.typed = name};
    for (uint32_t id = 0; id < strangers->known->count; id++)
        pm_suggestion_consider(&nearest, pm_names_get(strangers->known, id));
    strangers->has_nearest = nearest.best.length > 0;
    if (strangers->count > 1 && !strangers->has_nearest) return;
    strangers->line = line;
    pm_error_set(&strangers->example, PM_BAD_INPUT, "\"%.*s\"%s is not %s%s", PM_NAME_ARGS(name),
                 has_combining_accent(name) ? ", with its accents as separate characters," : "",
                 strangers->expected, pm_suggestion_hint(&nearest, ""));
}

void pm_warn_of_strangers(pm_buffer *warnings, const pm_strangers *strangers, const char *path) {
    if (!strangers->count) return;
    pm_error words = strangers->example;
    (void)pm_error_prefix(&words, "%s:%zu", path, strangers->line);
    if (strangers->count > 1)
        pm_warn(warnings, "%s (1 of %zu such)", words.message, strangers->count);
    else
        pm_warn(warnings, "%s", words.message);
}

void pm_warn_of_weight(pm_buffer *warnings, const pm_table *pairs) {
    /* No refusal, since a column "height" is no slip in a file about people. */
    if (pm_table_misspells(pairs, PM_PAIRS_WEIGHT))
        pm_warn_of_column(warnings, pairs, PM_PAIRS_WEIGHT, "every weight is 1");
}
