#include "fit/train.h"

#include "common/memory.h"

enum { SWEEPS_MAX = 40, QUIET_SWEEPS = 2, SWEEPS_PER_ROTATION = 5 };
enum { PEOPLE_PER_TASK = 512, SOLVER_PASSES = 2, PREFETCH_AHEAD = 16 };
enum { TRAITS_PER_CACHE_LINE = 64 / sizeof(pm_trait) };
#define SETTLED 3e-4   /* The relative change in the squared error of a quiet sweep. */
#define STEP_MAX 1.0   /* Where the curve is flat, Newton's step would overshoot. */
#define VANISHING 1e-9 /* An idle factor would shrink into denormals, which are slow. */
#define FADING_LEAST 0.7
#define GROUP_VARIANCE 0.1 /* Of a group's centre around the overall mean. */
/* Imagined people and groups, which steady the priors of a short history. */
#define IMAGINED_PEOPLE 1.0
#define IMAGINED_VARIANCE 0.5
#define IMAGINED_GROUPS 0.02

typedef struct {
    double pull, informed; /* Sums over a group: distance from its centre, and known_share. */
} group_sums;

typedef struct {
    pm_model *model;
    const pm_history *history;
    pm_training training;
    pm_role role;
    size_t task_count;
    double *squared_error; /* Per task. */
    group_sums *groups;
} trainer;

/* One person's log posterior, to second order around their row. */
typedef struct {
    double slope[PM_TRAITS_MAX];
    double curvature[PM_TRAITS_MAX][PM_TRAITS_MAX]; /* The lower triangle. */
} parabola;

static void start_from_prior(const trainer *state, uint32_t person, const pm_trait *own,
                             parabola *shape) {
    const pm_prior *prior = &state->model->prior[state->role];
    double centre = prior->centre[state->model->groups->of[person]];
    shape->slope[0] = (centre - own->mean) / prior->variance[0];
    shape->curvature[0][0] = 1 / prior->variance[0];
    for (size_t i = 1; i < state->model->width; i++) {
        shape->slope[i] = -own[i].mean / prior->variance[i];
        memset(shape->curvature[i], 0, i * sizeof **shape->curvature);
        shape->curvature[i][i] = 1 / prior->variance[i];
    }
}

/* Returns the rating's squared error. */
static double add_rating(parabola *shape, const pm_trait *own, const pm_trait *other, size_t width,
                         bool liked) {
    pm_trait logit = pm_logit(own, other, width);
    double chance = pm_chance(logit), error = liked - chance;
    double weight = pm_flattening(logit) * chance * (1 - chance), input[PM_TRAITS_MAX];
    input[0] = 1;
    shape->slope[0] += error;
    shape->curvature[0][0] += weight;
    for (size_t i = 1; i < width; i++) {
        double doubt = weight * other[i].variance, scaled = weight * other[i].mean;
        input[i] = other[i].mean;
        shape->slope[i] += error * input[i] - doubt * own[i].mean;
        shape->curvature[i][i] += doubt + scaled * input[i];
        for (size_t j = 0; j < i; j++) shape->curvature[i][j] += scaled * input[j];
    }
    return error * error;
}

/* Gauss-Seidel: a rough solution will do, since the next sweep goes on from it. */
static void climb(const parabola *shape, pm_trait *own, size_t width) {
    double step[PM_TRAITS_MAX] = {0}, variance[PM_TRAITS_MAX];
    for (size_t i = 0; i < width; i++) variance[i] = 1 / shape->curvature[i][i];
    for (int pass = 0; pass < SOLVER_PASSES; pass++)
        for (size_t i = 0; i < width; i++) {
            double slope = shape->slope[i];
            for (size_t j = 0; j < i; j++) slope -= shape->curvature[i][j] * step[j];
            for (size_t j = i + 1; j < width; j++) slope -= shape->curvature[j][i] * step[j];
            step[i] = PM_MAX(-STEP_MAX, PM_MIN(STEP_MAX, slope * variance[i]));
        }
    for (size_t i = 0; i < width; i++) {
        double mean = own[i].mean + step[i];
        own[i] = (pm_trait){fabs(mean) < VANISHING ? 0 : mean, variance[i]};
    }
}

