#include <unistd.h>

#include "base/suggest.h"
#include "cli/results.h"
#include "cli/source.h"
#include "cli/terminal.h"
#include "cli/trial.h"
#include "cli/warnings.h"
#include "common/memory.h"
#include "common/utf8.h"
#include "offline/sheet.h"
#include "text/csv.h"

typedef struct {
    const char *policy, *answers, *html, *branch;
    int64_t runs, seed, threads;
    double gap;
    bool ignore_strays, json;
} settings;

#define FIELD(name) offsetof(settings, name)

static const pm_option options[] = {
    {"policy", PM_TEXT, FIELD(policy), "NAMES",
     .help = "rounding, filled, greedy or rematch, with commas between (default: all)"},
    {"runs", PM_INTEGER, FIELD(runs), "N",
     "Simulated events (default: 2,000, or as many as take a few seconds)", .least = 1,
     .most = PM_TRIAL_RUNS_MAX},
    {"html", PM_TEXT, FIELD(html), "FILE", .help = "Also write the comparison as a page"},
    {"answers", PM_TEXT, FIELD(answers), "FILE",
     .help = "Run a real event, whose answers so far are in this CSV file: a,b,accepted"},
    {"ignore-strays", PM_FLAG, FIELD(ignore_strays),
     .help = "Only warn of answers that the run has not asked for"},
    {"seed", PM_INTEGER, FIELD(seed), "N", "The same seed continues the same run", .fallback = "1",
     .least = 0, .most = 0x1p53 - 1},
    {"gap", PM_REAL, FIELD(gap), "G",
     "The share by which the LP may fall short of its bound (default: 0 up to 50,000 pairs, "
     "then 0.001)",
     .least = 0, .most = PM_GAP_MOST},
    {"branch", PM_TEXT, FIELD(branch), "NAME",
     .help = "Forces a branch of the paper's algorithm: rounding, matching or auto (default)"},
    {0},
};

static pm_status add_policy(pm_trial *trial, pm_name name, pm_error *err) {
    pm_suggestion suggestion = {.typed = name};
    for (pm_offline_policy policy = 0; policy < PM_OFFLINE_POLICIES; policy++) {
        pm_name known = pm_name_of(pm_offline_policy_name(policy));
        pm_suggestion_consider(&suggestion, known);
        if (!pm_name_equal(name, known)) continue;
        for (size_t i = 0; i < trial->count; i++)
            if (trial->entries[i].policy == policy)
                return pm_fail(err, PM_BAD_USAGE, "--policy names %s twice", known.text);
        trial->entries[trial->count++].policy = policy;
        return PM_OK;
    }
    return pm_fail(err, PM_BAD_USAGE,
                   "--policy names \"%.*s\"; expected rounding, filled, greedy or rematch%s",
                   PM_NAME_ARGS(name), pm_suggestion_hint(&suggestion, ""));
}

static pm_status parse_policies(const char *text, pm_trial *trial, pm_error *err) {
    if (!text || strcmp(text, "all") == 0) text = "rounding,filled,greedy,rematch";
    for (const char *end;; text = end + 1) {
        text += strspn(text, " ");
        end = strchrnul(text, ',');
        PM_TRY(add_policy(trial, (pm_name){text, (size_t)(end - text)}, err));
        if (!*end) return PM_OK;
    }
}

static pm_status check_usage(const settings *given, size_t policies, pm_error *err) {
    if (!given->answers)
        return given->ignore_strays ? pm_fail(err, PM_BAD_USAGE, "--ignore-strays needs --answers")
                                    : PM_OK;
    if (!given->answers[0]) return pm_fail(err, PM_BAD_USAGE, "--answers needs a file's name");
    if (policies != 1)
        return pm_fail(err, PM_BAD_USAGE,
                       "--answers needs one --policy: rounding, filled, greedy or rematch");
    if (given->html || given->runs > 0)
        return pm_fail(err, PM_BAD_USAGE,
                       "--%s is for a comparison, and --answers for a real event",
                       given->html ? "html" : "runs");
    return PM_OK;
}

typedef struct {
    char text[PM_NAME_MAX + 1];
} shown_name;

static shown_name printable(pm_name name) {
    shown_name shown;
    (void)snprintf(shown.text, sizeof shown.text, "%.*s", PM_NAME_ARGS(name));
    pm_utf8_make_printable(shown.text);
    return shown;
}

