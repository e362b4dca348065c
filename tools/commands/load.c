#include <inttypes.h>
#include <math.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cli/child.h"
#include "cli/results.h"
#include "cli/served.h"
#include "cli/source.h"
#include "cli/terminal.h"
#include "cli/warnings.h"
#include "client/transport.h"
#include "common/memory.h"
#include "load/sweep.h"
#include "policy/plan_file.h"

/* After Ctrl-C, a slow service at --to is waited for this long, so that the users can leave. */
enum { GRACE_MS = 2000 };

typedef struct {
    int64_t connections, batch, threads;
    double duration_s, think_s, rate;
    const char *html, *market, *state;
    bool json;
    pm_source_settings source;
    pm_connect_settings connect;
} settings;

static pm_status print_result(const settings *asked, const pm_drive_result *result,
                              const pm_mix *mix, const pm_audit_result *audit, pm_error *err) {
    const pm_latencies *latencies = &result->latencies;
    const pm_figure totals[] = {
        pm_figure_number("connections", "connections", (double)asked->connections),
        pm_figure_number("batch", "batch", (double)asked->batch),
        pm_figure_number("seconds", "seconds", result->seconds),
        pm_figure_number("requests", "requests", (double)result->requests),
        pm_figure_number("rate", "offered a second", asked->rate > 0 ? asked->rate : NAN),
        pm_figure_number("requests_per_second", "served a second",
                         (double)result->requests / result->seconds),
        pm_figure_number("overdue", result->overdue ? "due and never sent" : NULL,
                         (double)result->overdue),
        pm_figure_number("p50_us", "median latency, us", pm_latencies_quantile_us(latencies, 0.5)),
        pm_figure_number("p99_us", "p99, us", pm_latencies_quantile_us(latencies, 0.99)),
        pm_figure_number("p999_us", "p99.9, us", pm_latencies_quantile_us(latencies, 0.999)),
        pm_figure_number("max_us", "longest, us", (double)latencies->longest_ns / 1000),
        pm_figure_number("rounds", "new rounds", (double)mix->rounds),
        pm_figure_number("errors", "errors", (double)mix->errors),
        pm_figure_number("violations", "broken promises", (double)audit->violations),
        pm_figure_number("unseen", NULL, (double)audit->unseen),
    };

    enum { COLUMNS = 3, ROWS = 2 + PM_REASON_HELD_BACK };
    const char *names[ROWS] = {"probe", "match"};
    double counts[ROWS] = {(double)mix->probes, (double)mix->matches}, all = counts[0] + counts[1];
    for (pm_reason reason = PM_REASON_LEFT; reason <= PM_REASON_HELD_BACK; reason++) {
        names[1 + reason] = pm_reason_word(reason);
        all += counts[1 + reason] = (double)mix->ends[reason];
    }
    pm_figure cells[ROWS * COLUMNS], *cell = cells;
    for (size_t row = 0; row < ROWS; row++) {
        *cell++ = pm_figure_text("decision", "decision", names[row]);
        *cell++ = pm_figure_number("count", "count", counts[row]);
        *cell++ = pm_figure_number("percent", "percent", round(1000 * counts[row] / all) / 10);
    }
    return pm_results_print(asked->json, totals, PM_COUNT(totals),
                            &(pm_result_table){"decisions", cells, ROWS, COLUMNS}, err);
}

static pm_status judge(const pm_mix *mix, const pm_audit_result *audit, pm_error *err) {
    if (mix->errors) fprintf(stderr, "The first refusal was %s\n", mix->first_refusal.message);
    if (audit->unseen)
        fprintf(stderr,
                "%" PRIu64 " decisions were timeouts or went to other clients, so from the "
                "first of them on, holds were not checked.\n",
                audit->unseen);
    if (audit->has_stray_round)
        fputs("The service's clock or another client began a round, so capacity was not checked.\n",
              stderr);
    if (!audit->violations) return PM_OK;
    return pm_fail(err, PM_FAILED, "the service broke a promise: %s",
                   audit->first_violation.message);
}

