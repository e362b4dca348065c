#include "lp/simplex.h"

#include <glpk.h>
#include <math.h>
#include <setjmp.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"

enum {
    /* GLPK cannot be interrupted, so it runs in slices. Slices of time would make the result
     * depend on the machine's load. */
    PIVOTS_PER_SLICE = 1000,
    PIVOTS_PER_LINE_MAX =
        200, /* Past this many per row and column, it is going round in circles. */
};

struct pm_simplex {
    glp_prob *problem;
    unsigned era;
    size_t rows, columns;
    bool solved, has_new_rows;
    int *index; /* A row or column as GLPK wants it, from 1. */
    double *value, *x, *price;
    size_t index_room, value_room, x_room, price_room;
};

/* It mirrors GLPK's own state, which is per thread too. */
static _Thread_local struct {
    unsigned programs;
    unsigned era; /* A fatal error frees all of the thread's problems, and begins a new era. */
    char complaint[160];
} glpk;

static int keep_complaint(void *context, const char *text) {
    (void)context;
    if (!glpk.complaint[0])
        (void)snprintf(glpk.complaint, sizeof glpk.complaint, "%.*s", (int)strcspn(text, "\n"),
                       text);
    return 1;
}

static void escape(void *target) {
    longjmp(*(jmp_buf *)target, 1);
}

typedef void glpk_step(pm_simplex *lp, void *argument);

/* Runs a step in which GLPK might abort. The step must allocate nothing itself. */
static pm_status guarded(pm_simplex *lp, glpk_step *step, void *argument, pm_error *err) {
    if (lp->era != glpk.era) return pm_fail(err, PM_FAILED, "the LP solver has failed before");
    if (glp_init_env() > 1) return pm_fail_memory(err);
    jmp_buf target;
    if (setjmp(target)) {
        (void)glp_free_env();
        glpk.era++;
        if (strstr(glpk.complaint, "memory")) return pm_fail_memory(err);
        return pm_fail(err, PM_FAILED, "the LP solver failed: %s", glpk.complaint);
    }
    glpk.complaint[0] = '\0';
    (void)glp_term_out(GLP_OFF);
    glp_term_hook(keep_complaint, NULL);
    glp_error_hook(escape, &target);
    step(lp, argument);
    glp_error_hook(NULL, NULL);
    return PM_OK;
}

static void create_problem(pm_simplex *lp, void *unused) {
    (void)unused;
    lp->problem = glp_create_prob();
    glp_set_obj_dir(lp->problem, GLP_MAX);
}

pm_simplex *pm_simplex_create(pm_error *err) {
    pm_simplex *lp = pm_calloc(1, sizeof *lp, err);
    if (!lp) return NULL;
    lp->era = glpk.era;
    glpk.programs++;
    if (guarded(lp, create_problem, NULL, err) == PM_OK) return lp;
    pm_simplex_destroy(lp);
    return NULL;
}

void pm_simplex_destroy(pm_simplex *lp) {
    if (!lp) return;
    if (--glpk.programs == 0)
        (void)glp_free_env();
    else if (lp->problem && lp->era == glpk.era)
        glp_delete_prob(lp->problem);
    free(lp->index);
    free(lp->value);
    free(lp->x);
    free(lp->price);
    free(lp);
}

/* A new row or column, whose entries are in the program's `index` and `value`. */
typedef struct {
    int count;
    double gain, upper;
} line;

static pm_status stage_entries(pm_simplex *lp, pm_entries entries, size_t indexes, bool finite,
                               pm_error *err) {
    PM_TRY(PM_RESERVE(lp->index, lp->index_room, entries.count + 1, err));
    PM_TRY(PM_RESERVE(lp->value, lp->value_room, entries.count + 1, err));
    for (size_t i = 0; i < entries.count; i++) {
        if (entries.index[i] >= indexes)
            return pm_fail(err, PM_FAILED, "the LP has no row or column %u", entries.index[i]);
        lp->index[i + 1] = (int)entries.index[i] + 1;
        lp->value[i + 1] = entries.value[i];
        finite = finite && isfinite(entries.value[i]);
    }
    return finite ? PM_OK : pm_fail(err, PM_FAILED, "the LP has a number that is not finite");
}

static void add_row(pm_simplex *lp, void *argument) {
    const line *row = argument;
    int i = glp_add_rows(lp->problem, 1);
    glp_set_row_bnds(lp->problem, i, GLP_UP, 0, row->upper);
    glp_set_mat_row(lp->problem, i, row->count, lp->index, lp->value);
    lp->rows++;
    lp->has_new_rows |= row->count > 0;
}

