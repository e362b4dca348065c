#include "service/sources.h"

#include <sys/resource.h>
#include <unistd.h>

#include "common/memory.h"

/* Each read has a thread, so one that is slow or hangs holds up no other. Its memory follows the
 * market's pairs, so large markets share a budget, which one may pass if the others are small. */
enum {
    READS_MAX = 64,
    PAIRS_BUDGET = 40000000,
    SMALL_PAIRS = 100000, /* A market of this size never waits for the budget. */
    NICENESS_LEAST = 10,
    NICENESS_MOST = 19,
};

typedef struct {
    uv_async_t end;
    uv_thread_t thread;
    pm_sources *sources;
    pm_dispatcher *dispatcher;
    pm_read of;
    unsigned rank; /* How many were running when it began. */
    pm_plan *plan;
    pm_error failure;
} reading;

struct pm_sources {
    const char *const *paths;
    size_t count;
    pm_wishes wishes;
    unsigned threads;
    atomic_bool is_cancelled;
    atomic_uint reads;
    unsigned begun; /* And not yet ended on the loop. */
    size_t begun_pairs;
};

pm_sources *pm_sources_create(const char *const *paths, size_t count, const pm_wishes *wishes,
                              unsigned threads, pm_error *err) {
    pm_sources *sources = pm_calloc(1, sizeof *sources, err);
    if (sources) *sources = (pm_sources){paths, count, *wishes, .threads = threads};
    return sources;
}

void pm_sources_destroy(pm_sources *sources) {
    free(sources);
}

static pm_status check_name(const pm_sources *sources, pm_names *seen, size_t index,
                            const char *name, pm_error *err) {
    uint32_t first;
    PM_TRY(pm_names_add(seen, pm_name_of(name), &first, err));
    if (first == index) return PM_OK;
    return pm_fail(err, PM_BAD_INPUT, "%s and %s both hold a market named \"%s\"",
                   sources->paths[first], sources->paths[index], name);
}

pm_status pm_sources_open(const pm_sources *sources, const pm_work *work, pm_plan **plans,
                          pm_error *err) {
    pm_names seen = {0};
    pm_status status = PM_OK;
    for (size_t i = 0; i < sources->count && status == PM_OK; i++) {
        plans[i] = pm_source_open(sources->paths[i], &sources->wishes, work, err);
        status =
            plans[i] ? check_name(sources, &seen, i, plans[i]->market->name, err) : err->status;
    }
    pm_names_free(&seen);
    return status;
}

static bool may_go_on(void *context, const char *stage, double done) {
    (void)stage, (void)done;
    return !((const pm_sources *)context)->is_cancelled;
}

static void read_source(void *context) {
    reading *read = context;
    pm_sources *sources = read->sources;
    /* Requests come first, so each further read gets less. On Linux the niceness is that of one
     * thread, and of those that it starts. */
    (void)setpriority(PRIO_PROCESS, (id_t)gettid(),
                      PM_MIN(NICENESS_LEAST + (int)read->rank, NICENESS_MOST));
    unsigned threads = pm_work_threads(&(pm_work){.threads = sources->threads}) / (read->rank + 1);
    pm_work work = {PM_MAX(threads, 1), may_go_on, sources};
    sources->reads++;
    if (pm_work_report(&work, "reading", -1, &read->failure) == PM_OK)
        read->plan = pm_source_open(sources->paths[read->of.market], &sources->wishes, &work,
                                    &read->failure);
    sources->reads--;
    (void)uv_async_send(&read->end);
}

static void free_read(uv_handle_t *end) {
    free(end->data);
}

static void end_read(uv_async_t *end) {
    reading *read = end->data;
    pm_sources *sources = read->sources;
    (void)uv_thread_join(&read->thread);
    sources->begun--;
    sources->begun_pairs -= read->of.pairs;
    pm_dispatcher_end_read(read->dispatcher, read->of.market, read->plan, &read->failure);
    pm_sources_reread(sources, end->loop, read->dispatcher);
    uv_close((uv_handle_t *)end, free_read);
}

static pm_status begin_read(pm_sources *sources, uv_loop_t *loop, pm_dispatcher *dispatcher,
                            pm_read of, pm_error *err) {
    reading *read = pm_calloc(1, sizeof *read, err);
    if (!read) return PM_NO_MEMORY;
    *read = (reading){.end.data = read,
                      .sources = sources,
                      .dispatcher = dispatcher,
                      .of = of,
                      .rank = sources->begun};
    int result = uv_async_init(loop, &read->end, end_read);
    if (result != 0)
        free(read);
    else if ((result = uv_thread_create(&read->thread, read_source, read)) != 0)
        uv_close((uv_handle_t *)&read->end, free_read);
    if (result != 0) return pm_fail(err, PM_IO, "cannot start a thread: %s", uv_strerror(result));
    sources->begun++;
    sources->begun_pairs += of.pairs;
    return PM_OK;
}

static size_t pairs_allowed(const pm_sources *sources) {
    if (sources->begun_pairs <= (size_t)READS_MAX * SMALL_PAIRS) return SIZE_MAX;
    return PM_MAX(PAIRS_BUDGET - PM_MIN(sources->begun_pairs, PAIRS_BUDGET), SMALL_PAIRS);
}

void pm_sources_reread(pm_sources *sources, uv_loop_t *loop, pm_dispatcher *dispatcher) {
    pm_read next;
    pm_error err;
    while (!sources->is_cancelled && sources->begun < READS_MAX &&
           pm_dispatcher_next_read(dispatcher, pairs_allowed(sources), &next))
        if (begin_read(sources, loop, dispatcher, next, &err) != PM_OK)
            pm_dispatcher_end_read(dispatcher, next.market, NULL, &err);
}

bool pm_sources_are_read(const pm_sources *sources) {
    return sources->reads > 0;
}

void pm_sources_cancel(pm_sources *sources) {
    sources->is_cancelled = true;
}
