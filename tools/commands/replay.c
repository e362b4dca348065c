#include <inttypes.h>
#include <math.h>
#include <sys/stat.h>

#include "base/output.h"
#include "base/overwrite.h"
#include "cli/comparison.h"
#include "cli/results.h"
#include "cli/served.h"
#include "cli/source.h"
#include "cli/terminal.h"
#include "cli/warnings.h"
#include "common/memory.h"
#include "market/folder.h"
#include "replay/replay.h"

typedef struct {
    const char *answers, *out, *html, *market;
    double speed, answer_timeout_s, round_length_s;
    bool verify, json;
    int64_t threads;
    pm_source_settings source;
    pm_connect_settings connect;
} settings;

/* All that one call holds, so that one function can release it. */
typedef struct {
    const settings *asked;
    const char *source, *trace_path;
    pm_work work;
    pm_wishes wishes;
    pm_policy_list list;
    pm_trace *trace;
    pm_answers *answers;
    pm_plan *plans[PM_POLICIES_MAX];
    pm_replay_result results[PM_POLICIES_MAX];
    pm_output out;
} job;

static pm_status check_usage(const pm_call *call, const job *self, pm_error *err) {
    static const char *const for_one_policy[] = {"verify", "out", "to"};
    static const char *const for_a_core[] = {"answer-timeout", "round-length", "html"};
    for (size_t i = 0; i < PM_COUNT(for_one_policy); i++)
        if (self->list.count > 1 && pm_call_given(call, for_one_policy[i]))
            return pm_fail(err, PM_BAD_USAGE, "--%s takes one policy at a time", for_one_policy[i]);
    for (size_t i = 0; i < PM_COUNT(for_a_core); i++)
        if (self->asked->connect.to && pm_call_given(call, for_a_core[i]))
            return pm_fail(err, PM_BAD_USAGE, "--%s does not go with --to", for_a_core[i]);
    if (!self->asked->connect.to && pm_call_given(call, "speed"))
        return pm_fail(err, PM_BAD_USAGE, "--speed needs --to; without a service nothing waits");
    return PM_OK;
}

static bool is_folder(const char *path) {
    struct stat file;
    return stat(path, &file) == 0 && S_ISDIR(file.st_mode);
}

