/* probematch export: prints the decisions in a state file. */
#include <inttypes.h>
#include <time.h>

#include "base/suggest.h"
#include "cli/command.h"
#include "store/export.h"
#include "store/history.h"
#include "text/csv.h"
#include "wire/json.h"

typedef struct {
    const char *state, *market, *format;
    int64_t from;
    bool json;
} settings;

static const pm_option options[] = {
    {"state", PM_TEXT, offsetof(settings, state), "FILE", "The state file, if it is not an operand",
     .fallback = "probematch.db"},
    {"market", PM_TEXT, offsetof(settings, market), "NAME", .help = "Print only this market"},
    {"from", PM_INTEGER, offsetof(settings, from), "SEQ",
     "Begin at this seq, not at the oldest that is kept", .least = 1, .most = 0x1p53},
    {"format", PM_TEXT, offsetof(settings, format), "FORMAT", "csv, or json for JSON lines",
     .fallback = "csv"},
    {"json", PM_FLAG, offsetof(settings, json), .help = "The same as --format json"},
    {0},
};

typedef struct {
    bool json;
    pm_name market;
    pm_buffer text;
} printer;

/* RFC 3339 in UTC, which spreadsheets and databases both read. */
static void put_date(pm_buffer *out, int64_t time_ms) {
    int64_t part_ms = (time_ms % 1000 + 1000) % 1000;
    time_t seconds = (time_ms - part_ms) / 1000;
    struct tm date;
    char text[40];
    if (gmtime_r(&seconds, &date) && strftime(text, sizeof text, "%FT%T", &date))
        pm_buffer_printf(out, "%s.%03dZ", text, (int)part_ms);
}

static void put_cell(pm_buffer *out, pm_name name) {
    pm_buffer_puts(out, ",");
    if (name.length) pm_csv_put_name(out, name);
}

static const char csv_header[] =
    "time,market,seq,event,visit,type,user,candidate,p,attempt,weight,reason\n";

static void put_csv(pm_buffer *out, pm_name market, const pm_exported *row) {
    const pm_decision *decision = row->decision;
    put_date(out, row->time_ms);
    put_cell(out, market);
    pm_buffer_printf(out, ",%" PRIu64 ",%s", decision->seq, pm_event_word(decision->event));
    put_cell(out, decision->visit);
    put_cell(out, row->type);
    put_cell(out, row->user);
    put_cell(out, decision->candidate);
    if (decision->event == PM_EVENT_PROBE) {
        pm_buffer_puts(out, ",");
        pm_csv_put_real(out, decision->p);
        pm_buffer_printf(out, ",%" PRIu32 ",,\n", decision->attempt);
    } else if (decision->event == PM_EVENT_MATCH) {
        pm_buffer_puts(out, ",,,");
        pm_csv_put_real(out, decision->weight);
        pm_buffer_puts(out, ",\n");
    } else {
        pm_buffer_printf(out, ",,,,%s\n", pm_reason_word(decision->reason));
    }
}

static void put_field(pm_buffer *out, const char *key, pm_name name) {
    if (!name.length) return;
    pm_buffer_printf(out, ",\"%s\":", key);
    pm_json_put_string(out, name);
}

static void put_json(pm_buffer *out, pm_name market, const pm_exported *row) {
    pm_buffer_puts(out, "{\"time\":");
    pm_json_put_real(out, (double)row->time_ms / 1000);
    put_field(out, "market", market);
    pm_buffer_puts(out, ",");
    pm_json_put_decision_fields(out, row->decision);
    put_field(out, "type", row->type);
    put_field(out, "user", row->user);
    pm_buffer_puts(out, "}\n");
}

static pm_status print_row(void *context, const pm_exported *row, pm_error *err) {
    printer *out = context;
    pm_buffer_clear(&out->text);
    (out->json ? put_json : put_csv)(&out->text, out->market, row);
    PM_TRY(pm_buffer_check(&out->text, err));
    if (fwrite(out->text.data, 1, out->text.length, stdout) == out->text.length) return PM_OK;
    return pm_fail_errno(err, "cannot write to standard output");
}

static pm_status check_market(const settings *given, const pm_names *markets, pm_error *err) {
    pm_suggestion suggestion = {.typed = pm_name_of(given->market)};
    if (!given->market || pm_names_find(markets, suggestion.typed) != PM_NONE) return PM_OK;
    for (uint32_t id = 0; id < markets->count; id++)
        pm_suggestion_consider(&suggestion, pm_names_get(markets, id));
    return pm_fail(err, PM_BAD_INPUT, "%s holds nothing of market \"%s\"%s", given->state,
                   given->market, pm_suggestion_hint(&suggestion, ""));
}

static pm_status print_markets(pm_journal *journal, const settings *given, const pm_names *markets,
                               pm_error *err) {
    printer out = {.json = given->json};
    pm_status status = PM_OK;
    if (!out.json) fputs(csv_header, stdout);
    for (uint32_t id = 0; id < markets->count && status == PM_OK; id++) {
        out.market = pm_names_get(markets, id);
        if (given->market && strcmp(given->market, out.market.text) != 0) continue;
        status = pm_export(journal, out.market.text, given->from > 0 ? (uint64_t)given->from : 0,
                           print_row, &out, err);
    }
    pm_buffer_free(&out.text);
    return status;
}

static pm_status run(pm_call *call, pm_error *err) {
    settings *given = call->settings;
    if (call->operand_count && pm_call_given(call, "state"))
        return pm_fail(err, PM_BAD_USAGE, "give the state file once, as an operand or by --state");
    if (call->operand_count) given->state = call->operands[0];
    if (strcmp(given->format, "json") == 0)
        given->json = true;
    else if (strcmp(given->format, "csv") != 0)
        return pm_fail(err, PM_BAD_USAGE, "--format is \"%s\"; expected csv or json",
                       given->format);

    pm_journal *journal =
        pm_journal_open(given->state, &(pm_journal_config){.read_only = true}, err);
    if (!journal) return err->status;
    pm_names markets = {0};
    pm_status status = pm_history_markets(journal, &markets, err);
    if (status == PM_OK) status = check_market(given, &markets, err);
    if (status == PM_OK) status = print_markets(journal, given, &markets, err);
    pm_names_free(&markets);
    pm_journal_close(journal);
    return status;
}

const pm_command pm_export_command = {
    .name = "export",
    .operands = "[STATE]",
    .operands_most = 1,
    .summary = "Print the stored decisions as CSV or JSON lines",
    .details = "Prints the decisions that a state file holds, market by market in the order of\n"
               "their seqs, each with its time and with the type and user of its visit. It does\n"
               "not change the file, and a service may be running on it.",
    .example = "probematch export probematch.db > decisions.csv\n"
               "probematch export --market paris --from 5000 --json",
    .settings_size = sizeof(settings),
    .groups = {{options, 0}},
    .run = run,
};
