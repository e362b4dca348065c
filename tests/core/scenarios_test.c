/* Runs each story in scenarios/ as a test. A line is one of:
 *
 *   market STATEMENTS                      as test_market takes them; the first starts the core
 *   set NAME=VALUE...                      before that: policy, or a field of pm_core_config
 *   reload STATEMENTS, restart [STATEMENTS]
 *   at MS REQUEST => REPLY                 decisions show their seq, as in "probe 1 v1 cam"
 *   at MS tick => DECISION, DECISION...    what the clock alone decides, or "nothing" */
#include <glob.h>
#include <inttypes.h>
#include <stdio.h>

#include "rig.h"
#include "support/check.h"
#include "support/markets.h"

enum { WORDS_MAX = 8 };

typedef struct {
    rig rig;
    const pm_policy *policy;
    pm_core_config config;
    int64_t now_ms;
} scenario;

static size_t split(char *text, const char *separators, char *words[WORDS_MAX]) {
    size_t count = 0;
    for (char *word, *rest; (word = strtok_r(count ? NULL : text, separators, &rest));) {
        check(count < WORDS_MAX);
        words[count++] = word;
    }
    return count;
}

/* What follows the prefix, or NULL. */
static char *after(char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

static void set(scenario *self, char *setting) {
    pm_error err;
    pm_core_config *config = &self->config;
    char *equals = strchr(setting, '=');
    check(equals);
    uint32_t number = (uint32_t)strtoul(equals + 1, NULL, 10);
    if (after(setting, "policy="))
        check_made(self->policy = pm_policy_find(pm_name_of(equals + 1), &err));
    else if (after(setting, "answer_timeout_ms="))
        config->answer_timeout_ms = number;
    else if (after(setting, "round_length_ms="))
        config->round_length_ms = number;
    else if (after(setting, "remember="))
        config->remember = number;
    else if (after(setting, "history="))
        config->history = number;
    else if (after(setting, "open_visits_max="))
        config->open_visits_max = number;
    else if (after(setting, "shown_max="))
        config->shown_max = number;
    else if (after(setting, "blocks_max="))
        config->blocks_max = number;
    else
        check_that(false, "unknown setting %s", setting);
}

static pm_request parse_request(char *const *words, size_t count, pm_name exclude[WORDS_MAX]) {
    pm_request request = {.op = PM_OP_ARRIVE, .exclude = exclude};
    while (pm_op_word(request.op) && strcmp(pm_op_word(request.op), words[0]) != 0) request.op++;
    pm_name first = pm_name_of(count > 1 ? words[1] : NULL),
            second = pm_name_of(count > 2 ? words[2] : NULL);
    if (pm_op_decides(request.op)) request.visit = first;
    if (request.op == PM_OP_ARRIVE) request.type = second;
    if (request.op == PM_OP_BLOCK) request.user = first;
    if (request.op == PM_OP_ANSWER || request.op == PM_OP_BLOCK) request.candidate = second;
    if (request.op == PM_OP_PAUSE || request.op == PM_OP_RESUME) request.candidate = first;
    if (count > 1) request.round = request.from = strtoull(words[1], NULL, 10);
    for (size_t i = 3; i < count; i++) {
        char *user = after(words[i], "user="), *excluded = after(words[i], "exclude=");
        if (user) request.user = pm_name_of(user);
        if (excluded) exclude[request.exclude_count++] = pm_name_of(excluded);
        request.accepted |= strcmp(words[i], "yes") == 0;
    }
    return request;
}

static void spell_decisions(pm_buffer *out, const pm_decision *decisions, size_t count) {
    if (!count) pm_buffer_printf(out, "nothing");
    for (size_t i = 0; i < count; i++) {
        const pm_decision *d = &decisions[i];
        pm_name last = d->reason ? pm_name_of(pm_reason_word(d->reason)) : d->candidate;
        pm_buffer_printf(out, "%s%s %" PRIu64 " %.*s %.*s", i ? ", " : "", pm_event_word(d->event),
                         d->seq, PM_NAME_ARGS(d->visit), PM_NAME_ARGS(last));
    }
}

static void spell_reply(pm_buffer *out, const pm_reply *reply) {
    const pm_totals *totals = &reply->totals;
    if (reply->event == PM_EVENT_OK)
        pm_buffer_printf(out, "ok");
    else if (reply->event == PM_EVENT_ERROR)
        pm_buffer_printf(out, "error %s", pm_code_word(reply->refusal.code));
    else if (reply->event == PM_EVENT_STATUS)
        pm_buffer_printf(out, "round=%" PRIu64 " matches=%" PRIu64 " weight=%g open=%" PRIu64,
                         totals->round, totals->matches, totals->weight, totals->open_visits);
    else if (reply->event == PM_EVENT_EVENTS)
        spell_decisions(out, reply->events.decisions, reply->events.count);
    else
        spell_decisions(out, &reply->decision, 1);
}

static void exchange(scenario *self, char *line, const char *path, int line_number) {
    pm_error err;
    char *arrow = strstr(line, " => "), *words[WORDS_MAX];
    check(arrow);
    *arrow = '\0';
    size_t count = split(line, " ", words);
    check(count >= 2);
    self->now_ms = strtoll(words[0], NULL, 10);

    pm_name exclude[WORDS_MAX];
    pm_request request = {.op = PM_OP_EVENTS, .from = pm_core_totals(self->rig.core).seq + 1};
    if (strcmp(words[1], "tick") != 0) request = parse_request(words + 1, count - 1, exclude);
    pm_reply reply;
    check_ok(pm_core_advance(self->rig.core, self->now_ms, &err));
    check_ok(pm_core_handle(self->rig.core, &request, self->now_ms, &reply, &err));

    pm_buffer got = {0};
    spell_reply(&got, &reply);
    check(got.data);
    if (strcmp(got.data, arrow + 4) != 0)
        test_fail(path, line_number, "got \"%s\"; expected \"%s\"", got.data, arrow + 4);
    pm_buffer_free(&got);
}

static pm_plan *plan_of(const scenario *self, const char *statements) {
    return rig_plan(test_market(statements), self->policy, 1);
}

static void run_line(scenario *self, char *line, const char *path, int line_number) {
    char *rest, *words[WORDS_MAX];
    if ((rest = after(line, "at "))) {
        exchange(self, rest, path, line_number);
    } else if ((rest = after(line, "set "))) {
        for (size_t i = 0, count = split(rest, " ", words); i < count; i++) set(self, words[i]);
    } else if ((rest = after(line, "market "))) {
        rig_start(&self->rig, plan_of(self, rest), self->config);
    } else if ((rest = after(line, "reload "))) {
        rig_reload(&self->rig, plan_of(self, rest), self->now_ms);
    } else if ((rest = after(line, "restart"))) {
        rig_restart(&self->rig, *rest ? plan_of(self, rest) : self->rig.plan);
    } else if (*line && *line != '#') {
        test_fail(path, line_number, "not a statement");
    }
}

static void run_scenario(void **state) {
    const char *path = *state;
    scenario self = {.config = pm_core_defaults(&(pm_plan){.options.seed = 1})};
    set(&self, (char[]){"policy=top"});
    FILE *file = fopen(path, "r");
    check(file);
    char line[512];
    for (int number = 1; fgets(line, sizeof line, file); number++) {
        line[strcspn(line, "\n")] = '\0';
        run_line(&self, line, path, number);
    }
    check(fclose(file) == 0);
    rig_stop(&self.rig);
}

int main(void) {
    enum { SCENARIOS_MAX = 100 };
    static struct CMUnitTest tests[SCENARIOS_MAX];
    const char *source = getenv("PM_SOURCE");
    char pattern[4096];
    glob_t found;
    (void)snprintf(pattern, sizeof pattern, "%s/tests/core/scenarios/*.txt", source ? source : ".");
    if (glob(pattern, 0, NULL, &found) != 0 || found.gl_pathc > SCENARIOS_MAX) return 1;
    for (size_t i = 0; i < found.gl_pathc; i++)
        tests[i] = (struct CMUnitTest){strrchr(found.gl_pathv[i], '/') + 1, run_scenario,
                                       .initial_state = found.gl_pathv[i]};
    int failures = _cmocka_run_group_tests("scenarios", tests, found.gl_pathc, NULL, NULL);
    globfree(&found);
    return failures;
}
