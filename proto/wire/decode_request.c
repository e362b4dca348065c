#include <inttypes.h>

#include "common/memory.h"
#include "wire/fields.h"

enum { NAMES_PER_REQUEST = 5 };

/* Every client can count this far exactly, and the clock can still add rounds to it. */
#define ROUND_MAX (UINT64_C(1) << 53)

void pm_decoder_free(pm_decoder *decoder) {
    pm_buffer_free(&decoder->text);
    pm_buffer_free(&decoder->exclude_text);
    for (size_t i = 0; i < PM_COUNT(decoder->packed); i++) pm_buffer_free(&decoder->packed[i]);
    free(decoder->exclude);
    free(decoder->replies);
    free(decoder->decisions);
    *decoder = (pm_decoder){0};
}

/* Before any name is read, since names point into the room. */
static pm_status make_room_for_digits(pm_buffer *digits, size_t names, pm_error *err) {
    return pm_buffer_reserve(digits, names * PM_DIGITS_MAX) ? PM_OK : pm_fail_memory(err);
}

static pm_status read_exclude(pm_decoder *decoder, const pm_fields *fields, pm_request *request,
                              pm_error *err) {
    pm_value list, element;
    PM_TRY(pm_field_of_kind(fields, PM_KEY_EXCLUDE, PM_VALUE_ARRAY, &list, err));
    if (list.count > PM_EXCLUDE_MAX)
        return pm_fail(err, PM_TOO_LARGE, "exclude has %" PRIu32 " candidates; the limit is %d",
                       list.count, PM_EXCLUDE_MAX);
    PM_TRY(PM_RESERVE(decoder->exclude, decoder->exclude_room, list.count, err));
    pm_buffer_clear(&decoder->exclude_text);
    PM_TRY(make_room_for_digits(&decoder->exclude_text, list.count, err));

    pm_cursor in = {list.start, fields->end};
    for (uint32_t i = 0; i < list.count && pm_value_next(&in, &element); i++)
        PM_TRY(pm_value_name(&element, "a candidate in exclude", &decoder->exclude_text,
                             &decoder->exclude[i], err));
    request->exclude = decoder->exclude;
    request->exclude_count = list.count;
    return PM_OK;
}

static pm_status read_accepted(const pm_fields *fields, pm_request *request, pm_error *err) {
    pm_value value;
    PM_TRY(pm_field_of_kind(fields, PM_KEY_ACCEPTED, PM_VALUE_BOOLEAN, &value, err));
    request->accepted = value.boolean;
    return PM_OK;
}

static pm_status read_field(pm_decoder *decoder, const pm_fields *fields, pm_key key,
                            pm_request *request, pm_error *err) {
    pm_buffer *digits = &decoder->text;
    switch (key) {
    case PM_KEY_VISIT: return pm_field_name(fields, key, digits, &request->visit, err);
    case PM_KEY_CANDIDATE: return pm_field_name(fields, key, digits, &request->candidate, err);
    case PM_KEY_TYPE: return pm_field_name(fields, key, digits, &request->type, err);
    case PM_KEY_MARKET: return pm_field_name(fields, key, digits, &request->market, err);
    case PM_KEY_USER: return pm_field_name(fields, key, digits, &request->user, err);
    case PM_KEY_ACCEPTED: return read_accepted(fields, request, err);
    case PM_KEY_EXCLUDE: return read_exclude(decoder, fields, request, err);
    case PM_KEY_FROM: return pm_field_whole(fields, key, 1, UINT64_MAX, &request->from, err);
    case PM_KEY_LIMIT: return pm_field_whole(fields, key, 1, PM_EVENTS_MAX, &request->limit, err);
    case PM_KEY_ROUND: return pm_field_whole(fields, key, 0, ROUND_MAX, &request->round, err);
    default: return PM_OK;
    }
}