/* A row can straddle two cache lines, or more if it is wide. */
static void prefetch_row(const pm_trait *row, size_t width) {
    for (size_t i = 0; i < width; i += TRAITS_PER_CACHE_LINE) __builtin_prefetch(row + i);
    __builtin_prefetch(row + width - 1);
}

static double update_person(const trainer *state, uint32_t person) {
    const pm_model *model = state->model;
    pm_role other_role = state->role == PM_RATER ? PM_RATED : PM_RATER;
    pm_trait *own = pm_model_row(model, person, state->role);
    /* Prefetching runs on into the next person's ratings, since many people have only a few. */
    const pm_rating *last = state->history->as[state->role].ratings + state->history->rating_count;
    parabola shape;
    double squared_error = 0;
    start_from_prior(state, person, own, &shape);
    for (pm_rating_range r = pm_history_ratings(state->history, person, state->role); r.at < r.end;
         r.at++) {
        if (last - r.at > PREFETCH_AHEAD)
            prefetch_row(pm_model_row(model, r.at[PREFETCH_AHEAD].other, other_role), model->width);
        if (r.at->held_out && !state->training.with_held_out) continue;
        squared_error += add_rating(&shape, own, pm_model_row(model, r.at->other, other_role),
                                    model->width, r.at->liked);
    }
    climb(&shape, own, model->width);
    return squared_error;
}

static pm_status update_people(void *context, size_t task, unsigned worker, pm_error *err) {
    (void)worker, (void)err;
    trainer *state = context;
    size_t end = PM_MIN((task + 1) * PEOPLE_PER_TASK, state->model->person_count);
    double squared_error = 0;
    for (size_t person = task * PEOPLE_PER_TASK; person < end; person++)
        squared_error += update_person(state, (uint32_t)person);
    state->squared_error[task] = squared_error;
    return PM_OK;
}

/* How much of a trait comes from the person's ratings, and not from the prior: 0 to 1. */
static double known_share(pm_trait trait, double prior_variance) {
    return fmax(0, 1 - trait.variance / prior_variance);
}

static void sum_groups(trainer *state) {
    const pm_model *model = state->model;
    const pm_prior *prior = &model->prior[state->role];
    memset(state->groups, 0, model->groups->count * sizeof *state->groups);
    for (uint32_t person = 0; person < model->person_count; person++) {
        uint32_t group = model->groups->of[person];
        pm_trait own = *pm_model_row(model, person, state->role);
        state->groups[group].pull += own.mean - prior->centre[group];
        state->groups[group].informed += known_share(own, prior->variance[0]);
    }
}

static double centre_step(const trainer *state, uint32_t group) {
    const pm_prior *prior = &state->model->prior[state->role];
    double shrinkage = prior->variance[0] / GROUP_VARIANCE;
    return (state->groups[group].pull + shrinkage * (prior->overall - prior->centre[group])) /
           (state->groups[group].informed + shrinkage);
}

/* One Newton step for all three levels: the overall mean, the centres, and the people, who follow
 * their centre as far as their own ratings leave them free to. */
static void learn_centres(trainer *state) {
    const pm_model *model = state->model;
    pm_prior *prior = &state->model->prior[state->role];
    sum_groups(state);
    double pull = -IMAGINED_GROUPS * prior->overall, informed = IMAGINED_GROUPS;
    for (uint32_t group = 0; group < model->groups->count; group++) {
        double people = state->groups[group].informed;
        pull += prior->centre[group] + centre_step(state, group) - prior->overall;
        informed += people / (people + prior->variance[0] / GROUP_VARIANCE);
    }
    prior->overall += pull / informed;
    for (uint32_t person = 0; person < model->person_count; person++) {
        pm_trait *own = pm_model_row(model, person, state->role);
        own->mean += (1 - known_share(*own, prior->variance[0])) *
                     centre_step(state, model->groups->of[person]);
    }
    for (uint32_t group = 0; group < model->groups->count; group++)
        prior->centre[group] += centre_step(state, group);
}