pm_status pm_simplex_add_row(pm_simplex *lp, double limit, pm_entries columns, pm_error *err) {
    PM_TRY(stage_entries(lp, columns, lp->columns, isfinite(limit), err));
    return guarded(lp, add_row, &(line){(int)columns.count, .upper = limit}, err);
}

static void add_column(pm_simplex *lp, void *argument) {
    const line *column = argument;
    int j = glp_add_cols(lp->problem, 1);
    int kind = isinf(column->upper) ? GLP_LO : column->upper > 0 ? GLP_DB : GLP_FX;
    glp_set_col_bnds(lp->problem, j, kind, 0, column->upper);
    glp_set_obj_coef(lp->problem, j, column->gain);
    glp_set_mat_col(lp->problem, j, column->count, lp->index, lp->value);
    lp->columns++;
}

pm_status pm_simplex_add_column(pm_simplex *lp, double gain, double upper, pm_entries rows,
                                pm_error *err) {
    PM_TRY(stage_entries(lp, rows, lp->rows, isfinite(gain) && upper >= 0, err));
    return guarded(lp, add_column, &(line){(int)rows.count, gain, upper}, err);
}

void pm_simplex_start_at_upper(pm_simplex *lp, uint32_t column) {
    glp_set_col_stat(lp->problem, (int)column + 1, GLP_NU);
}

void pm_simplex_start_in_basis(pm_simplex *lp, uint32_t column, uint32_t row) {
    glp_set_col_stat(lp->problem, (int)column + 1, GLP_BS);
    glp_set_row_stat(lp->problem, (int)row + 1, GLP_NU);
}

static void run_slice(pm_simplex *lp, void *outcome) {
    glp_smcp settings;
    glp_init_smcp(&settings);
    settings.msg_lev = GLP_MSG_OFF;
    settings.it_lim = PIVOTS_PER_SLICE;
    /* New rows leave the last basis dual feasible, and new columns leave it primal feasible. */
    settings.meth = lp->solved && lp->has_new_rows ? GLP_DUALP : GLP_PRIMAL;
    /* A guessed basis breaks many bounds a little, and a long step mends many at once. */
    if (settings.meth == GLP_PRIMAL) settings.r_test = GLP_RT_FLIP;
    *(int *)outcome = glp_simplex(lp->problem, &settings);
}

static pm_status run(pm_simplex *lp, const pm_work *work, const char *stage, bool *optimal,
                     pm_error *err) {
    size_t slices = 10 + (lp->rows + lp->columns) * PIVOTS_PER_LINE_MAX / PIVOTS_PER_SLICE;
    int outcome = GLP_EITLIM;
    while (outcome == GLP_EITLIM && slices-- > 0) {
        PM_TRY(pm_work_report(work, stage, -1, err));
        PM_TRY(guarded(lp, run_slice, &outcome, err));
    }
    *optimal = outcome == 0 && glp_get_status(lp->problem) == GLP_OPT;
    return PM_OK;
}

/* A scaled program and the plain basis are the way out of numerical trouble. */
static void start_afresh(pm_simplex *lp, void *unused) {
    (void)unused;
    glp_scale_prob(lp->problem, GLP_SF_EQ | GLP_SF_2N);
    glp_std_basis(lp->problem);
    lp->solved = false;
}

static pm_status read_solution(pm_simplex *lp, pm_simplex_solution *solution, pm_error *err) {
    PM_TRY(PM_RESERVE(lp->x, lp->x_room, lp->columns + 1, err));
    PM_TRY(PM_RESERVE(lp->price, lp->price_room, lp->rows + 1, err));
    for (int j = 1; j <= (int)lp->columns; j++)
        lp->x[j - 1] =
            fmin(fmax(glp_get_col_prim(lp->problem, j), 0), glp_get_col_ub(lp->problem, j));
    for (int i = 1; i <= (int)lp->rows; i++)
        lp->price[i - 1] = fmax(glp_get_row_dual(lp->problem, i), 0);
    *solution = (pm_simplex_solution){glp_get_obj_val(lp->problem), lp->x, lp->price};
    return PM_OK;
}

pm_status pm_simplex_solve(pm_simplex *lp, const pm_work *work, const char *stage,
                           pm_simplex_solution *solution, pm_error *err) {
    bool optimal;
    PM_TRY(run(lp, work, stage, &optimal, err));
    if (!optimal) {
        PM_TRY(guarded(lp, start_afresh, NULL, err));
        PM_TRY(run(lp, work, stage, &optimal, err));
    }
    if (!optimal) return pm_fail(err, PM_FAILED, "the LP solver found no optimum");
    lp->solved = true;
    lp->has_new_rows = false;
    return read_solution(lp, solution, err);
}
