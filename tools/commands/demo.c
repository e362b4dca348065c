#include "cli/demo.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cli/child.h"
#include "cli/comparison.h"
#include "cli/connect.h"
#include "cli/source.h"
#include "cli/takeover.h"
#include "replay/replay.h"
#include "report/numeral.h"
#include "sim/simulate.h"

#define RECORDING "day.jsonl"
#define FREE_PORT "tcp://127.0.0.1:0"
#define RUNS "200"

enum { TOLD_PROBES_MAX = 3, TIMEOUT_S = 20 };

typedef struct {
    const char *policy, *html;
    bool bus;
} settings;

/* All that a run holds, so that one function can release it. */
typedef struct {
    pm_demo demo;
    pm_child service;
    pm_client *client;
    pm_subscription *subscription;
    pm_totals totals;
    pm_buffer story;     /* Of the visit in hand. */
    uint32_t kinds_told; /* A bit for each kind of visit that has been shown. */
    pm_trace *recording;
    pm_plan *plans[PM_POLICIES_MAX];
} tour;

static pm_numeral count(uint64_t number) {
    return pm_numeral_short((double)number);
}

static pm_status start_service(tour *t, pm_error *err) {
    const char *const command[] = {"probematch", "serve",      PM_DEMO_PLAN, "--record",
                                   RECORDING,    "--listen",   FREE_PORT,    "--publish",
                                   FREE_PORT,    "--no-state", NULL};
    pm_demo_step(&t->demo, "Start the service", command);
    PM_TRY(pm_child_start(&t->service, t->demo.folder, command, err));
    pm_child_addresses at;
    PM_TRY(pm_child_await_serving(&t->service, &at, err));
    pm_demo_say("It listens on %s and publishes on %s.", at.listen, at.publish);

    pm_client_options options =
        pm_connect_client_options(&(pm_connect_settings){.to = at.listen, .timeout_s = TIMEOUT_S});
    if (!(t->client = pm_client_open(&options, err))) return err->status;
    t->subscription =
        pm_subscription_open(&options, &(pm_subscription_options){at.publish, .from = 1}, err);
    return t->subscription ? PM_OK : err->status;
}

static pm_status ask(tour *t, const pm_request *request, pm_reply *reply, pm_error *err) {
    if (ferror(stdout)) return pm_fail(err, PM_IO, "cannot write to standard output");
    PM_TRY(pm_work_report(&t->demo.work, "serving", -1, err));
    PM_TRY(pm_client_call(t->client, request, reply, err));
    if (reply->event != PM_EVENT_ERROR) return PM_OK;
    return pm_fail(err, PM_FAILED, "the service refuses: %s", reply->refusal.message);
}

static const char *explain_end(pm_reason reason) {
    switch (reason) {
    case PM_REASON_PATIENCE: return "out of patience";
    case PM_REASON_NO_CANDIDATE: return "nobody is free";
    case PM_REASON_HELD_BACK: return "the policy holds back";
    case PM_REASON_REPEAT_TYPE: return "the policy skips a repeat";
    default: return pm_reason_word(reason);
    }
}

/* Shows the first short visit of each kind: a match at each attempt, and each reason to end. */
static void tell_if_new(tour *t, const pm_decision *last, uint32_t probes) {
    bool matched = last->event == PM_EVENT_MATCH;
    if (probes > (matched ? TOLD_PROBES_MAX : TOLD_PROBES_MAX - 1) || t->story.failed) return;
    uint32_t kind = 1u << (matched ? probes : TOLD_PROBES_MAX + last->reason);
    if (t->kinds_told & kind) return;
    t->kinds_told |= kind;
    if (matched)
        pm_demo_say("%s Match, weight %.2f.", t->story.data, last->weight);
    else
        pm_demo_say("%s End: %s.", t->story.data, explain_end(last->reason));
}

static pm_status visit(tour *t, uint64_t arrival, pm_error *err) {
    char name[24];
    (void)snprintf(name, sizeof name, "v%" PRIu64, arrival + 1);
    pm_request request = {PM_OP_ARRIVE, .visit = pm_name_of(name),
                          .type = pm_demo_type(&t->demo, arrival)};
    pm_buffer_clear(&t->story);
    pm_buffer_printf(&t->story, "%-4s %4.*s arrives.", name, PM_NAME_ARGS(request.type));

    for (uint32_t probes = 0;; probes++) {
        pm_reply reply;
        PM_TRY(ask(t, &request, &reply, err));
        if (reply.event != PM_EVENT_PROBE) {
            tell_if_new(t, &reply.decision, probes);
            return PM_OK;
        }
        request = (pm_request){PM_OP_ANSWER, .visit = request.visit,
                               .candidate = reply.decision.candidate,
                               .accepted = pm_demo_accepts(&t->demo, arrival, &reply.decision)};
        pm_buffer_printf(&t->story, " %.*s? %s.", PM_NAME_ARGS(request.candidate),
                         request.accepted ? "Yes" : "No");
    }
}

