#include "policy/plan_file.h"

#include <math.h>
#include <sys/stat.h>

#include "base/output.h"
#include "common/memory.h"
#include "policy/market_archive.h"

/* The line ending shows a file that was copied as text. */
static const char magic[8] = "PMPLAN\r\n";

static void save_text(pm_saver *out, const char *text) {
    uint32_t length = (uint32_t)strlen(text);
    PM_SAVE_VALUE(out, length);
    PM_SAVE_ARRAY(out, text, length);
}

static pm_status load_text(pm_loader *in, char text[PM_NAME_MAX + 1], pm_error *err) {
    uint32_t length;
    PM_TRY(PM_LOAD_VALUE(in, length, err));
    PM_TRY(pm_load_require(length >= 1 && length <= PM_NAME_MAX, "a name", err));
    PM_TRY(pm_load_bytes(in, text, length, err));
    text[length] = '\0';
    return pm_load_require(strlen(text) == length, "a name", err);
}

static void save_options(pm_saver *out, const pm_plan_options *options) {
    uint32_t branch = options->branch;
    save_text(out, options->policy->name);
    PM_SAVE_VALUE(out, options->seed);
    PM_SAVE_VALUE(out, options->epsilon);
    PM_SAVE_VALUE(out, options->gap);
    PM_SAVE_VALUE(out, options->refine);
    PM_SAVE_VALUE(out, branch);
}

static pm_status load_options(pm_loader *in, pm_plan_options *options, pm_error *err) {
    char policy[PM_NAME_MAX + 1];
    uint32_t branch;
    PM_TRY(load_text(in, policy, err));
    if (!(options->policy = pm_policy_find(pm_name_of(policy), err)))
        return pm_fail(err, PM_BAD_INPUT, "the plan's policy, \"%s\", needs a later probematch",
                       policy);
    PM_TRY(PM_LOAD_VALUE(in, options->seed, err));
    PM_TRY(PM_LOAD_VALUE(in, options->epsilon, err));
    PM_TRY(PM_LOAD_VALUE(in, options->gap, err));
    PM_TRY(PM_LOAD_VALUE(in, options->refine, err));
    PM_TRY(PM_LOAD_VALUE(in, branch, err));
    options->branch = (pm_branch)branch;
    return pm_load_require(pm_plan_options_valid(options), "an option", err);
}

/* Returns the fingerprint. */
static uint64_t save_plan(const pm_plan *plan, FILE *stream, pm_buffer *buffer) {
    pm_saver out;
    uint32_t format = PM_PLAN_FORMAT;
    pm_saver_start(&out, stream, buffer);
    PM_SAVE_VALUE(&out, magic);
    PM_SAVE_VALUE(&out, format);
    save_options(&out, &plan->options);
    pm_market_save(plan->market, &out);
    PM_SAVE_VALUE(&out, plan->lp_value);
    PM_SAVE_VALUE(&out, plan->lp_bound);
    if (plan->options.policy->save) plan->options.policy->save(plan, &out);
    uint64_t fingerprint = XXH3_64bits_digest(&out.hash);
    save_text(&out, plan->market->name);
    uint64_t checksum = XXH3_64bits_digest(&out.hash);
    PM_SAVE_VALUE(&out, checksum);
    return fingerprint;
}

static pm_status load_header(pm_loader *in, pm_error *err) {
    char start[sizeof magic] = {0};
    uint32_t format;
    if (in->left >= sizeof start) PM_TRY(PM_LOAD_VALUE(in, start, err));
    if (memcmp(start, magic, sizeof magic) != 0)
        return pm_fail(
            err, PM_BAD_INPUT,
            "not a plan file; expected one that \"probematch plan\" wrote, or a market's folder");
    PM_TRY(PM_LOAD_VALUE(in, format, err));
    if (format > PM_PLAN_FORMAT)
        return pm_fail(err, PM_BAD_INPUT,
                       "the plan is from a later version (format %u); this one reads format %d",
                       format, PM_PLAN_FORMAT);
    return pm_load_require(format >= 1 && in->left >= sizeof(uint64_t), "its header", err);
}

static bool is_lp_figure(double figure) {
    return isnan(figure) || (figure >= 0 && isfinite(figure));
}

