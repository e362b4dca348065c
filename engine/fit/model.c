#include "fit/model.h"

#include "base/random.h"
#include "common/memory.h"

#define FIRST_VARIANCE 1.0
#define FIRST_FACTOR_VARIANCE 0.5
#define FIRST_FACTOR_SIZE 0.1
#define IDLE_VARIANCE 1e-3 /* That a factor adds to the logits. */
enum { JACOBI_PASSES = 3 };

static pm_status allocate(pm_model *model, pm_error *err) {
    PM_TRY(PM_ALLOCATE(model->traits, (size_t)model->person_count * PM_ROLES * model->width, err));
    for (pm_role role = 0; role < PM_ROLES; role++)
        PM_TRY(PM_ALLOCATE(model->prior[role].centre, model->groups->count, err));
    return PM_OK;
}

pm_status pm_model_start(pm_model *model, const pm_groups *groups, uint32_t person_count,
                         double like_rate, pm_error *err) {
    *model = (pm_model){.groups = groups, .person_count = person_count, .width = 1};
    PM_TRY(allocate(model, err));
    for (pm_role role = 0; role < PM_ROLES; role++) {
        pm_prior *prior = &model->prior[role];
        prior->overall = log(like_rate / (1 - like_rate)) / PM_ROLES;
        prior->variance[0] = FIRST_VARIANCE;
        for (uint32_t group = 0; group < groups->count; group++)
            prior->centre[group] = prior->overall;
        for (uint32_t person = 0; person < person_count; person++)
            *pm_model_row(model, person, role) = (pm_trait){prior->overall, FIRST_VARIANCE};
    }
    return PM_OK;
}

pm_status pm_model_widen(pm_model *wider, const pm_model *model, size_t factors, uint64_t seed,
                         pm_error *err) {
    *wider = (pm_model){
        .groups = model->groups, .person_count = model->person_count, .width = 1 + factors};
    PM_TRY(allocate(wider, err));
    pm_random random = pm_random_stream(seed, PM_FOR_FIT, wider->width, 0);
    for (pm_role role = 0; role < PM_ROLES; role++) {
        const pm_prior *old = &model->prior[role];
        pm_prior *prior = &wider->prior[role];
        prior->overall = old->overall;
        memcpy(prior->centre, old->centre, model->groups->count * sizeof *old->centre);
        for (size_t i = 0; i < wider->width; i++)
            prior->variance[i] = i < model->width ? old->variance[i] : FIRST_FACTOR_VARIANCE;
        for (uint32_t person = 0; person < model->person_count; person++) {
            pm_trait *row = pm_model_row(wider, person, role);
            memcpy(row, pm_model_row(model, person, role), model->width * sizeof *row);
            for (size_t i = model->width; i < wider->width; i++)
                row[i].mean = FIRST_FACTOR_SIZE * pm_random_normal(&random);
        }
    }
    return PM_OK;
}

/* Turns the plane of two factors until their means are uncorrelated. */
static void rotate_plane(pm_model *model, size_t i, size_t j) {
    pm_trait *end = pm_model_person(model, model->person_count);
    double together = 0, difference = 0;
    for (const pm_trait *row = model->traits; row < end; row += model->width) {
        together += row[i].mean * row[j].mean;
        difference += row[i].mean * row[i].mean - row[j].mean * row[j].mean;
    }
    double angle = atan2(2 * together, difference) / 2, c = cos(angle), s = sin(angle);
    for (pm_trait *row = model->traits; row < end; row += model->width) {
        pm_trait a = row[i], b = row[j];
        row[i] = (pm_trait){c * a.mean + s * b.mean, c * c * a.variance + s * s * b.variance};
        row[j] = (pm_trait){c * b.mean - s * a.mean, c * c * b.variance + s * s * a.variance};
    }
}

void pm_model_separate_factors(pm_model *model) {
    for (int pass = 0; pass < JACOBI_PASSES; pass++)
        for (size_t i = 1; i < model->width; i++)
            for (size_t j = i + 1; j < model->width; j++) rotate_plane(model, i, j);
}

/* Weighted by precision, so that a crowd without history does not hide those who have one. */
static double mean_square(const pm_model *model, pm_role role, size_t trait) {
    double sum = 0, weights = 1;
    for (uint32_t person = 0; person < model->person_count; person++) {
        pm_trait own = pm_model_row(model, person, role)[trait];
        double weight = fmax(0, model->prior[role].variance[trait] / own.variance - 1);
        sum += weight * own.mean * own.mean;
        weights += weight;
    }
    return sum / weights;
}

void pm_model_drop_idle_factors(pm_model *model) {
    size_t kept[PM_TRAITS_MAX] = {0}, width = 1;
    for (size_t i = 1; i < model->width; i++)
        if (mean_square(model, PM_RATER, i) * mean_square(model, PM_RATED, i) > IDLE_VARIANCE)
            kept[width++] = i;
    if (width == model->width) return;
    for (size_t row = 0; row < (size_t)model->person_count * PM_ROLES; row++)
        for (size_t i = 0; i < width; i++)
            model->traits[row * width + i] = model->traits[row * model->width + kept[i]];
    for (pm_role role = 0; role < PM_ROLES; role++)
        for (size_t i = 0; i < width; i++)
            model->prior[role].variance[i] = model->prior[role].variance[kept[i]];
    model->width = width;
}

void pm_model_free(pm_model *model) {
    free(model->traits);
    for (pm_role role = 0; role < PM_ROLES; role++) free(model->prior[role].centre);
    *model = (pm_model){0};
}

static const pm_trait *rows_of(const pm_model *model, uint32_t person, uint32_t group,
                               pm_trait *newcomer) {
    if (person != PM_NONE) return pm_model_person(model, person);
    for (pm_role role = 0; role < PM_ROLES; role++) {
        const pm_prior *prior = &model->prior[role];
        pm_trait *row = newcomer + role * model->width;
        for (size_t i = 0; i < model->width; i++) row[i] = (pm_trait){0, prior->variance[i]};
        row->mean = prior->centre[group];
    }
    return newcomer;
}

float pm_model_mutual_chance(const pm_model *model, uint32_t a, uint32_t b) {
    const pm_groups *groups = model->groups;
    pm_trait newcomers[2][PM_ROLES * PM_TRAITS_MAX] = {0};
    uint32_t group_of_a = a != PM_NONE   ? groups->of[a]
                          : b != PM_NONE ? pm_groups_facing(groups, groups->of[b])
                                         : groups->largest;
    return pm_mutual_chance(rows_of(model, a, group_of_a, newcomers[0]),
                            rows_of(model, b, pm_groups_facing(groups, group_of_a), newcomers[1]),
                            model->width);
}