static pm_status read_fields(pm_decoder *decoder, const pm_fields *fields, pm_op last,
                             pm_request *request, pm_error *err) {
    int op;
    PM_TRY(pm_field_word(fields, PM_KEY_OP, (int)last, &op, err));
    request->op = (pm_op)op;
    pm_op_keys keys = pm_keys_of(request->op);
    uint32_t wanted =
        keys.required | (fields->present & (keys.optional | PM_KEY_BIT(PM_KEY_MARKET)));
    for (; wanted; wanted &= wanted - 1)
        PM_TRY(read_field(decoder, fields, (pm_key)__builtin_ctz(wanted), request, err));
    return PM_OK;
}

/* The names of earlier requests stay, if `text` has room for the digits of this one. */
static pm_status read_another(pm_decoder *decoder, pm_cursor *in, pm_op last, pm_request *request,
                              pm_error *err) {
    static const pm_request empty;
    pm_fields fields;
    *request = empty;
    PM_TRY(pm_fields_read(&fields, in, "the request", err));
    PM_TRY(make_room_for_digits(&decoder->text, NAMES_PER_REQUEST, err));
    pm_status status = read_fields(decoder, &fields, last, request, err);
    if (status != PM_OK && request->visit.length == 0) {
        pm_error ignored;
        (void)read_field(decoder, &fields, PM_KEY_VISIT, request, &ignored);
    }
    return status;
}

pm_status pm_read_request(pm_decoder *decoder, pm_cursor *in, pm_op last, pm_request *request,
                          pm_error *err) {
    pm_buffer_clear(&decoder->text);
    return read_another(decoder, in, last, request, err);
}

static bool refuse(const pm_decoder *decoder, pm_name visit, pm_refusal *refusal) {
    pm_status status = decoder->cause.status;
    pm_code code = status == PM_TOO_LARGE   ? PM_CODE_TOO_LARGE
                   : status == PM_NO_MEMORY ? PM_CODE_BUSY
                                            : PM_CODE_BAD_REQUEST;
    *refusal = (pm_refusal){.code = code, .visit = visit, .message = decoder->cause.message};
    return false;
}

static pm_status open_message(pm_cursor *in, pm_envelope *envelope, pm_error *err) {
    if (in->end - in->at > PM_MESSAGE_MAX)
        return pm_fail(err, PM_TOO_LARGE, "the message has %td bytes; the limit is %d",
                       in->end - in->at, PM_MESSAGE_MAX);
    PM_TRY(pm_value_check(*in, err));
    *envelope = pm_read_envelope(in);
    if (envelope->count > PM_BATCH_MAX)
        return pm_fail(err, PM_TOO_LARGE, "the batch has %zu requests; the limit is %d",
                       envelope->count, PM_BATCH_MAX);
    return PM_OK;
}

bool pm_decode_open(pm_decoder *decoder, const void *bytes, size_t length, pm_envelope *envelope,
                    pm_refusal *refusal) {
    decoder->rest = pm_cursor_of(bytes, length);
    if (open_message(&decoder->rest, envelope, &decoder->cause) == PM_OK) return true;
    *envelope = (pm_envelope){0};
    return refuse(decoder, (pm_name){0}, refusal);
}

size_t pm_decode_requests(pm_decoder *decoder, pm_request *requests, size_t most,
                          pm_refusal *refusal) {
    pm_error *cause = &decoder->cause;
    pm_buffer_clear(&decoder->text);
    if (make_room_for_digits(&decoder->text, most * NAMES_PER_REQUEST, cause) != PM_OK) most = 1;
    size_t count = 0;
    for (pm_cursor before; count < most;) {
        before = decoder->rest;
        if (read_another(decoder, &decoder->rest, PM_OP_RELOAD, &requests[count], cause) != PM_OK) {
            if (count)
                decoder->rest = before; /* It is refused in its turn. */
            else
                refuse(decoder, requests->visit, refusal);
            break;
        }
        if (requests[count++].exclude_count) break; /* The decoder holds one such list. */
    }
    return count;
}

bool pm_decode_request(pm_decoder *decoder, pm_request *request, pm_refusal *refusal) {
    return pm_decode_requests(decoder, request, 1, refusal);
}
