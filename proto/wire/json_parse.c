#include "wire/json_parse.h"

#include "common/memory.h"

/* The length of the string or the number that `text` starts with; otherwise 1. */
static size_t token_length(pm_name text) {
    size_t at = 0;
    if (text.text[0] == '"') {
        for (at = 1; at < text.length && text.text[at] != '"'; at++) at += text.text[at] == '\\';
        return PM_MIN(at + 1, text.length);
    }
    while (at < text.length && text.text[at] && strchr("0123456789+-.eE", text.text[at])) at++;
    return PM_MAX(at, 1);
}

static bool is_huge_integer(pm_name token) {
    static const char most[] = "9223372036854775807";
    if (token.text[0] == '-') token = (pm_name){token.text + 1, token.length - 1};
    if (token.length < strlen(most) || token.text[0] == '0') return false;
    for (size_t i = 0; i < token.length; i++)
        if (token.text[i] < '0' || token.text[i] > '9') return false;
    return token.length > strlen(most) || memcmp(token.text, most, token.length) > 0;
}

json_t *pm_json_parse(pm_name text, json_error_t *fault) {
    json_t *value = json_loadb(text.text, text.length, PM_JSON_FLAGS, fault);
    if (value || json_error_code(fault) != json_error_numeric_overflow) return value;
    pm_buffer quoted = {0};
    while (text.length) {
        pm_name token = {text.text, token_length(text)};
        if (is_huge_integer(token))
            pm_json_put_string(&quoted, token);
        else
            pm_buffer_append(&quoted, token.text, token.length);
        text = (pm_name){text.text + token.length, text.length - token.length};
    }
    pm_error ignored; /* Without memory, the first fault stands. */
    if (pm_buffer_check(&quoted, &ignored) == PM_OK)
        value = json_loadb(quoted.data, quoted.length, PM_JSON_FLAGS, fault);
    pm_buffer_free(&quoted);
    return value;
}
