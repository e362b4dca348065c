#include "market/warnings.h"

#include "base/suggest.h"

enum { SEARCHES_MAX = 8 }; /* Each reads every known name. */

/* Setting an error makes the text printable. */
static void add_line(pm_buffer *warnings, const pm_error *words) {
    pm_buffer_printf(warnings, "%s\n", words->message);
}

void pm_warn_of_column(pm_buffer *warnings, const pm_table *table, size_t column,
                       const char *consequence) {
    pm_error words;
    if (pm_table_require(table, column, &words) == PM_OK) return;
    pm_error_set(&words, PM_BAD_INPUT, "%s (%s)", words.message, consequence);
    add_line(warnings, &words);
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
        pm_error_set(&words, PM_BAD_INPUT, "%s (1 of %zu such)", words.message, strangers->count);
    add_line(warnings, &words);
}
