#include "store/export.h"

#include <inttypes.h>
#include <search.h>

#include "common/memory.h"
#include "store/database.h"
#include "store/history.h"

/* A visit that is open at this point of the history. */
typedef struct {
    pm_name visit, type, user;
    char text[];
} arrival;

typedef struct {
    pm_journal *journal;
    const char *market;
    uint64_t next; /* The seq to give next, or 0 for any. */
    void *open;    /* A tsearch tree of arrivals. */
    pm_export_reader *reader;
    void *context;
} exporter;

static int by_visit(const void *left, const void *right) {
    pm_name a = ((const arrival *)left)->visit, b = ((const arrival *)right)->visit;
    if (a.length != b.length) return a.length < b.length ? -1 : 1;
    return memcmp(a.text, b.text, a.length);
}

static pm_name copy_to(char **at, pm_name name) {
    pm_name copy = {*at, name.length};
    if (name.length) memcpy(*at, name.text, name.length);
    *at += name.length;
    return copy;
}

static pm_status remember(exporter *export, const pm_request *request, pm_error *err) {
    size_t length = request->visit.length + request->type.length + request->user.length;
    arrival *open = pm_calloc(1, sizeof *open + length, err);
    if (!open) return PM_NO_MEMORY;
    char *at = open->text;
    open->visit = copy_to(&at, request->visit);
    open->type = copy_to(&at, request->type);
    open->user = copy_to(&at, request->user);
    arrival **node = tsearch(open, &export->open, by_visit);
    if (!node || *node != open) free(open);
    return node ? PM_OK : pm_fail_memory(err);
}

static pm_status report_gap(const exporter *export, uint64_t last, pm_error *err) {
    return pm_fail(err, PM_FAILED,
                   "%s no longer holds decisions %" PRIu64 " to %" PRIu64 " of market \"%s\"",
                   export->journal->path, export->next, last, export->market);
}

static pm_status give(exporter *export, const pm_exported *row, pm_error *err) {
    uint64_t seq = row->decision->seq;
    if (seq < export->next) return PM_OK;
    if (export->next && seq > export->next) return report_gap(export, seq - 1, err);
    export->next = seq + 1;
    return export->reader(export->context, row, err);
}

static pm_status take_change(void *context, const pm_change *change, pm_error *err) {
    exporter *export = context;
    const pm_request *request = &change->request;
    if (!change->decision.event) return PM_OK;
    bool goes_on = change->decision.event == PM_EVENT_PROBE;
    pm_exported row = {change->time_ms, &change->decision, request->type, request->user};
    if (request->op == PM_OP_ARRIVE) {
        if (goes_on) PM_TRY(remember(export, request, err));
        return give(export, &row, err);
    }
    arrival **node = tfind(&(arrival){.visit = request->visit}, &export->open, by_visit);
    arrival *open = node ? *node : NULL;
    if (open) row.type = open->type, row.user = open->user;
    pm_status status = give(export, &row, err);
    if (open && !goes_on) {
        tdelete(open, &export->open, by_visit);
        free(open);
    }
    return status;
}

pm_status pm_export(pm_journal *journal, const char *market, uint64_t from,
                    pm_export_reader *reader, void *context, pm_error *err) {
    pm_head head;
    PM_TRY(pm_history_head(journal, market, &head, err));
    if (from > head.end.seq) return PM_OK;
    /* It reads from the oldest block whatever `from` is, since a visit may have arrived there. */
    exporter export = {journal, market, from, NULL, reader, context};
    pm_walk walk = {.market = market, .until = head.end};
    pm_status status = pm_history_walk(journal, &walk, take_change, &export, err);
    tdestroy(export.open, free);
    if (status == PM_OK && export.next && export.next <= head.end.seq)
        return report_gap(&export, head.end.seq, err);
    return status;
}
