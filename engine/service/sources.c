#include "service/sources.h"

#include <sys/resource.h>
#include <unistd.h>

#include "common/memory.h"

enum { BACKGROUND_NICENESS = 10 };

typedef struct {
    uv_work_t request;
    pm_sources *sources;
    pm_dispatcher *dispatcher;
    size_t market;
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

static void read_source(uv_work_t *request) {
    reading *read = request->data;
    pm_sources *sources = read->sources;
    /* Requests come first. On Linux this lowers one thread, and those that it starts. */
    (void)setpriority(PRIO_PROCESS, (id_t)gettid(), BACKGROUND_NICENESS);
    pm_work work = {sources->threads, may_go_on, sources};
    sources->reads++;
    if (pm_work_report(&work, "reading", -1, &read->failure) == PM_OK)
        read->plan =
            pm_source_open(sources->paths[read->market], &sources->wishes, &work, &read->failure);
    sources->reads--;
}

static void end_read(uv_work_t *request, int status) {
    (void)status;
    reading *read = request->data;
    pm_dispatcher_end_read(read->dispatcher, read->market, read->plan, &read->failure);
    free(read);
}

void pm_sources_reread(pm_sources *sources, uv_loop_t *loop, pm_dispatcher *dispatcher) {
    for (size_t market; pm_dispatcher_next_read(dispatcher, &market);) {
        pm_error err;
        reading *read = pm_calloc(1, sizeof *read, &err);
        if (!read) {
            pm_dispatcher_end_read(dispatcher, market, NULL, &err);
            continue;
        }
        *read = (reading){{.data = read}, sources, dispatcher, .market = market};
        (void)uv_queue_work(loop, &read->request, read_source, end_read); /* It cannot fail. */
    }
}

bool pm_sources_are_read(const pm_sources *sources) {
    return sources->reads > 0;
}

void pm_sources_cancel(pm_sources *sources) {
    sources->is_cancelled = true;
}
