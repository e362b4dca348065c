#include "replay/recorder.h"

#include <inttypes.h>
#include <resolv.h>

#include "common/memory.h"
#include "policy/plan_file.h"
#include "wire/json.h"

/* Bytes in one `part` line. A multiple of 3, so that only the last part is padded. */
enum { PART_BYTES = 3 << 16 };

/* Seconds, spelled from the whole milliseconds so that they read back exactly. */
static void put_seconds(pm_buffer *out, const char *key, int64_t ms) {
    pm_buffer_printf(out, "\"%s\":%" PRId64 ".%03d", key, ms / 1000, (int)(ms % 1000));
}

static void put_market(pm_buffer *out, const pm_plan *plan) {
    pm_buffer_puts(out, ",\"market\":");
    pm_json_put_string(out, pm_name_of(plan->market->name));
}

static void put_parts(pm_buffer *out, const pm_buffer *bytes) {
    for (size_t at = 0; at < bytes->length; at += PART_BYTES) {
        size_t length = PM_MIN(PART_BYTES, bytes->length - at), room = length / 3 * 4 + 5;
        pm_buffer_puts(out, "{\"part\":\"");
        if (!pm_buffer_reserve(out, room)) return;
        out->length += (size_t)b64_ntop((const unsigned char *)bytes->data + at, length,
                                        out->data + out->length, room);
        pm_buffer_puts(out, "\"}\n");
    }
}

/* Writes the plan, and then the core's state if there is a core, as `part` lines. */
static pm_status attach(pm_buffer *out, const pm_plan *plan, const pm_core *core,
                        size_t *plan_bytes, size_t *state_bytes, pm_error *err) {
    pm_buffer bytes = {0};
    pm_status status = pm_plan_encode(plan, &bytes, err);
    *plan_bytes = bytes.length;
    if (status == PM_OK && core) status = pm_core_save(core, &bytes, err);
    *state_bytes = bytes.length - *plan_bytes;
    if (status == PM_OK) put_parts(out, &bytes);
    pm_buffer_free(&bytes);
    return status;
}

static void put_plan_options(pm_buffer *out, const pm_plan_options *options) {
    /* The seed and the fingerprint are text, since JSON readers round large numbers. */
    pm_buffer_printf(out, ",\"policy\":\"%s\",\"seed\":\"%" PRIu64 "\",\"branch\":\"%s\"",
                     options->policy->name, options->seed, pm_branch_name(options->branch));
    pm_buffer_printf(out, ",\"refine\":%" PRIu32 ",\"epsilon\":", options->refine);
    pm_json_put_real(out, options->epsilon);
    pm_buffer_puts(out, ",\"gap\":");
    pm_json_put_real(out, options->gap);
}

pm_status pm_record_start(pm_buffer *out, const pm_core *core, int64_t now_ms, pm_error *err) {
    const pm_plan *plan = pm_core_plan(core);
    const pm_core_config *config = pm_core_settings(core);
    pm_buffer_printf(out, "{\"recording\":%d,", PM_RECORDING_FORMAT);
    put_seconds(out, "time", now_ms);
    put_market(out, plan);
    pm_buffer_printf(out, ",\"fingerprint\":\"%" PRIu64 "\"", plan->fingerprint);
    put_plan_options(out, &plan->options);
    pm_buffer_printf(out, ",\"remember\":%" PRIu32 ",", config->remember);
    put_seconds(out, "round_length", config->round_length_ms);
    pm_buffer_puts(out, "}\n");
    if (pm_core_is_new(core)) return pm_buffer_check(out, err);

    size_t plan_bytes, state_bytes;
    PM_TRY(attach(out, plan, core, &plan_bytes, &state_bytes, err));
    pm_buffer_printf(out, "{\"state\":%d,", PM_STATE_FORMAT);
    put_seconds(out, "time", now_ms);
    put_market(out, plan);
    pm_buffer_printf(out, ",\"seq\":%" PRIu64 ",\"plan_bytes\":%zu,\"state_bytes\":%zu}\n",
                     pm_core_totals(core).seq, plan_bytes, state_bytes);
    return pm_buffer_check(out, err);
}

pm_status pm_record_change(pm_buffer *out, const pm_plan *plan, const pm_change *change,
                           pm_error *err) {
    size_t plan_bytes = 0, state_bytes;
    if (change->request.op == PM_OP_RELOAD)
        PM_TRY(attach(out, plan, NULL, &plan_bytes, &state_bytes, err));
    pm_buffer_puts(out, "{");
    put_seconds(out, "time", change->time_ms);
    put_market(out, plan);
    pm_buffer_puts(out, ",");
    pm_json_put_request_fields(out, &change->request);
    if (plan_bytes) pm_buffer_printf(out, ",\"plan_bytes\":%zu", plan_bytes);
    if (change->decision.event) {
        pm_buffer_puts(out, ",\"decision\":{");
        pm_json_put_decision_fields(out, &change->decision);
        pm_buffer_puts(out, "}");
    }
    pm_buffer_puts(out, "}\n");
    return pm_buffer_check(out, err);
}