static void tell_gap(const settings *given, const pm_strategy *strategy) {
    const pm_relaxation *lp = &strategy->lp;
    double usual = pm_relaxation_usual_gap(strategy->crowd) + 1e-6;
    pm_terminal_clear();
    if (isnan(given->gap) && lp->odd_sets && lp->value < (1 - usual) * lp->bound)
        fprintf(stderr,
                "The odd sets took many rounds, so the LP stopped %.2g%% short of its bound. With "
                "--gap it goes on until that is met.\n",
                100 * (1 - lp->value / lp->bound));
}

static pm_status compare(const settings *given, pm_trial *trial, const pm_work *work,
                         pm_error *err) {
    PM_TRY(pm_trial_run(trial, work, err));
    pm_terminal_clear();
    if (given->runs < 0)
        fprintf(stderr, "Chose %zu runs, to stay within seconds; --runs asks for more.\n",
                trial->runs);
    PM_TRY(pm_trial_print(trial, given->json, err));
    return given->html ? pm_trial_save_page(trial, given->html, err) : PM_OK;
}

static void put_rows(pm_buffer *out, const pm_crowd *crowd, pm_pair_list list,
                     const char *accepted) {
    bool to_terminal = isatty(STDOUT_FILENO);
    for (uint32_t i = 0; i < list.count; i++) {
        for (unsigned which = 0; which < 2; which++) {
            pm_name name = pm_crowd_name(crowd, list.pairs[i], which);
            shown_name shown = printable(name);
            pm_csv_put_name(out, to_terminal ? pm_name_of(shown.text) : name);
            pm_buffer_puts(out, ",");
        }
        pm_buffer_printf(out, "%s\n", accepted);
    }
}

/* It has the columns of an answers file, so that it can be appended to one as it is. */
static pm_status print_csv(const pm_crowd *crowd, const pm_evening_standing *standing,
                           pm_error *err) {
    pm_buffer out = {0};
    pm_buffer_puts(&out, "a,b,accepted\n");
    put_rows(&out, crowd, standing->matches, "yes");
    put_rows(&out, crowd, standing->open, "");
    pm_status status = pm_buffer_check(&out, err);
    if (status == PM_OK) (void)fwrite(out.data, 1, out.length, stdout);
    pm_buffer_free(&out);
    return status;
}

/* NULL if memory runs out. */
static json_t *json_of_pairs(const pm_crowd *crowd, pm_pair_list list) {
    json_t *array = json_array();
    for (uint32_t i = 0; array && i < list.count; i++) {
        uint32_t pair = list.pairs[i];
        json_t *row = json_pack("{ss ss sf sf}", "a", pm_crowd_name(crowd, pair, 0).text, "b",
                                pm_crowd_name(crowd, pair, 1).text, "p", crowd->p[pair], "weight",
                                crowd->weight[pair]);
        if (json_array_append_new(array, row) == 0) continue;
        json_decref(array);
        array = NULL;
    }
    return array;
}

static pm_status print_json(const pm_trial *trial, const pm_evening_standing *standing,
                            pm_error *err) {
    const pm_strategy *strategy = trial->strategy;
    bool has_lp = strategy->branch != PM_BRANCH_AUTO;
    /* json_real turns NaN into NULL, and "o?" turns that into null. */
    json_t *object = json_pack(
        "{ss sI so? so? so? so? ss? so? sb sI sI sI sf so so}", "policy",
        pm_offline_policy_name(trial->entries[0].policy), "seed", (json_int_t)trial->seed,
        "lp_value", json_real(strategy->lp.value), "lp_bound", json_real(strategy->lp.bound),
        "matching_weight", json_real(strategy->matching_weight), "gamma",
        json_real(strategy->gamma), "branch", has_lp ? pm_branch_name(strategy->branch) : NULL,
        "guarantee", json_real(strategy->guarantee), "done", !standing->open.count, "wave",
        (json_int_t)standing->totals.waves, "answered",
        (json_int_t)(standing->totals.probes - standing->open.count), "strays",
        (json_int_t)standing->strays, "weight", standing->totals.weight, "matches",
        json_of_pairs(strategy->crowd, standing->matches), "probes",
        json_of_pairs(strategy->crowd, standing->open));
    return pm_results_print_json(object, err);
}

static void tell_standing(const pm_evening_standing *standing) {
    const pm_evening_totals *totals = &standing->totals;
    uint32_t open = standing->open.count;
    if (open)
        fprintf(stderr, "Wave %u: %u probe%s to hold. So far", totals->waves, open,
                open == 1 ? "" : "s");
    else
        fprintf(stderr, "The event is over after %u wave%s. In all", totals->waves,
                totals->waves == 1 ? "" : "s");
    fprintf(stderr, ": probes %u, matches %u, weight %g.\n", totals->probes - open, totals->matches,
            totals->weight);
}

