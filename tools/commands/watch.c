#include <inttypes.h>
#include <poll.h>

#include "cli/connect.h"
#include "cli/terminal.h"
#include "common/memory.h"
#include "wire/json.h"

enum { WAIT_MS = 1000, RETRY_MS = 200 };

typedef struct {
    pm_connect_settings connect;
    const char *publish, *markets;
    int64_t from, count;
} settings;

static const pm_option options[] = {
    {"publish", PM_TEXT, offsetof(settings, publish), "URL",
     .help = "Where the service publishes (default: port 7451, if --to's is 7450)"},
    {"market", PM_TEXT, offsetof(settings, markets), "A,B",
     .help = "The markets to follow (default: all)"},
    {"from", PM_INTEGER, offsetof(settings, from), "SEQ",
     "Start at this seq (default: the next decision)", .least = 1, .most = 0x1p53},
    {"count", PM_INTEGER, offsetof(settings, count), "N", "Exit after this many decisions",
     .least = 0, .most = 0x1p53},
    {0},
};

static pm_subscription *subscribe(const settings *given, pm_error *err) {
    char *list = pm_strdup(given->markets ? given->markets : "", err);
    const char **markets = list ? pm_calloc(strlen(list) + 1, sizeof *markets, err) : NULL;
    pm_subscription *subscription = NULL;
    if (markets) {
        pm_client_options service = pm_connect_client_options(&given->connect);
        pm_subscription_options wanted = {
            .url = given->publish, .markets = markets, .from = (uint64_t)PM_MAX(given->from, 0)};
        for (char *rest = given->markets ? list : NULL; rest;)
            markets[wanted.market_count++] = strsep(&rest, ",");
        subscription = pm_subscription_open(&service, &wanted, err);
    }
    free(markets);
    free(list);
    return subscription;
}

static pm_status print_decision(pm_buffer *line, const pm_notice *notice, pm_error *err) {
    pm_buffer_clear(line);
    pm_buffer_puts(line, "{");
    pm_json_put_decision_fields(line, &notice->decision);
    if (notice->market.length) {
        pm_buffer_puts(line, ",\"market\":");
        pm_json_put_string(line, notice->market);
    }
    pm_buffer_puts(line, "}\n");
    return pm_print_now(line, err);
}

static void report_loss(const pm_notice *notice) {
    pm_error loss; /* It makes the market's name safe to print. */
    if (notice->kind == PM_NOTICE_GONE)
        pm_error_set(&loss, PM_FAILED,
                     "decisions %" PRIu64 " to %" PRIu64
                     " are gone from the service; skipping them",
                     notice->gone_from, notice->gone_to);
    else
        pm_error_set(&loss, PM_FAILED,
                     "the service restarted without its state; going on from seq 1");
    if (notice->market.length) (void)pm_error_prefix(&loss, "%.*s", PM_NAME_ARGS(notice->market));
    fprintf(stderr, "probematch watch: %s\n", loss.message);
}

/* Outlasts a service that is away, and says so once. */
static pm_status next_notice(pm_subscription *subscription, pm_notice *notice, pm_error *err) {
    for (bool away = false;; away = true) {
        pm_status status = pm_subscription_next(subscription, WAIT_MS, notice, err);
        if (status == PM_OK && away) fputs("probematch watch: the service is back\n", stderr);
        if (status != PM_UNAVAILABLE) return status;
        if (!away) fprintf(stderr, "probematch watch: still trying: %s\n", err->message);
        (void)poll(NULL, 0, RETRY_MS);
    }
}

static pm_status print_notices(pm_subscription *subscription, int64_t count, pm_buffer *line,
                               pm_error *err) {
    for (int64_t printed = 0; printed != count && !pm_terminal_stop_signal();) {
        pm_notice notice;
        PM_TRY(next_notice(subscription, &notice, err));
        if (notice.kind == PM_NOTICE_DECISION) {
            PM_TRY(print_decision(line, &notice, err));
            printed++;
        } else if (notice.kind != PM_NOTICE_QUIET) {
            report_loss(&notice);
        }
    }
    return PM_OK;
}

static pm_status watch(const settings *given, pm_error *err) {
    const char *to = given->connect.to ? given->connect.to : PM_DEFAULT_URL;
    pm_subscription *subscription = subscribe(given, err);
    if (!subscription && !given->publish && strstr(err->message, "where the service publishes"))
        return pm_error_prefix(err, "expected --publish URL");
    if (!subscription) return err->status;
    fprintf(stderr, "probematch watch: ready; watching %s\n", to);
    pm_buffer line = {0};
    pm_status status = print_notices(subscription, given->count, &line, err);
    pm_buffer_free(&line);
    pm_subscription_close(subscription);
    return status;
}

static pm_status run(pm_call *call, pm_error *err) {
    pm_terminal_catch_signals();
    pm_status status = watch(call->settings, err);
    if (!pm_terminal_stop_signal()) return status;
    clearerr(stdout); /* A write that the signal interrupted is no failure. */
    return PM_OK;
}

const pm_command pm_watch_command = {
    .name = "watch",
    .operands = "",
    .summary = "Print a service's decisions as they are made",
    .details = "Prints each decision once and in order, as a line of JSON, until Ctrl-C. It "
               "fetches any that it missed, and waits for a service that goes away. Each line has "
               "`market` if --market is given or the service has several.",
    .example = "probematch watch\n"
               "probematch watch --market paris --from 1 --count 100",
    .settings_size = sizeof(settings),
    .groups = {{options, 0}, {pm_connect_options, offsetof(settings, connect)}},
    .run = run,
};
