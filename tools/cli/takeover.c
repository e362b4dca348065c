#include "cli/takeover.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>
#include <uv.h>

#include "cli/child.h"
#include "cli/connect.h"
#include "cli/demo.h"
#include "common/memory.h"
#include "core/core.h"

enum { TIMEOUT_S = 60 };

typedef struct {
    pm_demo demo;
    char url[64];
    pm_child server, first, second;
    pm_client *client;
    pm_subscription *subscription;
    pm_core *witness; /* Gets the same requests, and is never interrupted. */
} tour;

/* Debian puts it in /usr/sbin, which is not on an ordinary user's path. */
static pm_status find_server(pm_demo_path *program, pm_error *err) {
    const char *const lists[] = {getenv("PATH"), "/usr/local/sbin:/usr/sbin"};
    for (size_t i = 0; i < PM_COUNT(lists); i++) {
        for (const char *at = lists[i]; at && *at; at += strspn(at, ":")) {
            int length = (int)strcspn(at, ":");
            (void)snprintf(program->text, sizeof program->text, "%.*s/nats-server", length, at);
            if (*at == '/' && access(program->text, X_OK) == 0) return PM_OK;
            at += length;
        }
    }
    return pm_fail(err, PM_FAILED, "--bus needs nats-server, which is not installed");
}

static pm_status start_server(tour *t, const char *program, pm_error *err) {
    const char *const command[] = {"nats-server", "--jetstream", "--store_dir", "bus", "--addr",
                                   "127.0.0.1",   "--port",      "-1",          NULL};
    const char *address;
    pm_demo_step(&t->demo, "Start a NATS server", command);
    PM_TRY(pm_child_start_program(&t->server, program, t->demo.folder, command, err));
    PM_TRY(pm_child_expect(&t->server, "client connections on ", &address, err));
    (void)snprintf(t->url, sizeof t->url, "nats://%.40s", address);
    pm_demo_say("It listens on %s.", t->url);
    return PM_OK;
}

static pm_status start_service(tour *t, pm_child *service, const char *state, const char *title,
                               const char *words, pm_error *err) {
    const char *const command[] = {"probematch", "serve",   PM_DEMO_PLAN, "--bus",
                                   t->url,       "--state", state,        NULL};
    const char *rest;
    pm_demo_step(&t->demo, title, command);
    PM_TRY(pm_child_start(service, t->demo.folder, command, err));
    PM_TRY(pm_child_expect(service, words, &rest, err));
    pm_demo_say("It says: %s%s.", words, rest);
    return PM_OK;
}

static pm_status connect_app(tour *t, pm_error *err) {
    pm_client_options options =
        pm_connect_client_options(&(pm_connect_settings){.to = t->url, .timeout_s = TIMEOUT_S});
    pm_core_config settings = pm_core_defaults(t->demo.plan);
    bool connected = (t->witness = pm_core_create(t->demo.plan, &settings, err)) &&
                     (t->client = pm_client_open(&options, err)) &&
                     (t->subscription = pm_subscription_open(&options, NULL, err));
    return connected ? PM_OK : err->status;
}

static pm_status ask(tour *t, const pm_request *request, pm_decision *decision, pm_error *err) {
    pm_reply expected, reply;
    PM_TRY(pm_work_report(&t->demo.work, "serving", -1, err));
    PM_TRY(pm_core_handle(t->witness, request, 0, &expected, err));
    PM_TRY(pm_client_call(t->client, request, &reply, err));
    if (!pm_event_is_decision(reply.event) ||
        !pm_decision_equal(&reply.decision, &expected.decision))
        return pm_fail(err, PM_FAILED,
                       "decision %" PRIu64 " is not what one engine would have made",
                       expected.decision.seq);
    *decision = reply.decision;
    return PM_OK;
}

static pm_name copy_name(char room[PM_NAME_MAX], pm_name name) {
    return (pm_name){memcpy(room, name.text, name.length), name.length};
}

static pm_status answer(tour *t, uint64_t arrival, pm_decision *last, pm_error *err) {
    char visit[PM_NAME_MAX], candidate[PM_NAME_MAX]; /* The next reply takes their place. */
    pm_request request = {PM_OP_ANSWER, .visit = copy_name(visit, last->visit),
                          .candidate = copy_name(candidate, last->candidate),
                          .accepted = pm_demo_accepts(&t->demo, arrival, last)};
    return ask(t, &request, last, err);
}

static pm_status answer_across_takeover(tour *t, uint64_t arrival, pm_decision *last,
                                        pm_error *err) {
    pm_demo_say("%" PRIu64
                " decisions are made. %.*s has been shown %.*s, and has not answered yet.",
                last->seq, PM_NAME_ARGS(last->visit), PM_NAME_ARGS(last->candidate));
    pm_demo_step(&t->demo, "Kill the first service, and send that answer", NULL);
    pm_child_kill(&t->first);
    uint64_t began_ns = uv_hrtime();
    PM_TRY(answer(t, arrival, last, err));
    pm_demo_say("The second takes over, and replies after %.1f s with decision %" PRIu64
                " for %.*s.",
                (double)(uv_hrtime() - began_ns) / 1e9, last->seq, PM_NAME_ARGS(last->visit));
    pm_demo_step(&t->demo, "Send the rest of the day", NULL);
    return PM_OK;
}

static pm_status serve_day(tour *t, pm_error *err) {
    uint64_t horizon = t->demo.plan->market->horizon;
    pm_demo_step(&t->demo, "Send the day's first visits over the bus", NULL);
    for (uint64_t arrival = 0; arrival < horizon; arrival++) {
        char name[24];
        (void)snprintf(name, sizeof name, "v%" PRIu64, arrival + 1);
        pm_request request = {PM_OP_ARRIVE, .visit = pm_name_of(name),
                              .type = pm_demo_type(&t->demo, arrival)};
        pm_decision last;
        PM_TRY(ask(t, &request, &last, err));
        if (last.event == PM_EVENT_PROBE && t->first.pid && arrival >= horizon / 4)
            PM_TRY(answer_across_takeover(t, arrival, &last, err));
        while (last.event == PM_EVENT_PROBE) PM_TRY(answer(t, arrival, &last, err));
    }
    return PM_OK;
}

static pm_status take_tour(tour *t, const pm_policy *policy, pm_error *err) {
    pm_demo_path program;
    PM_TRY(find_server(&program, err));
    PM_TRY(pm_demo_open(&t->demo, policy, err));
    PM_TRY(start_server(t, program.text, err));
    PM_TRY(start_service(t, &t->first, "first.db", "Start a service", "serving on the bus", err));
    PM_TRY(start_service(t, &t->second, "second.db", "Start a second one, with a disk of its own",
                         "standing by", err));
    PM_TRY(connect_app(t, err));
    PM_TRY(serve_day(t, err));

    uint64_t count = pm_core_totals(t->witness).seq;
    PM_TRY(pm_demo_hear(t->subscription, count, err));
    pm_demo_say("Each of them is what a single service would have decided.");
    return pm_child_stop(&t->second, err);
}

pm_status pm_takeover_show(const pm_policy *policy, pm_error *err) {
    tour t = {0};
    pm_status status = take_tour(&t, policy, err);
    pm_subscription_close(t.subscription);
    pm_client_close(t.client);
    pm_core_destroy(t.witness);
    pm_child_kill(&t.first);
    pm_child_kill(&t.second);
    pm_child_kill(&t.server);
    pm_demo_close(&t.demo);
    return status;
}
