#include "store/events.h"

#include <inttypes.h>

#include "common/memory.h"
#include "store/database.h"
#include "store/history.h"

typedef struct {
    pm_decision_list *list;
    uint64_t next, last; /* The seqs that are still wanted. */
    uint64_t oldest;     /* The first seq met beyond `next`, if that one is missing. */
} gathering;

static pm_status gather(void *context, const pm_change *change, pm_error *err) {
    gathering *wanted = context;
    pm_decision_list *list = wanted->list;
    const pm_decision *decision = &change->decision;
    if (!decision->event || decision->seq < wanted->next || wanted->next > wanted->last)
        return PM_OK;
    if (decision->seq > wanted->next) {
        if (!wanted->oldest) wanted->oldest = decision->seq;
        return PM_OK;
    }
    PM_TRY(PM_RESERVE(list->decisions, list->room, list->count + 1, err));
    list->decisions[list->count++] = *decision;
    pm_buffer_append(&list->names, decision->visit.text, decision->visit.length);
    pm_buffer_append(&list->names, decision->candidate.text, decision->candidate.length);
    wanted->next++;
    return pm_buffer_check(&list->names, err);
}

static pm_status gather_unstored(const pm_entry *entry, gathering *wanted, pm_error *err) {
    if (entry->is_flawed) return pm_fail_memory(err);
    const char *changes = entry->changes.data;
    for (size_t i = 0; i < entry->block_count && wanted->next <= wanted->last; i++) {
        const pm_block *block = &entry->blocks[i];
        if (block->end.seq >= wanted->next)
            PM_TRY(pm_changes_each(changes, block->length, gather, wanted, err));
        changes += block->length;
    }
    return PM_OK;
}

static pm_status gather_all(const pm_events_source *source, gathering *wanted, pm_error *err) {
    if (wanted->next <= source->stored.seq) {
        pm_walk walk = {.market = source->market,
                        .at = pm_place_before(wanted->next),
                        .until = source->stored,
                        .enough = wanted->last};
        PM_TRY(pm_history_walk(source->journal, &walk, gather, wanted, err));
    }
    for (size_t i = 0; i < source->unstored_count && !wanted->oldest; i++)
        PM_TRY(gather_unstored(source->unstored[i], wanted, err));
    return PM_OK;
}

/* Gathers all that is wanted or, if the first is pruned, nothing. A gap in the middle comes from a
 * commit that pruned during the walk, and then a second walk finds the first gone too. */
static pm_status gather_whole(const pm_events_source *source, gathering *wanted, pm_error *err) {
    const gathering at_first = *wanted;
    for (int attempt = 0; attempt < 2; attempt++) {
        *wanted = at_first;
        wanted->list->count = 0;
        pm_buffer_clear(&wanted->list->names);
        PM_TRY(gather_all(source, wanted, err));
        if (!wanted->list->count || wanted->next > wanted->last) return PM_OK;
    }
    return pm_fail_damaged(err, source->journal->path, "decision %" PRIu64 " is missing",
                           wanted->next);
}

/* The names were copied into a buffer that moved as it grew. */
static void point_at_names(pm_decision_list *list) {
    const char *at = list->names.data;
    for (pm_decision *decision = list->decisions; decision < list->decisions + list->count;
         decision++) {
        decision->visit.text = at;
        at += decision->visit.length;
        if (decision->candidate.length) decision->candidate.text = at;
        at += decision->candidate.length;
    }
}

static pm_reply refusal(pm_code code, const pm_error *why) {
    return (pm_reply){.event = PM_EVENT_ERROR, .refusal = {.code = code, .message = why->message}};
}

void pm_events_answer(const pm_events_source *source, const pm_request *request, pm_reply *reply) {
    pm_decision_list *list = &source->journal->events;
    pm_error *why = &source->journal->refusal;
    uint64_t from = PM_MAX(request->from, 1);
    uint64_t limit = request->limit ? PM_MIN(request->limit, PM_EVENTS_MAX) : PM_EVENTS_DEFAULT;
    *reply = (pm_reply){.event = PM_EVENT_EVENTS};
    if (from > source->last_seq) return;

    gathering wanted = {list, from, PM_MIN(source->last_seq, from + limit - 1), 0};
    if (gather_whole(source, &wanted, why) != PM_OK) {
        *reply = refusal(PM_CODE_STORAGE, why);
    } else if (!list->count) {
        pm_error_set(why, PM_FAILED,
                     "from is %" PRIu64 ", but decisions before %" PRIu64 " are no longer kept",
                     from, wanted.oldest ? wanted.oldest : source->last_seq + 1);
        *reply = refusal(PM_CODE_GONE, why);
    } else {
        point_at_names(list);
        reply->events = (pm_events){list->decisions, list->count};
    }
}
