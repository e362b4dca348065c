#include "cli/config.h"

#include <ctype.h>
#include <ini.h>

#include "base/suggest.h"
#include "common/memory.h"
#include "text/lines.h"

enum { LINE_BYTES_MAX = 8192 };

typedef struct {
    pm_config *config;
    pm_call *call;
    const char *operand_key;
    pm_lines *lines;
    size_t line_number;
    bool has_section;
    pm_names keys;
    pm_status status;
    pm_error *err;
} reading;

static bool note(reading *r, pm_status status) {
    if (status != PM_OK)
        r->status = pm_error_prefix(r->err, "%s:%zu", pm_lines_path(r->lines), r->line_number);
    return status == PM_OK;
}

/* inih says nothing of a section that has no keys, so sections are checked as lines go by. */
static pm_status check_section(reading *r, pm_name line, pm_error *err) {
    const char *end = memchr(line.text, ']', line.length), *expected = r->call->command->name;
    if (!end) return pm_fail(err, PM_BAD_USAGE, "expected [%s]", expected);
    pm_name name = pm_text_trim((pm_name){line.text + 1, (size_t)(end - line.text) - 1});
    pm_name rest = pm_text_trim((pm_name){end + 1, line.length - (size_t)(end + 1 - line.text)});
    if (!pm_text_is(name, expected))
        return pm_fail(err, PM_BAD_USAGE, "unknown section [%.*s]; the only one is [%s]",
                       PM_NAME_ARGS(name), expected);
    if (rest.length && !strchr(";#", rest.text[0]))
        return pm_fail(err, PM_BAD_USAGE, "expected nothing after [%s]", expected);
    if (r->has_section) return pm_fail(err, PM_BAD_USAGE, "[%s] is repeated", expected);
    r->has_section = true;
    return PM_OK;
}

/* Lines are trimmed, so that inih takes no indented one for the rest of a value. */
static char *next_line(char *out, int room, void *context) {
    reading *r = context;
    pm_line line;
    if (r->status != PM_OK || (r->status = pm_lines_next(r->lines, &line, r->err)) != PM_OK ||
        !line.text)
        return NULL;
    r->line_number = line.number;
    pm_name text = pm_text_trim((pm_name){line.text, line.length});
    if (text.length + 2 > (size_t)room) {
        note(r, pm_fail(r->err, PM_TOO_LARGE, "the line is too long"));
        return NULL;
    }
    if (text.length && text.text[0] == '[' && !note(r, check_section(r, text, r->err))) return NULL;
    (void)snprintf(out, (size_t)room, "%.*s\n", PM_NAME_ARGS(text));
    return out;
}

/* Copies the value, without the quotes around it if it has any. */
static pm_status keep_value(pm_config *config, const char *value, const char **kept,
                            pm_error *err) {
    pm_name text = pm_text_trim(pm_name_of(value));
    if (text.length && strchr("\"'", text.text[0])) {
        if (text.length < 2 || text.text[text.length - 1] != text.text[0])
            return pm_fail(err, PM_BAD_USAGE, "the value's quote is not closed");
        text = (pm_name){text.text + 1, text.length - 2};
    }
    PM_TRY(PM_RESERVE(config->values, config->value_room, config->value_count + 1, err));
    char *copy = strndup(text.length ? text.text : "", text.length);
    if (!copy) return pm_fail_memory(err);
    *kept = config->values[config->value_count++] = copy;
    return PM_OK;
}

static pm_status add_operand(pm_config *config, const char *key, const char *value, pm_error *err) {
    if (!*value) return pm_fail(err, PM_BAD_USAGE, "%s is empty", key);
    PM_TRY(PM_RESERVE(config->operands, config->operand_room, config->operand_count + 1, err));
    config->operands[config->operand_count++] = value;
    return PM_OK;
}

static pm_status set_option(reading *r, const char *key, const char *value, pm_error *err) {
    if (strcmp(key, "config") == 0)
        return pm_fail(err, PM_BAD_USAGE, "a config file cannot name another");
    uint32_t id, count = r->keys.count;
    PM_TRY(pm_names_add(&r->keys, pm_name_of(key), &id, err));
    if (id < count) return pm_fail(err, PM_BAD_USAGE, "%s is repeated", key);
    if (pm_call_set_default(r->call, key, value, err) == PM_OK) return PM_OK;

    pm_suggestion suggestion = {.typed = pm_name_of(key)};
    pm_suggestion_consider(&suggestion, pm_name_of(r->operand_key));
    if (!suggestion.best.length) return err->status;
    return pm_fail(err, PM_BAD_USAGE, "unknown option \"%s\"%s", key,
                   pm_suggestion_hint(&suggestion, ""));
}

static pm_status take_pair(reading *r, const char *spaced_key, const char *value, pm_error *err) {
    char key[PM_NAME_MAX + 1];
    pm_name trimmed = pm_text_trim(pm_name_of(spaced_key));
    (void)snprintf(key, sizeof key, "%.*s", PM_NAME_ARGS(trimmed));
    for (char *at = key; *at; at++) *at = (char)tolower((unsigned char)*at);
    PM_TRY(keep_value(r->config, value, &value, err));
    return strcmp(key, r->operand_key) == 0 ? add_operand(r->config, key, value, err)
                                            : set_option(r, key, value, err);
}

static int on_pair(void *context, const char *section, const char *key, const char *value) {
    (void)section;
    reading *r = context;
    return note(r, take_pair(r, key, value, r->err));
}

pm_status pm_config_read(pm_config *config, pm_call *call, const char *path,
                         const char *operand_key, pm_error *err) {
    reading r = {config, call, operand_key, pm_lines_open(path, LINE_BYTES_MAX, err), .err = err};
    if (!r.lines) return err->status;
    /* Debian's inih takes its settings at run time. */
    static char comment_marks[] = ";#";
    ini_max_line = LINE_BYTES_MAX + 3;
    ini_stop_on_first_error = true;
    ini_inline_comment_prefixes = comment_marks;
    if (ini_parse_stream(next_line, &r, on_pair, &r) != 0 && r.status == PM_OK)
        note(&r, pm_fail(err, PM_BAD_USAGE, "expected KEY = VALUE"));
    pm_names_free(&r.keys);
    pm_lines_close(r.lines);
    return r.status;
}

void pm_config_free(pm_config *config) {
    for (size_t i = 0; i < config->value_count; i++) free(config->values[i]);
    free(config->values);
    free(config->operands);
    *config = (pm_config){0};
}
