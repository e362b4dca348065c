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

typedef struct {
    double together, difference, cosine, sine;
} rotation;

/* Each group's tastes and the looks of the group that it faces have axes of their own. */
static rotation *rotation_of(const pm_model *model, rotation *rotations, size_t row) {
    uint32_t group = model->groups->of[row / PM_ROLES];
    return &rotations[row % PM_ROLES == PM_RATER ? group : pm_groups_facing(model->groups, group)];
}

/* Turns the plane of two factors until their means are uncorrelated. */
static void rotate_plane(pm_model *model, size_t i, size_t j, rotation *rotations) {
    size_t rows = (size_t)model->person_count * PM_ROLES;
    memset(rotations, 0, model->groups->count * sizeof *rotations);
    for (size_t row = 0; row < rows; row++) {
        const pm_trait *traits = model->traits + row * model->width;
        rotation *turn = rotation_of(model, rotations, row);
        turn->together += traits[i].mean * traits[j].mean;
        turn->difference += traits[i].mean * traits[i].mean - traits[j].mean * traits[j].mean;
    }
    for (rotation *turn = rotations; turn < rotations + model->groups->count; turn++) {
        double angle = atan2(2 * turn->together, turn->difference) / 2;
        *turn = (rotation){.cosine = cos(angle), .sine = sin(angle)};
    }
    for (size_t row = 0; row < rows; row++) {
        pm_trait *traits = model->traits + row * model->width, a = traits[i], b = traits[j];
        const rotation *turn = rotation_of(model, rotations, row);
        double c = turn->cosine, s = turn->sine;
        traits[i] = (pm_trait){c * a.mean + s * b.mean, c * c * a.variance + s * s * b.variance};
        traits[j] = (pm_trait){c * b.mean - s * a.mean, c * c * b.variance + s * s * a.variance};
    }
}

pm_status pm_model_separate_factors(pm_model *model, pm_error *err) {
    rotation *rotations;
    PM_TRY(PM_ALLOCATE(rotations, model->groups->count, err));
    for (int pass = 0; pass < JACOBI_PASSES; pass++)
        for (size_t i = 1; i < model->width; i++)
            for (size_t j = i + 1; j < model->width; j++) rotate_plane(model, i, j, rotations);
    free(rotations);
    return PM_OK;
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

void pm_model_drop_factor(pm_model *model, size_t trait) {
    pm_trait *to = model->traits, *end = pm_model_person(model, model->person_count);
    for (const pm_trait *row = model->traits; row < end; row += model->width)
        for (size_t i = 0; i < model->width; i++)
            if (i != trait) *to++ = row[i];
    model->width--;
    for (pm_role role = 0; role < PM_ROLES; role++)
        for (size_t i = trait; i < model->width; i++)
            model->prior[role].variance[i] = model->prior[role].variance[i + 1];
}

void pm_model_drop_idle_factors(pm_model *model) {
    for (size_t i = model->width - 1; i > 0; i--)
        if (mean_square(model, PM_RATER, i) * mean_square(model, PM_RATED, i) < IDLE_VARIANCE)
            pm_model_drop_factor(model, i);
}

void pm_model_free(pm_model *model) {
    free(model->traits);
    for (pm_role role = 0; role < PM_ROLES; role++) free(model->prior[role].centre);
    *model = (pm_model){0};
}

/* Fills both rows with what is known of a person, and for the rest with the prior. */
static void describe(const pm_model *model, uint32_t person, uint32_t group, bool with_factors,
                     pm_trait *rows) {
    size_t known = person == PM_NONE ? 0 : with_factors ? model->width : 1;
    for (pm_role role = 0; role < PM_ROLES; role++) {
        const pm_prior *prior = &model->prior[role];
        for (size_t i = 0; i < model->width; i++)
            *rows++ = i < known ? pm_model_row(model, person, role)[i]
                                : (pm_trait){i ? 0 : prior->centre[group], prior->variance[i]};
    }
}

float pm_model_mutual_chance(const pm_model *model, uint32_t a, uint32_t b) {
    const pm_groups *groups = model->groups;
    uint32_t group_of_a = a != PM_NONE   ? groups->of[a]
                          : b != PM_NONE ? pm_groups_facing(groups, groups->of[b])
                                         : groups->largest;
    uint32_t faced = pm_groups_facing(groups, group_of_a);
    bool facing = b == PM_NONE || groups->of[b] == faced;
    pm_trait rows[2][PM_ROLES * PM_TRAITS_MAX] = {0};
    describe(model, a, group_of_a, facing, rows[0]);
    describe(model, b, faced, facing, rows[1]);
    return pm_mutual_chance(rows[0], rows[1], model->width);
}
