/* The serving path without a socket. The linker sends this program's allocations past a counter. */
#include "service/dispatcher.h"
#include "support/check.h"
#include "support/markets.h"
#include "wire/encode.h"

enum { VISITORS = 100, NAME_BYTES = 16, TYPES = 40, REMEMBERED = 500 };

static size_t allocations;

void *__real_malloc(size_t size), *__wrap_malloc(size_t size);
void *__real_calloc(size_t count, size_t size), *__wrap_calloc(size_t count, size_t size);
void *__real_realloc(void *old, size_t size), *__wrap_realloc(void *old, size_t size);

void *__wrap_malloc(size_t size) {
    allocations++;
    return __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size) {
    allocations++;
    return __real_calloc(count, size);
}

void *__wrap_realloc(void *old, size_t size) {
    allocations++;
    return __real_realloc(old, size);
}

typedef struct {
    const pm_market *market;
    pm_dispatcher *dispatcher;
    pm_exchange exchange;
    pm_buffer message;
    pm_decoder decoder;
} desk;

/* Visitors who each have one request to make next. */
typedef struct {
    pm_random random;
    unsigned arrivals;
    char visits[VISITORS][NAME_BYTES];
    pm_name excluded[VISITORS];
    pm_request next[VISITORS];
} crowd;

static bool always(void *context) {
    (void)context;
    return true;
}

static void publish(void *context, const pm_outbox *outbox) {
    (void)context;
    check(!outbox->bytes.failed);
}

static void finish(pm_exchange *exchange) {
    exchange->request = NULL;
}

static desk open_desk(const pm_policy *policy) {
    static const pm_log silence;
    pm_error err;
    pm_market *market = test_random_market(
        1, (test_market_shape){TYPES, 150, .density = 0.3, .patience_max = 5, .rate_max = 20,
                               .capacity_max = 3, .weighted = true});
    pm_plan_options options = pm_plan_defaults();
    options.policy = policy;
    options.refine = 0;
    pm_plan *plan = pm_plan_create(market, &options, &(pm_work){.threads = 1}, &err);
    check_made(plan);
    pm_market_release(market);
    pm_dispatcher_config config = {pm_core_defaults(plan), VISITORS, .log = &silence,
                                   .hooks = {always, .publish = publish}};
    config.core.remember = config.core.history = REMEMBERED;
    desk opened = {market, .dispatcher = pm_dispatcher_create(&config, &plan, 1, &err)};
    check_made(opened.dispatcher);
    return opened;
}

static void close_desk(desk *self) {
    pm_dispatcher_destroy(self->dispatcher);
    pm_buffer_free(&self->exchange.reply);
    pm_buffer_free(&self->message);
    pm_decoder_free(&self->decoder);
}

static const pm_reply *ask(desk *self, const pm_request *requests, size_t count) {
    pm_buffer_clear(&self->message);
    pm_encode_batch(&self->message, count);
    for (size_t i = 0; i < count; i++) pm_encode_request(&self->message, &requests[i]);
    self->exchange = (pm_exchange){self->message.data, self->message.length, count,
                                   .finish = finish, .reply = self->exchange.reply};
    pm_dispatcher_submit(self->dispatcher, &self->exchange);
    check(!self->exchange.request);

    pm_error err;
    pm_envelope envelope;
    const pm_reply *replies;
    const pm_buffer *reply = &self->exchange.reply;
    check_ok(
        pm_decode_replies(&self->decoder, reply->data, reply->length, &envelope, &replies, &err));
    check(envelope.count == count);
    return replies;
}

static pm_name any_of(crowd *self, const pm_names *names) {
    return pm_names_get(names, (uint32_t)pm_random_below(&self->random, names->count));
}

/* A few arrivals are malformed, and a few begin a round instead. */
static void arrive(crowd *self, const pm_market *market, size_t i) {
    (void)snprintf(self->visits[i], NAME_BYTES, "%08u", ++self->arrivals);
    self->excluded[i] = any_of(self, &market->candidates);
    self->next[i] = (pm_request){PM_OP_ARRIVE,
                                 .visit = pm_name_of(self->visits[i]),
                                 .type = any_of(self, &market->types),
                                 .user = any_of(self, &market->candidates),
                                 .exclude = &self->excluded[i],
                                 .exclude_count = self->arrivals % 7 == 0};
    if (self->arrivals % 31 == 0) self->next[i].type = (pm_name){0};
    if (self->arrivals % market->horizon == 0)
        self->next[i] = (pm_request){PM_OP_ROUND, .round = 1 + self->arrivals / market->horizon};
}

static void react(crowd *self, const pm_market *market, const pm_reply *replies) {
    for (size_t i = 0; i < VISITORS; i++) {
        if (!replies || replies[i].event != PM_EVENT_PROBE) {
            arrive(self, market, i);
            continue;
        }
        uint32_t shown = pm_names_find(&market->candidates, replies[i].decision.candidate);
        self->next[i] =
            (pm_request){PM_OP_ANSWER, pm_random_coin(&self->random, replies[i].decision.p),
                         .visit = pm_name_of(self->visits[i]),
                         .candidate = pm_names_get(&market->candidates, shown)};
    }
}

static size_t compare_batch_with_singles(const pm_policy *policy) {
    desk batched = open_desk(policy), single = open_desk(policy);
    crowd people = {.random = pm_random_stream(1, PM_FOR_TESTS, 0, 0)};
    const pm_reply *replies = NULL;
    size_t matches = 0;
    for (int turn = 0; turn < 50; turn++) {
        react(&people, batched.market, replies);
        replies = ask(&batched, people.next, VISITORS);
        for (size_t i = 0; i < VISITORS; i++) {
            const pm_reply *alone = ask(&single, &people.next[i], 1);
            check(alone->event == replies[i].event);
            if (pm_event_is_decision(alone->event))
                check(pm_decision_equal(&alone->decision, &replies[i].decision));
            if (alone->event == PM_EVENT_ERROR)
                check(pm_name_equal(replies[i].refusal.visit, people.next[i].visit));
            matches += alone->event == PM_EVENT_MATCH;
        }
    }
    close_desk(&batched);
    close_desk(&single);
    return matches;
}

TEST(a_batch_is_decided_as_its_requests_would_be_one_by_one) {
    for (const pm_policy *const *policy = pm_policies; *policy; policy++)
        check(compare_batch_with_singles(*policy) > 100);
}

/* A buffer still grows when it meets a longer visit than any before, which gets ever rarer. */
TEST(a_warm_service_does_not_allocate_per_request) {
    enum { WARMING_TURNS = 600, TURNS = 200, RECORDS_MAX = 3 };
    for (const pm_policy *const *policy = pm_policies; *policy; policy++) {
        desk served = open_desk(*policy);
        crowd people = {.random = pm_random_stream(2, PM_FOR_TESTS, 0, 0)};
        const pm_reply *replies = NULL;
        size_t cold = allocations, warm = 0;
        for (int turn = 0; turn < WARMING_TURNS + TURNS; turn++) {
            if (turn == WARMING_TURNS) warm = allocations;
            react(&people, served.market, replies);
            replies = ask(&served, people.next, VISITORS);
        }
        check(warm > cold);
        check_that(allocations - warm <= RECORDS_MAX, "%s: %zu allocations", (*policy)->name,
                   allocations - warm);
        close_desk(&served);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_batch_is_decided_as_its_requests_would_be_one_by_one),
        cmocka_unit_test(a_warm_service_does_not_allocate_per_request),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
