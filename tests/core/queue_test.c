#include "core/queue.h"

#include "base/random.h"
#include "support/check.h"

enum { LONGEST = 100000 };

/* Mostly short, sometimes empty, and now and then longer than a chunk. */
static size_t length_of(uint64_t number) {
    return number % 997 == 0 ? LONGEST : number * 7 % 90;
}

static void check_record(const pm_queue *queue, uint64_t number) {
    pm_reader record = pm_queue_get(queue, number);
    check(record.left == length_of(number));
    for (size_t i = 0; i < record.left; i++) check(record.at[i] == (char)number);
}

TEST(records_stay_whole_while_the_queue_grows_and_shrinks) {
    static char bytes[LONGEST];
    pm_error err;
    pm_queue queue = {0};
    pm_random random = pm_random_stream(1, PM_FOR_TESTS, 0, 0);
    for (int i = 0; i < 100000; i++) {
        double push_chance = i / 10000 % 2 ? 0.25 : 0.7;
        if (!queue.count || pm_random_coin(&random, push_chance)) {
            uint64_t number = queue.first + queue.count;
            memset(bytes, (char)number, length_of(number));
            check_ok(pm_queue_push(&queue, bytes, length_of(number), &err));
            check_record(&queue, queue.first + pm_random_below(&random, queue.count));
        } else {
            check_record(&queue, queue.first);
            pm_queue_pop(&queue);
        }
    }
    pm_queue_free(&queue);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(records_stay_whole_while_the_queue_grows_and_shrinks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
