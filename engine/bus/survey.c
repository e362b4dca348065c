/* Makes sure of the requests and the log, and then finds where in the log to begin: at the record
 * that the state file ends with, or else at the last snapshot. */
#include "bus/seat.h"
#include "common/memory.h"

enum { RETRY_MS = 300, DUPLICATES_MS = 30000 };

static bool gives_up(pm_seat *seat, const pm_answer *answer) {
    if (!answer->code) return false;
    if (seat->bus->is_connected) pm_seat_complain(seat, "cannot use its streams: %s", answer->why);
    pm_seat_rest(seat, RETRY_MS);
    return true;
}

static void ask_about(pm_seat *seat, const char *stream, pm_errand_end *on_end) {
    pm_errand_send(seat, PM_ERRAND_MAIN, pm_api_subject(seat, "STREAM.INFO", stream).text, NULL,
                   (pm_name){0}, on_end);
}

static void create(pm_seat *seat, const char *stream, json_t *subjects, pm_errand_end *on_end) {
    const pm_bus_config *config = &seat->bus->config;
    int64_t age_ms = config->retention_ms;
    json_int_t duplicates_ms = age_ms ? PM_MIN(age_ms, DUPLICATES_MS) : DUPLICATES_MS;
    json_t *request =
        json_pack("{ss so ss si sI sI}", "name", pm_stream_name(seat, stream).text, "subjects",
                  subjects, "storage", "file", "num_replicas", (int)config->replicas, "max_age",
                  (json_int_t)age_ms * 1000000, "duplicate_window", duplicates_ms * 1000000);
    pm_errand_send_json(seat, PM_ERRAND_MAIN, pm_api_subject(seat, "STREAM.CREATE", stream).text,
                        request, on_end);
}

/* The number whose decimal digits the text spells in base64. */
static uint64_t decode_number(const char *base64) {
    static const char alphabet[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    uint64_t number = 0;
    unsigned bits = 0, held = 0;
    for (const char *found; base64 && *base64 && (found = strchr(alphabet, *base64)); base64++) {
        bits = bits << 6 | (unsigned)(found - alphabet);
        if ((held += 6) < 8) continue;
        held -= 8;
        number = 10 * number + (bits >> held & 0x0F);
    }
    return number;
}

static void on_snapshot_found(pm_seat *seat, const pm_answer *answer) {
    if (answer->code != JSNoMessageFoundErr && gives_up(seat, answer)) return;
    const json_t *found = json_object_get(answer->body, "message");
    uint64_t log_seq = decode_number(json_string_value(json_object_get(found, "data")));
    pm_follow_begin(seat, PM_MAX(log_seq, 1), true);
}

static void on_log(pm_seat *seat, const pm_answer *answer) {
    if (answer->code == JSStreamNotFoundErr) {
        create(seat, "log",
               json_pack("[sssss]", pm_subject_of(seat->name, "decisions").text,
                         pm_subject_of(seat->name, "errors").text,
                         pm_subject_of(seat->name, "changes").text,
                         pm_subject_of(seat->name, "snapshots").text,
                         pm_subject_of(seat->name, "plans").text),
               on_log);
        return;
    }
    if (gives_up(seat, answer)) return;
    seat->max_age_ms = (int64_t)(pm_json_count(answer->body, "config", "max_age") / 1000000);
    seat->log_end = pm_json_count(answer->body, "state", "last_seq");
    if (pm_json_count(answer->body, "state", "messages") == 0) {
        seat->published = pm_core_totals(seat->core).seq;
        pm_lead_claim(seat, true);
        return;
    }
    uint64_t own = seat->footing.log_seq, first = pm_json_count(answer->body, "state", "first_seq");
    if (!seat->skips_footing && own && own >= first && own <= seat->log_end)
        pm_follow_begin(seat, own, false);
    else
        pm_errand_send_json(
            seat, PM_ERRAND_MAIN, pm_api_subject(seat, "STREAM.MSG.GET", "log").text,
            json_pack("{ss}", "last_by_subj", pm_subject_of(seat->name, "snapshots").text),
            on_snapshot_found);
}

static void on_requests(pm_seat *seat, const pm_answer *answer) {
    if (answer->code == JSStreamNotFoundErr)
        create(seat, "requests", json_pack("[s]", pm_subject_of(seat->name, "requests").text),
               on_requests);
    else if (!gives_up(seat, answer))
        ask_about(seat, "log", on_log);
}

void pm_survey_begin(pm_seat *seat) {
    seat->role = PM_SURVEYING;
    seat->published = 0;
    pm_buffer_free(&seat->owed_refusals);
    seat->owed_at = 0;
    ask_about(seat, "requests", on_requests);
}
