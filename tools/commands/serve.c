#include <limits.h>
#include <math.h>
#include <sys/resource.h>
#include <unistd.h>

#include "cli/config.h"
#include "cli/signals.h"
#include "cli/source.h"
#include "cli/terminal.h"

#define YEAR_SECONDS (366 * 86400)
#define COUNT_MOST 1e9
#define LISTEN "tcp://127.0.0.1:7450"
#define PUBLISH "tcp://127.0.0.1:7451"

enum { KEEP_STORED = 10000000, KEEP_IN_MEMORY = 1000000 };

typedef struct {
    const char *config, *listen, *publish, *http, *state, *record;
    bool no_state;
    double answer_timeout, round_length;
    int64_t remember, keep, max_open_visits, max_queued, max_connections, max_shown, max_blocks;
    pm_access access;
    pm_broker_access bus;
    int64_t bus_replicas;
    double bus_retention;
    pm_source_settings source;
    int64_t threads;
} settings;

#define AT(field) offsetof(settings, field)

static const pm_option options[] = {
    {"config", PM_TEXT, AT(config), "FILE", .help = "An INI file of these options; flags win"},
    {"listen", PM_TEXT, AT(listen), "URL",
     .help = "Where requests come in; port 0 picks a free one (default: " LISTEN ")"},
    {"publish", PM_TEXT, AT(publish), "URL",
     .help = "Where decisions go out (default: " PUBLISH ")"},
    {"http", PM_TEXT, AT(http), "HOST:PORT", .help = "Serve /metrics and /healthz there"},
    {"state", PM_TEXT, AT(state), "FILE", .help = "The state file (default: probematch.db)"},
    {"no-state", PM_FLAG, AT(no_state), .help = "Keep everything in memory, and lose it at exit"},
    {"record", PM_TEXT, AT(record), "FILE", .help = "Append a recording that can be replayed"},
    {"answer-timeout", PM_REAL, AT(answer_timeout), "SECONDS",
     "How long a probe waits for its answer; 0 is for ever", "300", .most = YEAR_SECONDS},
    {"round-length", PM_REAL, AT(round_length), "SECONDS",
     "Begin rounds by the clock; 0 is only on request", "0", .most = YEAR_SECONDS},
    {"remember", PM_INTEGER, AT(remember), "N", "Finished visits that a market knows again",
     "1000000", .most = COUNT_MOST},
    {"keep", PM_INTEGER, AT(keep), "N",
     "Decisions that a market keeps; 0 is all (default: 10000000, or 1000000 in memory)",
     .most = 1e15},
    {"max-open-visits", PM_INTEGER, AT(max_open_visits), "N", "Open visits of a market", "1000000",
     .least = 1, .most = COUNT_MOST},
    {"max-shown", PM_INTEGER, AT(max_shown), "N", "Showings to users in a market's round",
     "100000000", .least = 1, .most = COUNT_MOST},
    {"max-blocks", PM_INTEGER, AT(max_blocks), "N", "Blocks in a market", "100000000", .least = 1,
     .most = COUNT_MOST},
    {"max-queued", PM_INTEGER, AT(max_queued), "N", "Requests that wait for their replies",
     "200000", .least = 1, .most = COUNT_MOST},
    {"max-connections", PM_INTEGER, AT(max_connections), "N", "Clients, and as many subscribers",
     "1024", .least = 1, .most = 1e6},
    {"tls-cert", PM_TEXT, AT(access.tls_cert), "FILE", .help = "The service's certificate chain"},
    {"tls-key", PM_TEXT, AT(access.tls_key), "FILE", .help = "Its private key"},
    {"tls-ca", PM_TEXT, AT(access.tls_ca), "FILE", .help = "Who signs the clients' certificates"},
    {"insecure", PM_FLAG, AT(access.insecure),
     .help = "Allow other machines in, or a bus on one, without TLS"},
    {"bus", PM_TEXT, AT(bus.urls), "URL,...",
     .help = "Serve on NATS JetStream, and listen or publish only if asked to"},
    {"bus-replicas", PM_INTEGER, AT(bus_replicas), "N", "Copies of each stream that it creates",
     "1", .least = 1, .most = 5},
    {"bus-retention", PM_REAL, AT(bus_retention), "SECONDS",
     "How long those streams keep a message; 0 is for ever", "604800",
     .most = 100.0 * YEAR_SECONDS},
    {"bus-credentials", PM_TEXT, AT(bus.credentials), "FILE",
     .help = "A NATS .creds file; a password or token goes in the URL"},
    {"bus-tls-ca", PM_TEXT, AT(bus.tls_ca), "FILE", .help = "Who signs the servers' certificates"},
    {"bus-tls-cert", PM_TEXT, AT(bus.tls_cert), "FILE", .help = "The certificate to show them"},
    {"bus-tls-key", PM_TEXT, AT(bus.tls_key), "FILE", .help = "Its private key"},
    {"bus-tls-name", PM_TEXT, AT(bus.tls_name), "NAME",
     .help = "The name in their certificates, unless it is the URL's host"},
    {0},
};

