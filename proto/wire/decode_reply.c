#include "common/memory.h"
#include "wire/fields.h"

static pm_status read_count(const pm_fields *fields, pm_key key, uint64_t *count, pm_error *err) {
    return pm_field_whole(fields, key, 0, UINT64_MAX, count, err);
}

static pm_status read_decision_fields(const pm_fields *fields, pm_event event,
                                      pm_decision *decision, pm_error *err) {
    *decision = (pm_decision){.event = event};
    PM_TRY(pm_field_whole(fields, PM_KEY_SEQ, 1, UINT64_MAX, &decision->seq, err));
    PM_TRY(pm_field_name(fields, PM_KEY_VISIT, NULL, &decision->visit, err));
    if (event == PM_EVENT_END) {
        int reason;
        PM_TRY(pm_field_word(fields, PM_KEY_REASON, PM_REASON_HELD_BACK, &reason, err));
        decision->reason = (pm_reason)reason;
        return PM_OK;
    }
    PM_TRY(pm_field_name(fields, PM_KEY_CANDIDATE, NULL, &decision->candidate, err));
    if (event == PM_EVENT_MATCH)
        return pm_field_real(fields, PM_KEY_WEIGHT, &decision->weight, err);
    uint64_t attempt;
    PM_TRY(pm_field_whole(fields, PM_KEY_ATTEMPT, 1, UINT32_MAX, &attempt, err));
    decision->attempt = (uint32_t)attempt;
    return pm_field_real(fields, PM_KEY_P, &decision->p, err);
}

pm_status pm_read_decision(pm_cursor *in, pm_decision *decision, pm_error *err) {
    pm_fields fields;
    int event;
    PM_TRY(pm_fields_read(&fields, in, "the decision", err));
    PM_TRY(pm_field_word(&fields, PM_KEY_EVENT, PM_EVENT_END, &event, err));
    return read_decision_fields(&fields, (pm_event)event, decision, err);
}

/* The array grows as decisions prove real, not by the count that is declared. */
static pm_status append_decisions(pm_decoder *decoder, pm_cursor in, size_t count, pm_error *err) {
    for (; count; count--, decoder->decision_count++) {
        PM_TRY(PM_RESERVE(decoder->decisions, decoder->decision_room, decoder->decision_count + 1,
                          err));
        PM_TRY(pm_read_decision(&in, &decoder->decisions[decoder->decision_count], err));
    }
    return PM_OK;
}

static pm_status read_events(pm_decoder *decoder, const pm_fields *fields, pm_events *events,
                             pm_error *err) {
    pm_value list;
    PM_TRY(pm_field_of_kind(fields, PM_KEY_DECISIONS, PM_VALUE_ARRAY, &list, err));
    *events = (pm_events){.count = list.count};
    return append_decisions(decoder, (pm_cursor){list.start, fields->end}, list.count, err);
}

static pm_status read_totals(const pm_fields *fields, pm_totals *totals, pm_error *err) {
    PM_TRY(read_count(fields, PM_KEY_SEQ, &totals->seq, err));
    PM_TRY(read_count(fields, PM_KEY_ROUND, &totals->round, err));
    PM_TRY(read_count(fields, PM_KEY_ARRIVALS, &totals->arrivals, err));
    PM_TRY(read_count(fields, PM_KEY_PROBES, &totals->probes, err));
    PM_TRY(read_count(fields, PM_KEY_MATCHES, &totals->matches, err));
    PM_TRY(read_count(fields, PM_KEY_OPEN_VISITS, &totals->open_visits, err));
    return pm_field_real(fields, PM_KEY_WEIGHT, &totals->weight, err);
}

static pm_status read_refusal(pm_decoder *decoder, const pm_fields *fields, pm_refusal *refusal,
                              pm_error *err) {
    int code;
    pm_value message;
    PM_TRY(pm_field_word(fields, PM_KEY_CODE, PM_CODE_STORAGE, &code, err));
    PM_TRY(pm_field_of_kind(fields, PM_KEY_MESSAGE, PM_VALUE_STRING, &message, err));
    *refusal = (pm_refusal){.code = (pm_code)code};
    if (fields->present & PM_KEY_BIT(PM_KEY_VISIT))
        PM_TRY(pm_field_name(fields, PM_KEY_VISIT, NULL, &refusal->visit, err));
    pm_buffer_append(&decoder->text, message.start, strnlen(message.start, message.count));
    pm_buffer_append(&decoder->text, "", 1);
    return pm_buffer_check(&decoder->text, err);
}

static pm_status read_reply(pm_decoder *decoder, pm_cursor *in, pm_reply *reply, pm_error *err) {
    pm_fields fields;
    int event;
    PM_TRY(pm_fields_read(&fields, in, "the reply", err));
    PM_TRY(pm_field_word(&fields, PM_KEY_EVENT, PM_EVENT_ERROR, &event, err));
    reply->event = (pm_event)event;
    switch (reply->event) {
    case PM_EVENT_OK: return PM_OK;
    case PM_EVENT_EVENTS: return read_events(decoder, &fields, &reply->events, err);
    case PM_EVENT_STATUS: return read_totals(&fields, &reply->totals, err);
    case PM_EVENT_ERROR: return read_refusal(decoder, &fields, &reply->refusal, err);
    default: return read_decision_fields(&fields, reply->event, &reply->decision, err);
    }
}

/* The decisions and messages lie in the replies' order, in memory that moved while it grew. */
static void point_replies_at_their_parts(pm_decoder *decoder, size_t count) {
    const pm_decision *decisions = decoder->decisions;
    const char *message = decoder->text.data;
    for (size_t i = 0; i < count; i++) {
        pm_reply *reply = &decoder->replies[i];
        if (reply->event == PM_EVENT_EVENTS && reply->events.count) {
            reply->events.decisions = decisions;
            decisions += reply->events.count;
        } else if (reply->event == PM_EVENT_ERROR) {
            reply->refusal.message = message;
            message += strlen(message) + 1;
        }
    }
}

pm_status pm_decode_replies(pm_decoder *decoder, const void *bytes, size_t length,
                            pm_envelope *envelope, const pm_reply **replies, pm_error *err) {
    pm_cursor in = pm_cursor_of(bytes, length);
    PM_TRY(pm_value_check(in, err));
    *envelope = pm_read_envelope(&in);
    decoder->decision_count = 0;
    pm_buffer_clear(&decoder->text);
    for (size_t i = 0; i < envelope->count; i++) {
        PM_TRY(PM_RESERVE(decoder->replies, decoder->reply_room, i + 1, err));
        PM_TRY(read_reply(decoder, &in, &decoder->replies[i], err));
    }
    point_replies_at_their_parts(decoder, envelope->count);
    *replies = decoder->replies;
    return PM_OK;
}

pm_status pm_decode_published(pm_decoder *decoder, const void *bytes, size_t length,
                              pm_name *market, pm_events *events, pm_error *err) {
    pm_cursor in = pm_cursor_of(bytes, length);
    pm_value name, list;
    PM_TRY(pm_value_check(in, err));
    if (pm_read_envelope(&in).count < 2 || !pm_value_next(&in, &name) ||
        !pm_value_next(&in, &list) || list.kind != PM_VALUE_ARRAY)
        return pm_fail(err, PM_BAD_INPUT, "the message is not [market, [decision, ...]]");
    PM_TRY(pm_value_name(&name, "market", NULL, market, err));
    decoder->decision_count = 0;
    PM_TRY(append_decisions(decoder, in, list.count, err));
    *events = (pm_events){decoder->decisions, list.count};
    return PM_OK;
}
