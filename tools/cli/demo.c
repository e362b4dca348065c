#include "cli/demo.h"

#include <ftw.h>
#include <inttypes.h>
#include <math.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/terminal.h"
#include "market/generate.h"
#include "policy/number.h"
#include "policy/plan_file.h"
#include "report/numeral.h"

#define SIZE 150
#define DEGREE 15
#define RATE 4
#define SPELL(number) #number
#define ARGUMENT(macro) SPELL(macro)

enum { WIDTH = 80, OPEN_FOLDERS_MAX = 8, HEARING_MS = 60000 };

static const char *style(const char *code) {
    const char *terminal = getenv("TERM"), *no_color = getenv("NO_COLOR");
    bool plain = !terminal || strcmp(terminal, "dumb") == 0 || (no_color && *no_color);
    return isatty(STDOUT_FILENO) && !plain ? code : "";
}

static void print_command(const char *const *arguments) {
    fputs(style("\033[2m"), stdout);
    for (int column = printf("   $"); *arguments; arguments++) {
        /* An option stays on a line with its value. */
        size_t needed = strlen(arguments[0]) + (arguments[1] ? strlen(arguments[1]) : 0) + 4;
        if (**arguments == '-' && column + needed > WIDTH) column = printf(" \\\n      ") - 3;
        column += printf(" %s", *arguments);
    }
    puts(style("\033[0m"));
}

void pm_demo_step(pm_demo *demo, const char *title, const char *const *arguments) {
    pm_terminal_clear();
    printf("\n%s%d. %s%s\n", style("\033[1m"), ++demo->step, title, style("\033[0m"));
    if (arguments) print_command(arguments);
    (void)fflush(stdout);
}

void pm_demo_say(const char *format, ...) {
    pm_terminal_clear();
    va_list arguments;
    va_start(arguments, format);
    fputs("   ", stdout);
    vprintf(format, arguments);
    putchar('\n');
    va_end(arguments);
}

pm_demo_path pm_demo_file(const pm_demo *demo, const char *name) {
    pm_demo_path path;
    (void)snprintf(path.text, sizeof path.text, "%s/%s", demo->folder, name);
    return path;
}

static pm_status make_folder(pm_demo *demo, pm_error *err) {
    const char *parent = getenv("TMPDIR");
    if (!parent || !*parent) parent = "/tmp";
    (void)snprintf(demo->folder, sizeof demo->folder, "%s/probematch-demo-XXXXXX", parent);
    if (mkdtemp(demo->folder)) return PM_OK;
    *demo->folder = '\0';
    return pm_fail_errno(err, "cannot make a folder in %s", parent);
}

static pm_status generate(pm_demo *demo, pm_error *err) {
    pm_demo_step(demo, "Make up a market",
                 (const char *[]){"probematch", "generate", PM_DEMO_MARKET, "--size",
                                  ARGUMENT(SIZE), "--degree", ARGUMENT(DEGREE), "--rate",
                                  ARGUMENT(RATE), "--weighted", NULL});
    pm_generate_options options = {SIZE, DEGREE, RATE, .weighted = true, .seed = 1};
    size_t pairs;
    PM_TRY(pm_market_generate(pm_demo_file(demo, PM_DEMO_MARKET).text, &options, &demo->work,
                              &pairs, err));
    pm_demo_say("A day brings %d visits, by %d types of user, for only %d candidates.", SIZE * RATE,
                SIZE, SIZE);
    pm_demo_say("Each of %s pairs has a chance to click, and a weight that a match earns.",
                pm_numeral_short((double)pairs).text);
    return PM_OK;
}

static void describe_plan(const pm_plan *plan) {
    double bound = pm_plan_bound(plan);
    double guarantee = pm_plan_number(plan, "guarantee");
    const char *policy = plan->options.policy->name;
    if (isnan(bound))
        pm_demo_say("%s is a simple rule, with nothing to work out beforehand.", policy);
    else
        pm_demo_say("A linear program shows that no policy can average more than %s a day.",
                    pm_numeral_of(bound).text);
    if (!isnan(guarantee))
        pm_demo_say("%s, the published algorithm, is proved to average at least %.0f%% of that.",
                    policy, floor(100 * guarantee));
}

static pm_status plan(pm_demo *demo, const pm_policy *policy, pm_error *err) {
    pm_demo_step(demo, "Plan the day",
                 (const char *[]){"probematch", "plan", PM_DEMO_MARKET, "-o", PM_DEMO_PLAN,
                                  "--policy", policy->name, NULL});
    pm_wishes wishes = {.options.policy = policy};
    demo->plan = pm_source_open(pm_demo_file(demo, PM_DEMO_MARKET).text, &wishes, &demo->work, err);
    if (!demo->plan) return err->status;
    describe_plan(demo->plan);
    return pm_plan_write(demo->plan, pm_demo_file(demo, PM_DEMO_PLAN).text, &demo->work, err);
}

pm_status pm_demo_open(pm_demo *demo, const pm_policy *policy, pm_error *err) {
    *demo = (pm_demo){.work = pm_terminal_work(0)};
    /* A closed pipe or terminal must not end the process before it has tidied up. */
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGHUP, SIG_IGN);
    PM_TRY(make_folder(demo, err));
    puts("A dating app asks probematch whom to show next. Here is one day of that.");
    PM_TRY(generate(demo, err));
    PM_TRY(plan(demo, policy, err));
    return pm_arrivals_init(&demo->arrivals, demo->plan->market, err);
}

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *place) {
    (void)info, (void)kind, (void)place;
    if (remove(path) != 0) perror(path);
    return 0;
}

void pm_demo_close(pm_demo *demo) {
    pm_arrivals_free(&demo->arrivals);
    pm_plan_destroy(demo->plan);
    if (*demo->folder)
        (void)nftw(demo->folder, remove_entry, OPEN_FOLDERS_MAX, FTW_DEPTH | FTW_PHYS);
}

pm_name pm_demo_type(const pm_demo *demo, uint64_t arrival) {
    pm_random random = pm_random_stream(demo->plan->options.seed, PM_FOR_ARRIVALS, 0, arrival);
    return pm_names_get(&demo->plan->market->types, pm_arrivals_draw(&demo->arrivals, &random));
}

bool pm_demo_accepts(const pm_demo *demo, uint64_t arrival, const pm_decision *probe) {
    return pm_answer_coin(demo->plan->options.seed, 0, arrival, probe->candidate, probe->p);
}

pm_status pm_demo_hear(pm_subscription *subscription, uint64_t count, pm_error *err) {
    for (uint64_t seq = 1; seq <= count; seq++) {
        pm_notice notice;
        PM_TRY(pm_subscription_next(subscription, HEARING_MS, &notice, err));
        if (notice.kind != PM_NOTICE_DECISION || notice.decision.seq != seq)
            return pm_fail(err, PM_FAILED, "the subscriber did not get decision %" PRIu64, seq);
    }
    pm_demo_say("A subscriber heard all %s decisions, in order.",
                pm_numeral_short((double)count).text);
    return PM_OK;
}