/* Whatever went wrong before, so that no hold is left behind. Returns the first failure. */
static pm_status disperse(pm_swarm *swarm, pm_status so_far, pm_error *err) {
    if (so_far == PM_OK) return pm_swarm_disperse(swarm, err);
    if (so_far != PM_UNAVAILABLE) (void)pm_swarm_disperse(swarm, &(pm_error){0});
    return so_far;
}

static pm_status measure(const settings *asked, pm_swarm *swarm, const pm_swarm_config *config,
                         const pm_work *work, pm_error *err) {
    pm_drive_result result;
    pm_status status = pm_swarm_run(swarm, asked->duration_s, asked->rate, work, &result, err);
    if (status != PM_OK) return disperse(swarm, status, err);
    pm_mix mix = pm_swarm_mix(swarm);
    double top_rate = asked->rate > 0 ? asked->rate : (double)result.requests / result.seconds;

    pm_error later; /* A failure from here on does not cost what has been measured. */
    if (asked->html)
        status = pm_sweep_save_page(swarm, config, top_rate, asked->duration_s, work, asked->html,
                                    &later);
    status = disperse(swarm, status, &later);
    pm_audit_result audit = pm_swarm_audit(swarm);
    PM_TRY(print_result(asked, &result, &mix, &audit, err));
    PM_TRY(judge(&mix, &audit, err));
    if (status != PM_OK) *err = later;
    return status;
}

static void warn_of_others(uint64_t visits) {
    if (!visits) return;
    fprintf(stderr,
            "The service already has %" PRIu64 " open visit(s). Until they end, their candidates "
            "are shown to nobody, so the market may seem empty.\n",
            visits);
}

static bool grace_is_over(void *context) {
    atomic_int_fast64_t *deadline_ms = context;
    if (!pm_terminal_stop_signal()) return false;
    if (!*deadline_ms) *deadline_ms = pm_transport_now_ms() + GRACE_MS;
    return pm_transport_now_ms() >= *deadline_ms;
}

static pm_status drive(const settings *asked, const pm_plan *plan, const char *url,
                       const pm_work *work, pm_error *err) {
    pm_connect_settings connect = asked->connect;
    connect.to = url;
    pm_swarm_config config = {.market = plan->market,
                              .market_name = asked->market,
                              .client = pm_connect_client_options(&connect),
                              .connections = (size_t)asked->connections,
                              .batch = (size_t)asked->batch,
                              .think_s = asked->think_s,
                              .seed = plan->options.seed};
    atomic_int_fast64_t deadline_ms = 0;
    if (asked->connect.to) {
        PM_TRY(pm_served_market(&connect, plan->market->name, &config.market_name, err));
        config.client.should_stop = grace_is_over;
        config.client.context = &deadline_ms;
    }
    pm_swarm *swarm = pm_swarm_create(&config, err);
    if (!swarm) return err->status;
    warn_of_others(pm_swarm_visits_found(swarm));
    pm_status status = measure(asked, swarm, &config, work, err);
    pm_swarm_destroy(swarm);
    return status;
}

/* The plan goes to the service in an unnamed file that it inherits, so nothing is left behind. */
static pm_status hand_over(const pm_plan *plan, int file, pm_error *err) {
    pm_buffer bytes = {0};
    pm_status status = pm_plan_encode(plan, &bytes, err);
    for (size_t done = 0; status == PM_OK && done < bytes.length;) {
        ssize_t written = write(file, bytes.data + done, bytes.length - done);
        if (written < 0) status = pm_fail_errno(err, "cannot pass the plan to the service");
        done += (size_t)written;
    }
    pm_buffer_free(&bytes);
    return status;
}

static pm_status start_service(const settings *asked, const pm_plan *plan, pm_child *child,
                               pm_error *err) {
    int file = memfd_create("plan", 0);
    if (file < 0) return pm_fail_errno(err, "cannot pass the plan to the service");
    char path[32];
    (void)snprintf(path, sizeof path, "/dev/fd/%d", file);
    const char *arguments[] = {"probematch",
                               "serve",
                               path,
                               "--listen=tcp://127.0.0.1:0",
                               "--publish=tcp://127.0.0.1:0",
                               asked->state ? "--state" : "--no-state",
                               asked->state,
                               NULL};
    pm_status status = hand_over(plan, file, err);
    if (status == PM_OK) status = pm_child_start(child, ".", arguments, err);
    (void)close(file);
    return status;
}

