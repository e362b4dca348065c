#include "fit/pairs.h"

#include "market/market.h"
#include "text/csv.h"

void pm_fit_writer_start(pm_fit_writer *writer) {
    const pm_history *history = writer->history;
    double visits = 0, visitors = 0;
    for (uint32_t person = 0; history->visits && person < history->people.count; person++) {
        visits += history->visits[person];
        visitors += history->visits[person] > 0;
    }
    writer->average_visits = visitors ? visits / visitors : 0;
    (void)fputs("type,candidate,p\n", writer->files->pairs.stream);
    (void)fputs("type,rate,patience\n", writer->files->types.stream);
}

static double rate_of(const pm_fit_writer *writer, uint32_t person) {
    const pm_history *history = writer->history;
    if (!history->visits) return PM_DEFAULT_RATE;
    double visits = person == PM_NONE ? 0 : history->visits[person];
    return (visits ? visits : writer->average_visits) / fmax(1, writer->result->rounds);
}

pm_status pm_fit_write_type(pm_fit_writer *writer, pm_name name, uint32_t person, pm_error *err) {
    writer->result->types++;
    pm_csv_put_name(&writer->row, name);
    pm_buffer_printf(&writer->row, ",%.6g,%u\n", rate_of(writer, person),
                     writer->options->patience);
    return pm_fit_flush(&writer->row, &writer->files->types, err);
}

void pm_fit_put_pair(pm_buffer *out, pm_name type, pm_name candidate, double p) {
    pm_csv_put_name(out, type);
    pm_buffer_puts(out, ",");
    pm_csv_put_name(out, candidate);
    pm_buffer_printf(out, ",%.6g\n", p);
}

pm_status pm_fit_flush(pm_buffer *rows, pm_output *file, pm_error *err) {
    PM_TRY(pm_buffer_check(rows, err));
    if (rows->length && fwrite(rows->data, 1, rows->length, file->stream) < rows->length)
        return pm_fail_errno(err, "cannot write %s", file->path);
    pm_buffer_clear(rows);
    return PM_OK;
}
