#include "cli/explain.h"

#include <jansson.h>
#include <math.h>

#include "base/suggest.h"
#include "cli/results.h"
#include "common/memory.h"
#include "policy/lookahead.h"

enum { MOMENTS = 3, PROBES_MAX = 100, COLUMNS = 6 };

static const char *const moment_names[MOMENTS] = {"start", "middle", "end"};

typedef struct {
    const char *candidate;
    double p, weight, price; /* The price is NaN if the policy has none. */
} probe;

typedef struct {
    const pm_plan *plan;
    uint32_t type;
    uint32_t lengths[MOMENTS];
    probe lists[MOMENTS][PROBES_MAX];
    pm_figure cells[MOMENTS * PROBES_MAX][COLUMNS];
} explanation;

static pm_status find_type(const pm_market *market, const char *name, uint32_t *type,
                           pm_error *err) {
    *type = pm_names_find(&market->types, pm_name_of(name));
    if (*type != PM_NONE) return PM_OK;
    pm_suggestion suggestion = {.typed = pm_name_of(name)};
    for (uint32_t b = 0; b < market->types.count; b++)
        pm_suggestion_consider(&suggestion, pm_names_get(&market->types, b));
    return pm_fail(err, PM_BAD_INPUT, "the market has no type \"%s\"%s", name,
                   pm_suggestion_hint(&suggestion, ""));
}

static void follow_visit(explanation *self, int moment, uint32_t *free_units, void *scratch) {
    const pm_plan *plan = self->plan;
    const pm_market *market = plan->market;
    uint64_t arrival = (market->horizon - 1) * moment / (MOMENTS - 1);
    pm_situation situation = {
        .type = self->type,
        .patience_left = market->patience[self->type],
        .free_units = free_units,
        .units_left = market->capacity,
        .place = (double)arrival + 1,
        .last_probed = PM_NONE,
        .random = pm_random_stream(plan->options.seed, PM_FOR_VISIT, 1, arrival),
    };
    memcpy(free_units, market->capacity, market->candidates.count * sizeof *free_units);
    for (; situation.patience_left && self->lengths[moment] < PROBES_MAX;
         situation.patience_left--) {
        uint32_t pair = plan->options.policy->choose(plan, &situation, scratch);
        if (pair == PM_NONE) return;
        uint32_t candidate = market->candidate[pair];
        bool priced = plan->options.policy == &pm_lookahead_policy;
        self->lists[moment][self->lengths[moment]++] = (probe){
            pm_names_get(&market->candidates, candidate).text, market->p[pair],
            market->weight[pair], priced ? pm_lookahead_price(plan, &situation, candidate) : NAN};
        free_units[candidate] = 0;
        situation.last_probed = candidate;
    }
}

static pm_status follow_visits(explanation *self, pm_error *err) {
    const pm_plan *plan = self->plan;
    uint32_t *free_units;
    PM_TRY(PM_ALLOCATE(free_units, plan->market->candidates.count, err));
    void *scratch = pm_calloc(1, plan->options.policy->scratch_size(plan), err);
    pm_status status = scratch ? PM_OK : PM_NO_MEMORY;
    for (int moment = 0; scratch && moment < MOMENTS; moment++)
        follow_visit(self, moment, free_units, scratch);
    free(scratch);
    free(free_units);
    return status;
}

static json_t *json_of_list(const explanation *self, int moment) {
    json_t *list = json_array();
    for (uint32_t i = 0; list && i < self->lengths[moment]; i++) {
        const probe *shown = &self->lists[moment][i];
        json_t *price = isnan(shown->price) ? json_null() : json_real(shown->price);
        json_t *entry = json_pack("{ss sf sf so}", "candidate", shown->candidate, "p", shown->p,
                                  "weight", shown->weight, "price", price);
        if (json_array_append_new(list, entry) == 0) continue;
        json_decref(list);
        list = NULL;
    }
    return list;
}

static pm_status print_json(const explanation *self, pm_error *err) {
    const pm_market *market = self->plan->market;
    json_t *object = json_pack(
        "{ss ss sf sI s{so so so}}", "policy", self->plan->options.policy->name, "type",
        pm_names_get(&market->types, self->type).text, "rate", market->rate[self->type], "patience",
        (json_int_t)market->patience[self->type], "lists", moment_names[0], json_of_list(self, 0),
        moment_names[1], json_of_list(self, 1), moment_names[2], json_of_list(self, 2));
    if (!object) return pm_fail_memory(err);
    bool written = json_dumpf(object, stdout, JSON_REAL_PRECISION(15)) == 0 && putchar('\n') != EOF;
    json_decref(object);
    return written ? PM_OK : pm_fail_errno(err, "cannot write to standard output");
}

static void fill_row(pm_figure *cell, const char *when, double attempt, const probe *shown,
                     bool priced) {
    *cell++ = pm_figure_text(NULL, "round", when);
    *cell++ = pm_figure_number(NULL, "attempt", attempt);
    *cell++ = pm_figure_text(NULL, "candidate", shown->candidate);
    *cell++ = pm_figure_number(NULL, "p", shown->p);
    *cell++ = pm_figure_number(NULL, "weight", shown->weight);
    *cell = pm_figure_number(NULL, priced ? "price" : NULL, shown->price);
}

static pm_status print_table(explanation *self, pm_error *err) {
    static const probe nobody = {"(nobody)", NAN, NAN, NAN};
    const pm_market *market = self->plan->market;
    const pm_policy *policy = self->plan->options.policy;
    bool priced = policy == &pm_lookahead_policy, cut = false;
    pm_result_table table = {.cells = (const pm_figure *)self->cells, .columns = COLUMNS};
    for (int moment = 0; moment < MOMENTS; moment++) {
        const char *when = moment_names[moment];
        if (self->lengths[moment] == 0)
            fill_row(self->cells[table.rows++], when, NAN, &nobody, priced);
        for (uint32_t i = 0; i < self->lengths[moment]; i++)
            fill_row(self->cells[table.rows++], i ? "" : when, i + 1, &self->lists[moment][i],
                     priced);
        cut |= self->lengths[moment] == PROBES_MAX;
    }
    const pm_figure figures[] = {
        pm_figure_text(NULL, "policy", policy->name),
        pm_figure_text(NULL, "type", pm_names_get(&market->types, self->type).text),
        pm_figure_number(NULL, "rate", market->rate[self->type]),
        pm_figure_number(NULL, "patience", market->patience[self->type]),
        pm_figure_number(NULL, "pairs",
                         market->first_pair[self->type + 1] - market->first_pair[self->type]),
    };
    PM_TRY(pm_results_print(false, figures, PM_COUNT(figures), &table, err));
    puts("\nEach list is for a visit that finds every candidate free and declines them all.");
    if (priced)
        puts("A price is what a candidate would earn later. Lists fall in weight less price.");
    if (policy->copies) puts("This policy draws its lists at random, and these are three draws.");
    if (cut) printf("Only a list's first %d probes are shown.\n", PROBES_MAX);
    return PM_OK;
}

pm_status pm_explain_type(const pm_plan *plan, const char *type, bool json, pm_error *err) {
    explanation *self;
    PM_TRY(PM_ALLOCATE(self, 1, err));
    self->plan = plan;
    pm_status status = find_type(plan->market, type, &self->type, err);
    if (status == PM_OK) status = follow_visits(self, err);
    if (status == PM_OK) status = json ? print_json(self, err) : print_table(self, err);
    free(self);
    return status;
}
