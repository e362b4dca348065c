#include "samples.h"

static const pm_name excluded[] = {NAME("cam"), NAME("Zoë")};

const pm_request sample_requests[] = {
    {PM_OP_ARRIVE, .visit = NAME("v1"), .type = NAME("hiker")},
    {PM_OP_ARRIVE, .market = NAME("paris"), .visit = NAME("a name of more than thirty-one bytes"),
     .type = NAME("\"\\\n\0"), .user = NAME("ann"), .exclude = excluded, .exclude_count = 2},
    {PM_OP_ANSWER, .visit = NAME("v1"), .candidate = NAME("cam"), .accepted = true},
    {PM_OP_ANSWER, .visit = NAME("v1"), .candidate = NAME("cam"), .accepted = false},
    {PM_OP_LEAVE, .visit = NAME("v1")},
    {PM_OP_ROUND, .round = 70000},
    {PM_OP_PAUSE, .candidate = NAME("cam")},
    {PM_OP_RESUME, .candidate = NAME("cam")},
    {PM_OP_BLOCK, .user = NAME("ann"), .candidate = NAME("cam")},
    {PM_OP_EVENTS, .from = 5000000000},
    {PM_OP_EVENTS, .from = 1, .limit = PM_EVENTS_MAX},
    {PM_OP_STATUS, .market = NAME("paris")},
    {.op = PM_OP_RELOAD},
};
const size_t sample_request_count = PM_COUNT(sample_requests);

#define PROBE                                                                                      \
    { PM_EVENT_PROBE, 1, NAME("v1"), NAME("cam"), .p = 0.1 + 0.2, .attempt = 2 }
#define MATCH                                                                                      \
    { PM_EVENT_MATCH, 5000000000, NAME("v1"), NAME("Zoë"), .weight = 3 }
#define END                                                                                        \
    { PM_EVENT_END, 300, NAME("v2"), .reason = PM_REASON_HELD_BACK }

static const pm_decision decisions[] = {PROBE, MATCH, END};

const pm_reply sample_replies[] = {
    {PM_EVENT_PROBE, .decision = PROBE},
    {PM_EVENT_MATCH, .decision = MATCH},
    {PM_EVENT_END, .decision = END},
    {.event = PM_EVENT_OK},
    {PM_EVENT_EVENTS, .events = {decisions + 1, 2}},
    {PM_EVENT_EVENTS, .events = {NULL, 0}},
    {PM_EVENT_ERROR, .refusal = {PM_CODE_CONFLICT, NAME("v1"), "it was a no"}},
    {PM_EVENT_EVENTS, .events = {decisions, 3}},
    {PM_EVENT_STATUS, .totals = {9, 2, 3, 4, 5, 6, 7.5}},
    {PM_EVENT_ERROR, .refusal = {PM_CODE_STORAGE, .message = "the disk is full"}},
};
const size_t sample_reply_count = PM_COUNT(sample_replies);

void check_same_request(const pm_request *a, const pm_request *b) {
    check(a->op == b->op && a->accepted == b->accepted);
    check(a->round == b->round && a->from == b->from && a->limit == b->limit);
    check(pm_name_equal(a->market, b->market) && pm_name_equal(a->visit, b->visit));
    check(pm_name_equal(a->type, b->type) && pm_name_equal(a->user, b->user));
    check(pm_name_equal(a->candidate, b->candidate) && a->exclude_count == b->exclude_count);
    for (size_t i = 0; i < a->exclude_count; i++)
        check(pm_name_equal(a->exclude[i], b->exclude[i]));
}

static void check_same_totals(const pm_totals *a, const pm_totals *b) {
    check(a->seq == b->seq && a->round == b->round && a->arrivals == b->arrivals);
    check(a->probes == b->probes && a->matches == b->matches && a->weight == b->weight);
    check(a->open_visits == b->open_visits);
}

void check_same_reply(const pm_reply *a, const pm_reply *b) {
    check(a->event == b->event);
    if (pm_event_is_decision(a->event)) check(pm_decision_equal(&a->decision, &b->decision));
    if (a->event == PM_EVENT_STATUS) check_same_totals(&a->totals, &b->totals);
    if (a->event == PM_EVENT_EVENTS) {
        check(a->events.count == b->events.count);
        for (size_t i = 0; i < a->events.count; i++)
            check(pm_decision_equal(&a->events.decisions[i], &b->events.decisions[i]));
    }
    if (a->event == PM_EVENT_ERROR) {
        check(a->refusal.code == b->refusal.code);
        check(pm_name_equal(a->refusal.visit, b->refusal.visit));
        assert_string_equal(a->refusal.message, b->refusal.message);
    }
}

void check_text(const char *text, size_t length, const char *expected) {
    pm_name actual = {text, length};
    check_that(pm_name_equal(actual, pm_name_of(expected)), "got %.*s; expected %s",
               PM_NAME_ARGS(actual), expected);
}

json_t *parse(const char *text) {
    char *copy = strdup(text);
    check(copy);
    for (char *quote = copy; (quote = strchr(quote, '\''));) *quote = '"';
    json_error_t fault;
    json_t *value = json_loads(copy, PM_JSON_FLAGS, &fault);
    free(copy);
    check_that(value, "%s: %s", text, fault.text);
    return value;
}

void pack(pm_buffer *out, const char *text) {
    json_t *value = parse(text);
    pm_json_to_msgpack(out, value);
    json_decref(value);
}