static pm_status serve_day(tour *t, pm_error *err) {
    pm_demo_step(&t->demo, "Send it the day's visits, as an app would", NULL);
    pm_demo_say("It probes one candidate at a time, and is told whether the two clicked:\n");
    for (uint64_t arrival = 0; arrival < t->demo.plan->market->horizon; arrival++)
        PM_TRY(visit(t, arrival, err));

    pm_reply reply;
    PM_TRY(ask(t, &(pm_request){.op = PM_OP_STATUS}, &reply, err));
    t->totals = reply.totals;
    putchar('\n');
    pm_demo_say("In all: %s arrivals, %s probes, %s matches, weight %s.",
                count(t->totals.arrivals).text, count(t->totals.probes).text,
                count(t->totals.matches).text, pm_numeral_of(t->totals.weight).text);
    PM_TRY(pm_demo_hear(t->subscription, t->totals.seq, err));
    return pm_child_stop(&t->service, err);
}

static pm_status verify_recording(tour *t, pm_error *err) {
    pm_demo_step(
        &t->demo, "Replay the service's recording",
        (const char *[]){"probematch", "replay", PM_DEMO_PLAN, RECORDING, "--verify", NULL});
    t->recording = pm_trace_read(pm_demo_file(&t->demo, RECORDING).text, &t->demo.work, err);
    if (!t->recording) return err->status;
    PM_TRY(pm_trace_prepare(t->recording, NULL, err));

    pm_replay replay = {t->recording, t->demo.plan, .verify = true, .work = &t->demo.work};
    pm_replay_result result;
    PM_TRY(pm_replay_in_core(&replay, 0, 0, &result, err));
    if (result.decisions != t->totals.seq)
        return pm_fail(err, PM_FAILED, "the recording has %" PRIu64 " of %" PRIu64 " decisions",
                       result.decisions, t->totals.seq);
    pm_demo_say("All %s decisions come out the same again.", count(result.decisions).text);
    return PM_OK;
}

static pm_status compare_policies(tour *t, const char *html, pm_error *err) {
    pm_demo_step(&t->demo, "Compare the policies over " RUNS " such days",
                 (const char *[]){"probematch", "simulate", PM_DEMO_PLAN, "--runs", RUNS, NULL});
    pm_policy_list all = pm_policy_list_all();
    PM_TRY(pm_source_open_each(pm_demo_file(&t->demo, PM_DEMO_PLAN).text, &(pm_wishes){0},
                               all.policies, all.count, &t->demo.work, t->plans, err));
    pm_simulation simulation = {t->plans, all.count, t->demo.plan->options.seed,
                                strtoull(RUNS, NULL, 10), PM_AS_PLANNED};
    pm_comparison comparison;
    PM_TRY(pm_simulate(&simulation, &t->demo.work, &comparison, err));
    pm_demo_say("top shows everyone their best candidates; lookahead saves some for later.\n");
    PM_TRY(pm_comparison_print_table(&comparison, err));
    puts("The gain is large here because candidates are scarce and weights differ. Where\n"
         "they are plentiful it is a few percent.\n\n"
         "Next: describe your own market in a CSV file, and see what it would gain.\n\n"
         "   probematch simulate YOUR_MARKET --html report.html");
    return html ? pm_comparison_save_page(&comparison, html, err) : PM_OK;
}

static pm_status take_tour(tour *t, const pm_policy *policy, const char *html, pm_error *err) {
    PM_TRY(pm_demo_open(&t->demo, policy, err));
    PM_TRY(start_service(t, err));
    PM_TRY(serve_day(t, err));
    PM_TRY(verify_recording(t, err));
    return compare_policies(t, html, err);
}

static pm_status run(pm_call *call, pm_error *err) {
    const settings *given = call->settings;
    const pm_policy *policy = pm_policy_find(pm_name_of(given->policy), err);
    if (!policy) return err->status;
    if (given->bus && given->html)
        return pm_fail(err, PM_BAD_USAGE, "--bus compares no policies, so it has no --html");
    if (given->bus) return pm_takeover_show(policy, err);

    tour t = {0};
    pm_status status = take_tour(&t, policy, given->html, err);
    pm_child_kill(&t.service);
    pm_demo_close(&t.demo);
    pm_subscription_close(t.subscription);
    pm_client_close(t.client);
    pm_buffer_free(&t.story);
    pm_trace_destroy(t.recording);
    for (size_t i = 0; i < PM_POLICIES_MAX; i++) pm_plan_destroy(t.plans[i]);
    return status;
}

static const pm_option options[] = {
    {"policy", PM_TEXT, offsetof(settings, policy), "NAME",
     "The policy to serve with: dumping, lookahead, myopic or top", .fallback = "dumping"},
    {"html", PM_TEXT, offsetof(settings, html), "FILE",
     .help = "Keep the comparison as a report with charts"},
    {"bus", PM_FLAG, offsetof(settings, bus),
     .help = "Show a standby taking over, on a private nats-server"},
    {0},
};

const pm_command pm_demo_command = {
    .name = "demo",
    .operands = "",
    .summary = "See the whole product at work, in seconds",
    .details = "Makes up a market, plans it, starts the service on free loopback ports, sends it a "
               "day of visits, replays the recording and compares the policies. It works in a "
               "temporary folder, which it removes.",
    .example = "probematch demo\nprobematch demo --policy lookahead --html report.html\n"
               "probematch demo --bus",
    .settings_size = sizeof(settings),
    .groups = {{options, 0}},
    .run = run,
};