static pm_status load_body(pm_loader *in, pm_plan *plan, pm_error *err) {
    PM_TRY(load_options(in, &plan->options, err));
    PM_TRY(pm_market_load(in, &plan->market, err));
    PM_TRY(PM_LOAD_VALUE(in, plan->lp_value, err));
    PM_TRY(PM_LOAD_VALUE(in, plan->lp_bound, err));
    PM_TRY(pm_load_require(is_lp_figure(plan->lp_value) && is_lp_figure(plan->lp_bound),
                           "the LP's value", err));
    if (plan->options.policy->load) PM_TRY(plan->options.policy->load(plan, in, err));
    plan->fingerprint = XXH3_64bits_digest(&in->hash);

    char name[PM_NAME_MAX + 1];
    PM_TRY(load_text(in, name, err));
    if (!(plan->market->name = pm_strdup(name, err))) return PM_NO_MEMORY;
    return pm_load_require(in->left == 0, "its length", err);
}

/* Damage explains any other complaint, so the checksum is tested even if the body was refused. */
static pm_status load_plan(pm_loader *in, pm_plan *plan, pm_error *err) {
    uint64_t stored;
    PM_TRY(load_header(in, err));
    in->left -= sizeof stored;
    pm_status status = load_body(in, plan, err);
    if (status != PM_OK && status != PM_BAD_INPUT) return status;

    PM_TRY(pm_load_skip(in, in->left, err));
    uint64_t computed = XXH3_64bits_digest(&in->hash);
    in->left = sizeof stored;
    PM_TRY(PM_LOAD_VALUE(in, stored, err));
    if (stored == computed) return status;
    return pm_fail(err, PM_BAD_INPUT,
                   "the plan is damaged or cut short: its checksum does not match");
}

static pm_plan *load(FILE *stream, const void *bytes, uint64_t length, pm_error *err) {
    pm_loader in;
    pm_loader_start(&in, stream, bytes, length);
    pm_plan *plan = pm_calloc(1, sizeof *plan, err);
    if (plan && load_plan(&in, plan, err) == PM_OK) return plan;
    pm_plan_destroy(plan);
    return NULL;
}

/* A pipe does not tell its length, so it is read to its end first, unless it holds no plan. */
static pm_plan *load_pipe(FILE *stream, pm_error *err) {
    pm_buffer all = {0};
    char slice[BUFSIZ];
    for (size_t length; !all.failed && (length = fread(slice, 1, sizeof slice, stream)) > 0;) {
        pm_buffer_append(&all, slice, length);
        if (all.length >= sizeof magic && memcmp(all.data, magic, sizeof magic) != 0) break;
    }
    pm_status status =
        ferror(stream) ? pm_fail_errno(err, "cannot read") : pm_buffer_check(&all, err);
    pm_plan *plan = status == PM_OK ? pm_plan_decode(all.data, all.length, err) : NULL;
    pm_buffer_free(&all);
    return plan;
}

pm_status pm_plan_write(const pm_plan *plan, const char *path, const pm_work *work, pm_error *err) {
    pm_output output;
    PM_TRY(pm_output_open(&output, path, err));
    (void)save_plan(plan, output.stream, NULL);
    return pm_output_finish(&output, pm_work_report(work, "writing the plan", -1, err), err);
}

pm_plan *pm_plan_read(const char *path, pm_error *err) {
    FILE *stream = fopen(path, "rbe");
    if (!stream) {
        pm_error_set_errno(err, "cannot read %s", path);
        return NULL;
    }
    struct stat file;
    bool is_regular = fstat(fileno(stream), &file) == 0 && S_ISREG(file.st_mode);
    pm_plan *plan =
        is_regular ? load(stream, NULL, (uint64_t)file.st_size, err) : load_pipe(stream, err);
    (void)fclose(stream);
    if (!plan) (void)pm_error_prefix(err, "%s", path);
    return plan;
}

pm_status pm_plan_encode(const pm_plan *plan, pm_buffer *out, pm_error *err) {
    (void)save_plan(plan, NULL, out);
    return pm_buffer_check(out, err);
}

pm_plan *pm_plan_decode(const void *bytes, size_t length, pm_error *err) {
    return load(NULL, bytes, length, err);
}

uint64_t pm_plan_compute_fingerprint(const pm_plan *plan) {
    return save_plan(plan, NULL, NULL);
}
