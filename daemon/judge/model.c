#include "judge/model.h"

#include "base/units.h"

#include <math.h>

/* A weight is thought to lie within about a logit of its first until outcomes say otherwise. */
static const double LAMBDA = 1;
/* Packets that are sent together share their luck, so a lesson weighs no more than this many. */
static const double LESSON_PACKETS = 8;
static const uint64_t FADE_EVERY_US = 10 * SECOND;
static const double HALF_LIFE_S = 900;

static const double CALIBRATION_EDGES[MODEL_CALIBRATION_BINS] = {0.001, 0.01, 0.1, 0.4, 1};

int model_init(struct model *model, const struct tuning *tuning, uint64_t now_us)
{
    struct clogb_options options;
    int error = clogb_options_default(&options, CLOGB_VA_CLOGUCB, FEATURES);

    if (error)
        return error;
    options.sigma = tuning->sigma;
    options.lambda = LAMBDA;
    *model = (struct model){.tuning = tuning, .faded_us = now_us};
    for (int bin = 0; bin < MODEL_CALIBRATION_BINS; bin++)
        model->calibration[bin].loss_below = CALIBRATION_EDGES[bin];
    return clogb_learner_new(&model->learner, &options);
}

void model_free(struct model *model)
{
    clogb_learner_free(model->learner);
}

static double logit(double chance)
{
    return log(chance / (1 - chance));
}

static bool has_context(const struct forecast *forecast)
{
    for (int i = 0; i < FEATURES; i++) {
        if (forecast->phi[i] != 0)
            return true;
    }
    return false;
}

void model_predict(struct model *model, struct clogb_own own, const struct context *context,
                   struct forecast *forecast)
{
    *forecast = (struct forecast){.offset = own};
    for (int i = 0; i < FEATURES && context; i++) {
        forecast->phi[i] = model->tuning->without >> i & 1 ? 0 : FEATURE_TABLE[i].value(context);
        forecast->offset.theta += FEATURE_TABLE[i].first_weight * forecast->phi[i];
    }
    clogb_predict(model->learner, forecast->phi, FEATURES, &forecast->offset,
                  &forecast->prediction);
    if (has_context(forecast))
        forecast->foretold = logit(forecast->prediction.mean) - own.theta;
}

static void fade(struct model *model, uint64_t now_us)
{
    double keep = fmax(exp2(-seconds(now_us - model->faded_us) / HALF_LIFE_S), 0.5);

    model->faded_us = now_us;
    clogb_fade(model->learner, keep);
    for (int bin = 0; bin < MODEL_CALIBRATION_BINS; bin++) {
        model->calibration[bin].packets *= keep;
        model->calibration[bin].predicted_lost *= keep;
        model->calibration[bin].lost *= keep;
    }
}

static void calibrate(struct model *model, double predicted_loss, struct outcomes outcomes)
{
    struct calibration *bin = model->calibration;

    while (predicted_loss > bin->loss_below)
        bin++;
    bin->packets += outcomes.sent;
    bin->predicted_lost += outcomes.sent * predicted_loss;
    bin->lost += outcomes.lost;
}

void model_learn(struct model *model, const struct forecast *forecast, struct outcomes outcomes,
                 uint64_t now_us)
{
    if (outcomes.sent <= 0)
        return;
    outcomes.lost = clamp(outcomes.lost, 0, outcomes.sent);
    if (now_us - model->faded_us >= FADE_EVERY_US)
        fade(model, now_us);
    calibrate(model, 1 - forecast->prediction.mean, outcomes);
    if (model->tuning->frozen || !has_context(forecast))
        return;
    outcomes = outcomes_scale(outcomes, fmin(LESSON_PACKETS / outcomes.sent, 1));
    clogb_observe_batch(model->learner, forecast->phi, FEATURES, &forecast->offset, outcomes.sent,
                        outcomes.sent - outcomes.lost);
}

void model_describe(const struct model *model, struct model_view *description)
{
    *description = (struct model_view){.feature_count = FEATURES};
    for (int i = 0; i < FEATURES; i++) {
        double phi[FEATURES] = {0};
        struct clogb_prediction alone;

        phi[i] = 1;
        clogb_predict(model->learner, phi, FEATURES, NULL, &alone);
        description->features[i].name = FEATURE_TABLE[i].name;
        description->features[i].about = FEATURE_TABLE[i].about;
        description->features[i].weight = FEATURE_TABLE[i].first_weight + logit(alone.mean);
        description->features[i].deviation =
            (logit(alone.upper) - logit(alone.mean)) / model->tuning->sigma;
    }
    for (int bin = 0; bin < MODEL_CALIBRATION_BINS; bin++)
        description->calibration[bin] = model->calibration[bin];
}
