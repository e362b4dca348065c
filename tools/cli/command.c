#include "cli/command.h"

#include <errno.h>
#include <math.h>
#include <strings.h>

#include "base/suggest.h"
#include "common/memory.h"

/* An option, and the place of its value in one call. */
typedef struct {
    const pm_option *option;
    void *field;
    uint64_t bit;
} binding;

static size_t bind_options(const pm_call *call, binding bindings[PM_OPTIONS_MAX]) {
    size_t count = 0;
    for (size_t g = 0; g < PM_GROUPS_MAX && call->command->groups[g].options; g++) {
        const pm_option_group *group = &call->command->groups[g];
        for (const pm_option *o = group->options; o->name && count < PM_OPTIONS_MAX; o++, count++)
            bindings[count] = (binding){o, (char *)call->settings + group->offset + o->offset,
                                        UINT64_C(1) << count};
    }
    return count;
}

/* `dashes` is how the name was introduced: "--", "-" for a letter, or "" in a config file. */
static pm_status find_option(const pm_call *call, const char *dashes, pm_name name, binding *found,
                             pm_error *err) {
    binding bindings[PM_OPTIONS_MAX];
    pm_suggestion suggestion = {.typed = name};
    bool is_letter = strcmp(dashes, "-") == 0;
    for (size_t i = 0, count = bind_options(call, bindings); i < count; i++) {
        const pm_option *option = bindings[i].option;
        if (pm_name_equal(name,
                          is_letter ? (pm_name){&option->letter, 1} : pm_name_of(option->name))) {
            *found = bindings[i];
            return PM_OK;
        }
        pm_suggestion_consider(&suggestion, pm_name_of(option->name));
    }
    return pm_fail(err, PM_BAD_USAGE, "unknown option \"%s%.*s\"%s", dashes, PM_NAME_ARGS(name),
                   pm_suggestion_hint(&suggestion, *dashes ? "--" : ""));
}

static bool parse_flag(const char *text, bool *value) {
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1"};
    for (size_t i = 0; i < PM_COUNT(words); i++) {
        if (strcasecmp(text, words[i]) != 0) continue;
        *value = i % 2;
        return true;
    }
    return false;
}

static bool parse_number(const pm_option *option, const char *text, void *field) {
    char *end;
    double value;
    errno = 0;
    if (option->kind == PM_INTEGER)
        value = (double)(*(int64_t *)field = strtoll(text, &end, 10));
    else
        value = *(double *)field = strtod(text, &end);
    return end != text && !*end && !errno && value >= option->least && value <= option->most;
}

static pm_status parse_value(const pm_option *option, const char *dashes, const char *text,
                             void *field, pm_error *err) {
    if (option->kind == PM_TEXT) {
        *(const char **)field = text;
        if (*text) return PM_OK;
        return pm_fail(err, PM_BAD_USAGE, "%s%s is empty; expected %s", dashes, option->name,
                       option->value_name);
    }
    if (option->kind == PM_FLAG) {
        if (parse_flag(text, field)) return PM_OK;
        return pm_fail(err, PM_BAD_USAGE, "%s%s is \"%s\"; expected true or false", dashes,
                       option->name, text);
    }
    if (parse_number(option, text, field)) return PM_OK;
    return pm_fail(err, PM_BAD_USAGE, "%s%s is \"%s\"; expected a %snumber from %.15g to %.15g",
                   dashes, option->name, text, option->kind == PM_INTEGER ? "whole " : "",
                   option->least, option->most);
}

static pm_status set_fallbacks(const pm_call *call, pm_error *err) {
    binding bindings[PM_OPTIONS_MAX];
    for (size_t i = 0, count = bind_options(call, bindings); i < count; i++) {
        const pm_option *option = bindings[i].option;
        if (option->fallback)
            PM_TRY(parse_value(option, "--", option->fallback, bindings[i].field, err));
        else if (option->kind == PM_INTEGER)
            *(int64_t *)bindings[i].field = -1;
        else if (option->kind == PM_REAL)
            *(double *)bindings[i].field = NAN;
    }
    return PM_OK;
}

/* Takes the option at arguments[*at], and the next argument too if that is its value. */
static pm_status take_option(pm_call *call, int count, char **arguments, int *at, pm_error *err) {
    const char *dashes = arguments[*at][1] == '-' ? "--" : "-";
    const char *name = arguments[*at] + strlen(dashes), *equals = strchrnul(name, '=');
    binding found;
    PM_TRY(find_option(call, dashes, (pm_name){name, (size_t)(equals - name)}, &found, err));
    const pm_option *option = found.option;

    const char *text = *equals ? equals + 1 : option->kind == PM_FLAG ? "true" : NULL;
    if (!text && *at + 1 < count && strncmp(arguments[*at + 1], "--", 2) != 0)
        text = arguments[++*at];
    if (!text) return pm_fail(err, PM_BAD_USAGE, "--%s needs %s", option->name, option->value_name);
    call->given |= found.bit;
    return parse_value(option, "--", text, found.field, err);
}

static pm_status check_operands(const pm_call *call, pm_error *err) {
    const pm_command *command = call->command;
    if (call->operand_count < command->operands_least)
        return pm_fail(err, PM_BAD_USAGE, "expected %s", command->operands);
    if (call->operand_count > command->operands_most)
        return pm_fail(err, PM_BAD_USAGE, "unexpected argument \"%s\"",
                       call->operands[command->operands_most]);
    return PM_OK;
}

pm_status pm_call_parse(pm_call *call, const pm_command *command, int count, char **arguments,
                        pm_error *err) {
    *call = (pm_call){.command = command, .operands = arguments};
    if (!(call->settings = pm_calloc(1, command->settings_size, err))) return PM_NO_MEMORY;
    PM_TRY(set_fallbacks(call, err));

    bool only_operands = false;
    for (int at = 0; at < count && !call->wants_help; at++) {
        char *argument = arguments[at];
        if (only_operands || argument[0] != '-' || !argument[1])
            call->operands[call->operand_count++] = argument;
        else if (strcmp(argument, "--") == 0)
            only_operands = true;
        else if (strcmp(argument, "--help") == 0 || strcmp(argument, "-h") == 0)
            call->wants_help = true;
        else
            PM_TRY(take_option(call, count, arguments, &at, err));
    }
    return call->wants_help ? PM_OK : check_operands(call, err);
}

void pm_call_free(pm_call *call) {
    free(call->settings);
    call->settings = NULL;
}

bool pm_call_given(const pm_call *call, const char *name) {
    binding found;
    pm_error ignored;
    return find_option(call, "", pm_name_of(name), &found, &ignored) == PM_OK &&
           (call->given & found.bit);
}

pm_status pm_call_set_default(pm_call *call, const char *name, const char *text, pm_error *err) {
    binding found;
    max_align_t overridden;
    PM_TRY(find_option(call, "", pm_name_of(name), &found, err));
    return parse_value(found.option, "", text, call->given & found.bit ? &overridden : found.field,
                       err);
}