static void write_log(void *context, const char *line) {
    (void)context;
    fprintf(stderr, "probematch serve: %s\n", line);
}

/* No time that is above 0 becomes 0, which would turn it off. */
static int64_t to_ms(double seconds) {
    return seconds > 0 && seconds < 0.001 ? 1 : llround(seconds * 1000);
}

/* A flag overrides the other of the two in a config file. */
static pm_status choose_state(const pm_call *call, pm_service_config *config, pm_error *err) {
    const settings *s = call->settings;
    bool asks_file = pm_call_given(call, "state"), asks_none = pm_call_given(call, "no-state");
    if (s->state && s->no_state && asks_file == asks_none)
        return pm_fail(err, PM_BAD_USAGE, "--state and --no-state contradict each other");
    if (!s->no_state || asks_file) config->state = s->state ? s->state : "probematch.db";
    if (s->keep == 0 && !config->state)
        return pm_fail(err, PM_BAD_USAGE,
                       "--keep 0 keeps every decision, which needs a state file");
    config->keep = s->keep >= 0 ? (uint64_t)s->keep : config->state ? KEEP_STORED : KEEP_IN_MEMORY;
    return PM_OK;
}

static pm_status choose_transports(const settings *s, pm_service_config *config, pm_error *err) {
    const pm_broker_access *bus = &s->bus;
    if (!bus->urls) {
        if (!config->listen) config->listen = LISTEN;
        if (!config->publish) config->publish = PUBLISH;
        bool has_more =
            bus->credentials || bus->tls_ca || bus->tls_cert || bus->tls_key || bus->tls_name;
        return has_more ? pm_fail(err, PM_BAD_USAGE, "options of the bus are given without --bus")
                        : PM_OK;
    }
    if (strncmp(bus->urls, "nats://", 7) != 0 && strncmp(bus->urls, "tls://", 6) != 0)
        return pm_fail(err, PM_BAD_USAGE,
                       "--bus is \"%s\"; expected a URL like nats://127.0.0.1:4222",
                       pm_broker_name_of(bus->urls).text);
    if (!config->state) return pm_fail(err, PM_BAD_USAGE, "--bus needs a state file");
    if (s->bus_retention > 0 && s->bus_retention < 1)
        return pm_fail(err, PM_BAD_USAGE, "--bus-retention is %g; expected 0, or at least 1",
                       s->bus_retention);
    config->bus = (pm_bus_config){*bus, (uint32_t)s->bus_replicas, to_ms(s->bus_retention)};
    return PM_OK;
}