static pm_status report_strays(const settings *given, const pm_evening_standing *standing,
                               pm_error *err) {
    if (!standing->strays) return PM_OK;
    fprintf(stderr,
            "Answers that do not belong to the run: %zu. A run goes on only with the same market, "
            "--policy, --seed, --branch and --gap. %s\n",
            standing->strays,
            given->ignore_strays ? "They are ignored." : "To go on without them: --ignore-strays.");
    *err = standing->stray;
    if (!given->ignore_strays) return err->status;
    fprintf(stderr, "%s\n", err->message);
    return PM_OK;
}

static pm_status hold_event(const settings *given, const pm_trial *trial, pm_sheet *sheet,
                            const pm_work *work, pm_error *err) {
    pm_evening *evening = pm_evening_create(trial->strategy, err);
    if (!evening) return err->status;
    pm_evening_standing standing;
    pm_evening_start(evening, trial->entries[0].policy, trial->seed, 0);
    pm_status status = pm_sheet_follow(sheet, evening, work, &standing, err);
    pm_evening_destroy(evening);
    PM_TRY(status);

    pm_terminal_clear();
    if (pm_sheet_warning(sheet)) fprintf(stderr, "%s\n", pm_sheet_warning(sheet));
    PM_TRY(report_strays(given, &standing, err));
    if (pm_sheet_is_missing(sheet))
        fputs("The answers file does not exist, so the event starts.\n", stderr);
    tell_standing(&standing);
    return given->json ? print_json(trial, &standing, err)
                       : print_csv(trial->strategy->crowd, &standing, err);
}

static pm_status run(pm_call *call, pm_error *err) {
    const settings *given = call->settings;
    pm_trial trial = {.seed = (uint64_t)given->seed, .runs = (size_t)PM_MAX(given->runs, 0)};
    pm_strategy_options wanted = {.gap = isnan(given->gap) ? -1 : given->gap};
    PM_TRY(parse_policies(given->policy, &trial, err));
    PM_TRY(pm_branch_parse(given->branch, &wanted.branch, err));
    PM_TRY(check_usage(given, trial.count, err));
    if (given->answers) {
        wanted.skip_lp = !pm_offline_policy_needs_lp(trial.entries[0].policy);
        wanted.skip_matching = trial.entries[0].policy != PM_OFFLINE_REMATCH;
    }

    pm_work work = pm_terminal_work(given->threads);
    pm_sheet *sheet = NULL;
    pm_strategy *strategy = NULL;
    pm_crowd *crowd = pm_crowd_read(call->operands[0], &work, err);
    if (crowd) pm_warnings_print(&crowd->warnings);
    /* The answers are read first, so that a mistake in them shows before a long solve. */
    if (crowd && (!given->answers || (sheet = pm_sheet_read(crowd, given->answers, err))))
        trial.strategy = strategy = pm_strategy_create(crowd, &wanted, &work, err);
    if (strategy) tell_gap(given, strategy);
    pm_status status = !strategy ? err->status
                       : sheet   ? hold_event(given, &trial, sheet, &work, err)
                                 : compare(given, &trial, &work, err);
    pm_strategy_destroy(strategy);
    pm_sheet_destroy(sheet);
    pm_crowd_destroy(crowd);
    return status;
}

const pm_command pm_offline_command = {
    .name = "offline",
    .operands = "MARKET",
    .operands_least = 1,
    .operands_most = 1,
    .summary = "Compare policies for, or run, an event whose people are all known in advance",
    .details =
        "MARKET is a folder with pairs.csv (a,b,p[,weight]) and perhaps people.csv "
        "(person,patience). Without --answers, the policies are compared by simulation.\n\n"
        "With --answers, one policy is followed through the answers so far. The output is CSV: the "
        "matches, and then the next wave of probes with `accepted` blank. Hold those, add them to "
        "the file with yes or no, and run the same command again, until no probe is left.",
    .example = "probematch offline configs/examples/evening --html evening.html\n"
               "probematch offline configs/examples/evening --policy rematch --answers answers.csv",
    .settings_size = sizeof(settings),
    .groups = {{options, 0}, {pm_threads_options, FIELD(threads)}, {pm_json_options, FIELD(json)}},
    .run = run,
};
