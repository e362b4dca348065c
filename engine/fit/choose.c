#include "fit/choose.h"

#include "base/mean.h"
#include "common/memory.h"
#include "fit/train.h"

enum { FIRST_FACTORS = 4, WARM_UP_SWEEPS = 10 };
#define STANDARD_ERRORS_LEAST 2.0
#define GAIN_LEAST 2e-4 /* In log loss: a gain can be certain, and still not worth its time. */
#define CHANCE_LEAST 1e-7

static double loss(double chance, bool liked) {
    return -log(fmax(liked ? chance : 1 - chance, CHANCE_LEAST));
}

/* A model, using only its first `width` traits. */
typedef struct {
    const pm_model *model;
    size_t width;
} predictor;

static predictor all_of(const pm_model *model) {
    return (predictor){model, model->width};
}

static double chance_of(predictor by, uint32_t rater, pm_rating rating) {
    return pm_chance(pm_logit(pm_model_row(by.model, rater, PM_RATER),
                              pm_model_row(by.model, rating.other, PM_RATED), by.width));
}

/* Among the ratings that are not held out. Never quite 0 or 1. */
static double like_rate(const pm_history *history) {
    double likes = 0.5, count = 1;
    for (size_t i = 0; i < history->rating_count; i++) {
        pm_rating rating = history->as[PM_RATER].ratings[i];
        count += !rating.held_out;
        likes += !rating.held_out && rating.liked;
    }
    return likes / count;
}

/* How much lower the rival's loss is, over the held-out ratings. */
static pm_mean gain_of(predictor rival, predictor holder, const pm_history *history) {
    pm_mean gain = {0};
    for (uint32_t rater = 0; rater < history->people.count; rater++)
        for (pm_rating_range r = pm_history_ratings(history, rater, PM_RATER); r.at < r.end; r.at++)
            if (r.at->held_out)
                pm_mean_add(&gain, loss(chance_of(holder, rater, *r.at), r.at->liked) -
                                       loss(chance_of(rival, rater, *r.at), r.at->liked));
    return gain;
}

static bool is_clearly_better(const pm_model *rival, const pm_model *model,
                              const pm_history *history) {
    pm_mean gain = gain_of(all_of(rival), all_of(model), history);
    return gain.value > GAIN_LEAST && gain.value > STANDARD_ERRORS_LEAST * pm_mean_error(&gain);
}

/* A factor can live on by fitting noise, which only ratings that it has not seen can show. */
static pm_status train_and_prune(pm_model *rival, const pm_history *history, size_t width_to_beat,
                                 const pm_work *work, pm_error *err) {
    pm_training training = {.stage = "fitting tastes",
                            .warm_up_sweeps = WARM_UP_SWEEPS,
                            .width_to_beat = width_to_beat};
    PM_TRY(pm_model_train(rival, history, training, work, err));
    size_t trained_width = rival->width;
    while (rival->width > width_to_beat &&
           gain_of(all_of(rival), (predictor){rival, rival->width - 1}, history).value <= 0)
        pm_model_drop_factor(rival, rival->width - 1);
    if (rival->width == trained_width || rival->width <= width_to_beat) return PM_OK;
    training.warm_up_sweeps = 0;
    return pm_model_train(rival, history, training, work, err);
}

static void add_to_sums(pm_quality *sums, double chance, double constant, bool liked) {
    pm_calibration_bin *bin =
        &sums->bins[PM_MIN((int)(chance * PM_CALIBRATION_BINS), PM_CALIBRATION_BINS - 1)];
    bin->count++;
    bin->predicted += chance;
    bin->observed += liked;
    sums->held_out++;
    sums->log_loss += loss(chance, liked);
    sums->baseline_log_loss += loss(constant, liked);
}

static double mean_of(double sum, double count) {
    return count > 0 ? sum / count : NAN;
}

static pm_quality measure(const pm_model *model, const pm_history *history) {
    pm_quality quality = {0};
    double constant = like_rate(history);
    for (uint32_t rater = 0; rater < model->person_count; rater++)
        for (pm_rating_range r = pm_history_ratings(history, rater, PM_RATER); r.at < r.end; r.at++)
            if (r.at->held_out)
                add_to_sums(&quality, chance_of(all_of(model), rater, *r.at), constant,
                            r.at->liked);
    for (pm_calibration_bin *bin = quality.bins; bin < quality.bins + PM_CALIBRATION_BINS; bin++) {
        quality.calibration_error += fabs(bin->predicted - bin->observed);
        bin->predicted = mean_of(bin->predicted, bin->count);
        bin->observed = mean_of(bin->observed, bin->count);
    }
    quality.log_loss = mean_of(quality.log_loss, (double)quality.held_out);
    quality.baseline_log_loss = mean_of(quality.baseline_log_loss, (double)quality.held_out);
    quality.calibration_error = mean_of(quality.calibration_error, (double)quality.held_out);
    return quality;
}

/* Replaces the model with one of up to `factors` factors, if that one is better. */
static pm_status try_factors(pm_model *model, const pm_history *history, size_t factors,
                             uint64_t seed, const pm_work *work, pm_error *err) {
    pm_model rival;
    pm_status status = pm_model_widen(&rival, model, factors, seed, err);
    if (status == PM_OK) status = train_and_prune(&rival, history, model->width, work, err);
    if (status == PM_OK && rival.width > model->width &&
        is_clearly_better(&rival, model, history)) {
        pm_model_free(model);
        *model = rival;
        return PM_OK;
    }
    pm_model_free(&rival);
    return status;
}

pm_status pm_model_choose(pm_model *model, pm_quality *quality, const pm_history *history,
                          const pm_groups *groups, pm_choice_options options, const pm_work *work,
                          pm_error *err) {
    PM_TRY(pm_model_start(model, groups, history->people.count, like_rate(history), err));
    PM_TRY(pm_model_train(model, history, (pm_training){.stage = "fitting"}, work, err));
    size_t most = PM_MIN(options.factors_max, PM_FACTORS_MAX);
    /* More are tried only while every factor so far has found a use. */
    for (size_t factors = 0; factors < most && model->width == 1 + factors;) {
        factors = PM_MIN(factors ? 2 * factors : FIRST_FACTORS, most);
        PM_TRY(try_factors(model, history, factors, options.seed, work, err));
    }
    *quality = measure(model, history);
    pm_training on_all = {.stage = "fitting all ratings", .with_held_out = true};
    return pm_model_train(model, history, on_all, work, err);
}