static pm_status configure(const pm_call *call, const pm_config *file, pm_service_config *config,
                           pm_error *err) {
    const settings *s = call->settings;
    *config = (pm_service_config){
        .sources = call->operand_count ? (const char *const *)call->operands : file->operands,
        .source_count = call->operand_count ? (size_t)call->operand_count : file->operand_count,
        .work = pm_terminal_work(s->threads),
        .listen = s->listen,
        .publish = s->publish,
        .http = s->http,
        .record = s->record,
        .access = s->access,
        .core = {.answer_timeout_ms = to_ms(s->answer_timeout),
                 .round_length_ms = to_ms(s->round_length),
                 .remember = (uint32_t)s->remember,
                 .open_visits_max = (uint32_t)s->max_open_visits,
                 .shown_max = (uint32_t)s->max_shown,
                 .blocks_max = (uint32_t)s->max_blocks},
        .queued_max = (size_t)s->max_queued,
        .connections_max = (size_t)s->max_connections,
        .log = {.write = write_log},
    };
    if (config->source_count == 0)
        return pm_fail(err, PM_BAD_USAGE, "expected SOURCE..., or a config file with a source");
    PM_TRY(choose_state(call, config, err));
    PM_TRY(choose_transports(s, config, err));
    return pm_source_wishes(&s->source, &config->wishes, err);
}

/* The usual soft limit of 1,024 files is less than --max-connections needs. */
static void allow_all_files(void) {
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) != 0) return;
    files.rlim_cur = files.rlim_max;
    (void)setrlimit(RLIMIT_NOFILE, &files);
}

static void say_ready(const pm_service *service, const pm_service_config *config) {
    pm_service_addresses at = pm_service_get_addresses(service);
    pm_broker_name bus = pm_broker_name_of(config->bus.access.urls ? config->bus.access.urls : "");
    pm_log_printf(&config->log, "ready; %zu market%s; requests on %s; decisions on %s%s%s",
                  config->source_count, config->source_count == 1 ? "" : "s",
                  at.listen ? at.listen : bus.text, at.publish ? at.publish : bus.text,
                  at.http ? "; metrics on " : "", at.http ? at.http : "");
}

static pm_status serve(const pm_service_config *config, pm_error *err) {
    allow_all_files();
    pm_service *service = pm_service_create(config, err);
    if (!service) return err->status;
    pm_signals_attach(service);
    pm_terminal_clear();
    say_ready(service, config);
    pm_status status = pm_service_run(service, err);
    pm_signals_detach();
    if (status == PM_OK) pm_log_printf(&config->log, "stopped");
    if (status == PM_OK && pm_service_is_reading(service)) _exit(0);
    pm_service_destroy(service);
    return status;
}

static pm_status run(pm_call *call, pm_error *err) {
    const settings *s = call->settings;
    PM_TRY(pm_signals_watch(err));
    pm_config file = {0};
    pm_service_config config;
    pm_status status = s->config ? pm_config_read(&file, call, s->config, "source", err) : PM_OK;
    if (status == PM_OK) status = configure(call, &file, &config, err);
    if (status == PM_OK) status = serve(&config, err);
    pm_config_free(&file);
    return status;
}

const pm_command pm_serve_command = {
    .name = "serve",
    .operands = "SOURCE...",
    .operands_most = INT_MAX,
    .summary = "Run the service",
    .details =
        "Answers requests about one market for each SOURCE, which is a plan file or a market "
        "folder, and publishes its decisions. Nothing is said before it is in the state file. Past "
        "a "
        "--max-* limit, requests get `busy`.\n\nSIGHUP reads the sources again. SIGTERM and SIGINT "
        "stop the "
        "service, once it has answered what it has taken.",
    .example = "probematch serve oslo --policy lookahead --http 127.0.0.1:7452\n"
               "probematch serve oslo paris --bus nats://127.0.0.1:4222 --state first.db\n"
               "probematch serve --config production.ini",
    .settings_size = sizeof(settings),
    .groups = {{options, 0}, {pm_source_options, AT(source)}, {pm_threads_options, AT(threads)}},
    .run = run,
};
