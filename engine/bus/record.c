/* A record is its format, the core's, its numbers, its flags, its bytes, and a checksum. */
#include "bus/record.h"

#include <xxhash.h>

#include "common/memory.h"
#include "core/change.h"

enum { FORMAT = 1, RELOADING = 1, LAST_PIECE = 2, SHIPPING = 4 };

#define NUMBERS_OF(r)                                                                              \
    {                                                                                              \
        &(r)->lineage, &(r)->stamp, &(r)->previous, &(r)->snapshot_stamp, &(r)->seq,               \
            &(r)->published, &(r)->intake.seq, &(r)->intake.time_ns, &(r)->intake.resume_at,       \
            &(r)->plan.fingerprint, &(r)->plan.log_seq, &(r)->plan.stamp, &(r)->piece_number       \
    }

void pm_record_write(const pm_record *record, pm_buffer *out) {
    size_t start = out->length;
    pm_put_number(out, FORMAT);
    pm_put_number(out, PM_STATE_FORMAT);
    const uint64_t *const numbers[] = NUMBERS_OF(record);
    for (size_t i = 0; i < PM_COUNT(numbers); i++) pm_put_number(out, *numbers[i]);
    pm_put_number(out, RELOADING * record->is_reloading + LAST_PIECE * record->piece_is_last +
                           SHIPPING * record->is_shipping);
    pm_put_name(out, record->changes);
    pm_put_name(out, record->refusals);
    pm_put_name(out, record->piece);
    if (out->failed) return;
    uint64_t checksum = XXH3_64bits(out->data + start, out->length - start);
    pm_buffer_append(out, &checksum, sizeof checksum);
}

pm_status pm_record_read(pm_name bytes, pm_record *record, pm_error *err) {
    pm_reader in = pm_reader_of(bytes.text, bytes.length);
    uint64_t format = pm_take_number(&in), state_format = pm_take_number(&in);
    if (format > FORMAT || state_format > PM_STATE_FORMAT)
        return pm_fail(err, PM_BAD_INPUT, "the log is from a later version of probematch");
    uint64_t *const numbers[] = NUMBERS_OF(record);
    for (size_t i = 0; i < PM_COUNT(numbers); i++) *numbers[i] = pm_take_number(&in);
    uint64_t flags = pm_take_at_most(&in, RELOADING + LAST_PIECE + SHIPPING);
    record->is_reloading = flags & RELOADING;
    record->piece_is_last = flags & LAST_PIECE;
    record->is_shipping = flags & SHIPPING;
    record->changes = pm_take_name(&in);
    record->refusals = pm_take_name(&in);
    record->piece = pm_take_name(&in);
    if (in.left == sizeof(uint64_t)) {
        uint64_t checksum = XXH3_64bits(bytes.text, bytes.length - in.left);
        if (memcmp(in.at, &checksum, sizeof checksum) == 0) return PM_OK;
    }
    return pm_fail(err, PM_BAD_INPUT, "a record in the log is damaged");
}