static bool same_file(const char *a, const char *b) {
    struct stat first, second;
    return a && b && stat(a, &first) == 0 && stat(b, &second) == 0 && S_ISREG(first.st_mode) &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

static pm_status protect(const settings *asked, const char *input, pm_error *err) {
    if (!same_file(input, asked->out) && !same_file(input, asked->html)) return PM_OK;
    return pm_fail(err, PM_BAD_USAGE, "%s is an input, and would be overwritten", input);
}

static pm_status protect_inputs(const job *self, pm_error *err) {
    static const char *const market_files[] = {"pairs.csv", "types.csv", "candidates.csv"};
    const char *inputs[] = {self->source, self->trace_path, self->asked->answers};
    for (size_t i = 0; i < PM_COUNT(inputs); i++) PM_TRY(protect(self->asked, inputs[i], err));
    if (!is_folder(self->source)) return PM_OK;

    pm_buffer path = {0};
    pm_status status = PM_OK;
    for (size_t i = 0; i < PM_COUNT(market_files) && status == PM_OK; i++) {
        status = pm_folder_find(self->source, market_files[i], &path, err);
        if (status == PM_OK && path.length) status = protect(self->asked, path.data, err);
    }
    pm_buffer_free(&path);
    return status;
}

static pm_status read_trace(job *self, pm_error *err) {
    if (!(self->trace = pm_trace_read(self->trace_path, &self->work, err))) return err->status;
    if (self->asked->verify && !self->trace->is_recording)
        return pm_fail(err, PM_BAD_INPUT,
                       "%s holds no decisions to verify; make a recording with serve --record",
                       self->trace->path);
    /* With --to, --market may be the service's name for the trace's only market. */
    if (self->trace->markets.count < 2)
        return pm_trace_prepare(self->trace, self->asked->connect.to ? NULL : self->asked->market,
                                err);
    if (self->asked->market) return pm_trace_prepare(self->trace, self->asked->market, err);

    pm_plan *plan = pm_served_source(self->source, self->wishes, &self->work, err);
    pm_status status = plan ? pm_trace_prepare(self->trace, plan->market->name, err) : err->status;
    pm_plan_destroy(plan);
    return status;
}

/* False with *err set. */
static bool make_plans(job *self, pm_error *err) {
    self->list.count = PM_MAX(self->list.count, 1);
    /* A folder has no options of its own, so those that a recording was made with stand in. */
    const pm_setup *recorded = pm_trace_first_setup(self->trace);
    if (recorded && is_folder(self->source))
        self->wishes = (pm_wishes){
            pm_wishes_apply(&self->wishes, recorded->options), true, true, true, true, true};
    if (self->asked->connect.to)
        return (self->plans[0] = pm_served_source(self->source, self->wishes, &self->work, err));
    return pm_source_open_each(self->source, &self->wishes, self->list.policies, self->list.count,
                               &self->work, self->plans, err) == PM_OK;
}

static pm_status warn_of_files(const job *self, pm_error *err) {
    const pm_market *market = self->plans[0]->market;
    pm_buffer warnings = {0};
    if (self->answers) pm_answers_warn(self->answers, market, &warnings);
    pm_warnings_print(&market->warnings);
    pm_warnings_print(&self->trace->warnings);
    pm_warnings_print(&warnings);
    pm_status status = pm_buffer_check(&warnings, err);
    pm_buffer_free(&warnings);
    return status;
}

static pm_status replay_on_service(job *self, const pm_replay *replay, pm_error *err) {
    const settings *asked = self->asked;
    const char *market = asked->market;
    PM_TRY(pm_served_market(&asked->connect, replay->plan->market->name, &market, err));
    pm_client *client = pm_connect(&asked->connect, err);
    if (!client) return err->status;
    pm_status status =
        pm_replay_on_service(replay, client, market, asked->speed, self->results, err);
    pm_client_close(client);
    return status;
}

static pm_status replay_each(job *self, pm_error *err) {
    const settings *asked = self->asked;
    const pm_setup *recorded = pm_trace_first_setup(self->trace);
    pm_terminal_clear();
    if (asked->verify && !asked->connect.to && recorded &&
        recorded->fingerprint != self->plans[0]->fingerprint)
        fprintf(stderr, "The recording was made with another plan than this source gives.\n");
    if (asked->out) PM_TRY(pm_output_open(&self->out, asked->out, err));
    for (size_t i = 0; i < self->list.count; i++) {
        pm_replay replay = {self->trace,   self->plans[i],   self->answers,
                            asked->verify, self->out.stream, &self->work};
        PM_TRY(asked->connect.to
                   ? replay_on_service(self, &replay, err)
                   : pm_replay_in_core(&replay, (int64_t)ceil(asked->answer_timeout_s * 1000),
                                       (int64_t)ceil(asked->round_length_s * 1000),
                                       &self->results[i], err));
    }
    return pm_output_finish(&self->out, PM_OK, err);
}

static pm_status print_totals(const job *self, pm_error *err) {
    const pm_replay_result *result = &self->results[0];
    const pm_tally_sums *sums = &result->outcome.sums;
    const pm_plan *plan = self->plans[0];
    pm_figure figures[] = {
        pm_figure_text("market", "market", plan->market->name),
        self->asked->connect.to ? pm_figure_text("service", "service", self->asked->connect.to)
                                : pm_figure_text("policy", "policy", plan->options.policy->name),
        pm_figure_number("arrivals", "arrivals", (double)sums->arrivals),
        pm_figure_number("probes", "probes", (double)sums->probes),
        pm_figure_number("matches", "matches", (double)sums->matches),
        pm_figure_number("weight", "weight", result->outcome.weight.value),
        pm_figure_number("decisions", self->asked->verify ? "decisions verified" : "decisions",
                         (double)result->decisions),
        pm_figure_number("refusals", "refusals", (double)result->refusals),
        pm_figure_number("missing_answers", self->answers ? "missing answers" : NULL,
                         (double)result->missing_answers),
        pm_figure_number("skipped", result->skipped ? "steps skipped" : NULL,
                         (double)result->skipped),
    };
    return pm_results_print(self->asked->json, figures, PM_COUNT(figures), NULL, err);
}

static void warn(const job *self, const char *policy, const pm_replay_result *result) {
    bool several = self->list.count > 1;
    if (result->refusals)
        fprintf(stderr, "%s%s%" PRIu64 " refused; the first at %s\n", several ? policy : "",
                several ? ": " : "", result->refusals, result->first_refusal.message);
    if (result->missing_answers && several)
        fprintf(stderr, "%s: %" PRIu64 " probes are not in the answers file, and count as a no\n",
                policy, result->missing_answers);
}

static pm_status report(const job *self, pm_error *err) {
    pm_comparison comparison = {.market = self->plans[0]->market->name, .trace = self->trace->path};
    pm_terminal_clear();
    if (!self->trace->step_count) fprintf(stderr, "%s holds no requests\n", self->trace->path);
    for (size_t i = 0; i < self->list.count; i++) {
        const char *policy = self->plans[i]->options.policy->name;
        *pm_comparison_add(&comparison, policy) = self->results[i].outcome;
        warn(self, policy, &self->results[i]);
    }
    if (self->asked->html) PM_TRY(pm_comparison_save_page(&comparison, self->asked->html, err));
    if (self->list.count == 1) return print_totals(self, err);
    return pm_comparison_print(&comparison, self->asked->json, err);
}

static pm_status do_job(const pm_call *call, job *self, pm_error *err) {
    const settings *asked = self->asked;
    PM_TRY(pm_source_wishes_each(&asked->source, &self->wishes, &self->list, err));
    PM_TRY(check_usage(call, self, err));
    PM_TRY(protect_inputs(self, err));
    if (asked->out) PM_TRY(pm_refuse_csv_path(asked->out, "a file of JSON lines", err));
    PM_TRY(read_trace(self, err));
    if (asked->answers && !(self->answers = pm_answers_read(asked->answers, PM_ONLINE_MARKET, err)))
        return err->status;
    if (!make_plans(self, err)) return err->status;
    PM_TRY(warn_of_files(self, err));
    PM_TRY(replay_each(self, err));
    return report(self, err);
}

static pm_status run(pm_call *call, pm_error *err) {
    const settings *asked = call->settings;
    job self = {asked, call->operands[0], call->operands[1],
                .work = pm_terminal_work(asked->threads)};
    pm_status status = do_job(call, &self, err);
    status = pm_output_finish(&self.out, status, err);
    for (size_t i = 0; i < PM_POLICIES_MAX; i++) pm_plan_destroy(self.plans[i]);
    pm_answers_destroy(self.answers);
    pm_trace_destroy(self.trace);
    return status;
}

static const pm_option options[] = {
    {"answers", PM_TEXT, offsetof(settings, answers), "FILE",
     .help = "Answer probes from type,candidate,accepted; a missing pair is a no"},
    {"verify", PM_FLAG, offsetof(settings, verify),
     .help = "Fail at the first decision that differs from the recorded one"},
    {"out", PM_TEXT, offsetof(settings, out), "FILE", .help = "Write the decisions as JSON lines"},
    {"html", PM_TEXT, offsetof(settings, html), "FILE", .help = "Write a report as one page"},
    {"market", PM_TEXT, offsetof(settings, market), "NAME",
     .help = "The market to take from a trace or service that has several (default: the source's)"},
    {"answer-timeout", PM_REAL, offsetof(settings, answer_timeout_s), "SECONDS",
     "As for serve, by the times in the trace; a recording brings its own timeouts", "300", 0,
     .most = 1e9},
    {"round-length", PM_REAL, offsetof(settings, round_length_s), "SECONDS",
     "Likewise; 0 begins rounds only where the trace does", "0", 0, .most = 1e9},
    {"speed", PM_REAL, offsetof(settings, speed), "X",
     "With --to, keep the trace's times, X times as fast; 0 does not wait", "0", 0, .most = 1e9},
    {0},
};

const pm_command pm_replay_command = {
    .name = "replay",
    .operands = "SOURCE TRACE",
    .operands_least = 2,
    .operands_most = 2,
    .summary = "Run a trace through the engine, or against a service",
    .details = "Runs a trace through the engine, or with --to against a service. SOURCE is a plan "
               "file or a market folder. TRACE is a recording from serve --record, JSON lines of "
               "requests, or a CSV of arrivals: type[,user,time].\n\n"
               "Probes that the trace does not answer are answered from --answers, or else by a "
               "seeded draw, so a trace can be replayed under any policy. --policy a,b compares "
               "several. For a recording, a folder is planned with the recorded options unless "
               "others are given.",
    .example = "probematch replay town monday.jsonl --verify\n"
               "probematch replay town monday.jsonl --policy top,lookahead --html monday.html\n"
               "probematch replay town arrivals.csv --to tcp://127.0.0.1:7450",
    .settings_size = sizeof(settings),
    .groups = {{options, 0},
               {pm_source_options, offsetof(settings, source)},
               {pm_connect_options, offsetof(settings, connect)},
               {pm_threads_options, offsetof(settings, threads)},
               {pm_json_options, offsetof(settings, json)}},
    .run = run,
};