/* MacKay's rule: the spread of the traits, over the number of them that the ratings determine. */
static void learn_variances(trainer *state, size_t trait_count) {
    const pm_model *model = state->model;
    pm_prior *prior = &state->model->prior[state->role];
    double spread[PM_TRAITS_MAX] = {0}, informed[PM_TRAITS_MAX] = {0};
    for (uint32_t person = 0; person < model->person_count; person++) {
        const pm_trait *row = pm_model_row(model, person, state->role);
        for (size_t i = 0; i < trait_count; i++) {
            double distance = row[i].mean - (i ? 0 : prior->centre[model->groups->of[person]]);
            spread[i] += distance * distance;
            informed[i] += known_share(row[i], prior->variance[i]);
        }
    }
    prior->variance[0] =
        (spread[0] + IMAGINED_PEOPLE * IMAGINED_VARIANCE) / (informed[0] + IMAGINED_PEOPLE);
    /* A factor may fade away, but only by steps, so that a weak one has time to find its pattern.
     */
    for (size_t i = 1; i < trait_count; i++)
        prior->variance[i] =
            fmax(spread[i] / (informed[i] + IMAGINED_PEOPLE), FADING_LEAST * prior->variance[i]);
}

static pm_status sweep(trainer *state, bool warm, double *error, const pm_work *work,
                       pm_error *err) {
    for (state->role = 0; state->role < PM_ROLES; state->role++) {
        PM_TRY(pm_work_report(work, state->training.stage, -1, err));
        PM_TRY(pm_work_each(work, NULL, state->task_count, update_people, state, err));
        learn_centres(state);
        learn_variances(state, warm ? state->model->width : 1);
    }
    *error = 0;
    for (size_t task = 0; task < state->task_count; task++) *error += state->squared_error[task];
    return PM_OK;
}

/* The error rises while an idle factor fades, so one quiet sweep may be only a turning point. */
static pm_status sweep_until_settled(trainer *state, const pm_work *work, pm_error *err) {
    pm_model *model = state->model;
    int warm_up = state->training.warm_up_sweeps;
    double error = INFINITY;
    for (int i = 0; i < warm_up; i++) PM_TRY(sweep(state, false, &error, work, err));
    for (int i = 0, quiet = 0; i < SWEEPS_MAX && quiet < QUIET_SWEEPS; i++) {
        double previous = error;
        if (warm_up && i % SWEEPS_PER_ROTATION == 0) PM_TRY(pm_model_separate_factors(model, err));
        PM_TRY(sweep(state, true, &error, work, err));
        pm_model_drop_idle_factors(model);
        if (model->width <= state->training.width_to_beat) break;
        quiet = fabs(previous - error) <= SETTLED * error ? quiet + 1 : 0;
    }
    return PM_OK;
}

pm_status pm_model_train(pm_model *model, const pm_history *history, pm_training training,
                         const pm_work *work, pm_error *err) {
    trainer state = {.model = model,
                     .history = history,
                     .training = training,
                     .task_count = (model->person_count + PEOPLE_PER_TASK - 1) / PEOPLE_PER_TASK};
    pm_status status = PM_ALLOCATE(state.squared_error, state.task_count, err);
    if (status == PM_OK) status = PM_ALLOCATE(state.groups, model->groups->count, err);
    if (status == PM_OK) status = sweep_until_settled(&state, work, err);
    free(state.squared_error);
    free(state.groups);
    return status;
}