static pm_status drive_own_service(const settings *asked, const pm_plan *plan, const pm_work *work,
                                   pm_error *err) {
    pm_child child = {0};
    pm_child_addresses addresses;
    pm_status status = start_service(asked, plan, &child, err);
    if (status == PM_OK) status = pm_child_await_serving(&child, &addresses, err);
    if (status == PM_OK) status = drive(asked, plan, addresses.listen, work, err);
    if (status == PM_OK) status = pm_child_stop(&child, err);
    pm_child_kill(&child);
    return status;
}

static pm_status run(pm_call *call, pm_error *err) {
    const settings *asked = call->settings;
    const char *source = call->operands[0], *to = asked->connect.to;
    if (to && asked->state)
        return pm_fail(err, PM_BAD_USAGE,
                       "--state is for a service that load starts, so not with --to");
    if (!to && asked->market) return pm_fail(err, PM_BAD_USAGE, "--market needs --to");
    /* Simulated visits must never end up among real ones by a slip of the hand. */
    if (asked->state && access(asked->state, F_OK) == 0)
        return pm_fail(err, PM_FAILED, "%s exists; --state needs a new file", asked->state);

    pm_wishes wishes;
    PM_TRY(pm_source_wishes(&asked->source, &wishes, err));
    pm_work work = pm_terminal_work(asked->threads);
    pm_plan *plan = to ? pm_served_source(source, wishes, &work, err)
                       : pm_source_open(source, &wishes, &work, err);
    if (!plan) return err->status;
    pm_warnings_print(&plan->market->warnings);
    pm_status status =
        to ? drive(asked, plan, to, &work, err) : drive_own_service(asked, plan, &work, err);
    pm_plan_destroy(plan);
    return status;
}

static const pm_option options[] = {
    {"connections", PM_INTEGER, offsetof(settings, connections), "N",
     "Connections, each with one message in flight", "4", 1, .most = 1000},
    {"batch", PM_INTEGER, offsetof(settings, batch), "N", "Requests in a message", "1", 1,
     .most = PM_SWARM_BATCH_MAX},
    {"duration", PM_REAL, offsetof(settings, duration_s), "SECONDS", "How long to send", "5", 0.01,
     .most = 86400},
    {"think", PM_REAL, offsetof(settings, think_s), "SECONDS",
     "How long a user takes to answer a probe", "0", 0, .most = 86400},
    {"rate", PM_REAL, offsetof(settings, rate), "N",
     "Requests a second; 0 sends as fast as replies come", "0", 0, .most = 1e9},
    {"html", PM_TEXT, offsetof(settings, html), "FILE",
     .help = "Then send for as long again at rising rates, and draw latency against load"},
    {"state", PM_TEXT, offsetof(settings, state), "FILE",
     .help = "Give the service a journal in this new file (default: none)"},
    {"market", PM_TEXT, offsetof(settings, market), "NAME",
     .help = "With --to, the market to load (default: the source's)"},
    {0},
};

const pm_command pm_load_command = {
    .name = "load",
    .operands = "SOURCE",
    .operands_least = 1,
    .operands_most = 1,
    .summary = "Measure a service's throughput and latency with simulated users",
    .details =
        "Drives a service with simulated users, who arrive by the market's rates and answer by its "
        "p. It starts a service of its own, unless --to names one. "
        "It begins a new round after each horizon, so never aim it at a service with real "
        "users.\n\n"
        "At a fixed --rate, latency counts from when each request was due. Every reply is checked "
        "against the promises about capacity and patience, and a broken one exits with 1. "
        "Capacity can be checked only if load alone begins rounds; it says so if not.",
    .example = "probematch load town --policy lookahead --batch 256\n"
               "probematch load town --rate 10000 --connections 32 --html load.html",
    .settings_size = sizeof(settings),
    .groups = {{options, 0},
               {pm_source_options, offsetof(settings, source)},
               {pm_connect_options, offsetof(settings, connect)},
               {pm_threads_options, offsetof(settings, threads)},
               {pm_json_options, offsetof(settings, json)}},
    .run = run,
};
