#include "judge/model.h"

#include "base/units.h"

#include <math.h>

const double MODEL_WINDOW_PACKETS[MODEL_WINDOWS] = {24, 96, 512};

/* A shared weight is thought to lie within about 0.15 of nothing until outcomes say otherwise. */
const double MODEL_LAMBDA = 50;
/* The bound's radius in standard deviations. Exploring costs users' packets and route changes,
 * and probes explore for free, so it is small. */
static const double SIGMA = 0.7;
/* The own term's prior, in outcomes of each kind. So weak that a link with no loss yet is thought
 * good, and is tried. */
static const double OWN_PRIOR = 0.05;

static const uint64_t FADE_EVERY_US = 10 * SECOND;
static const double HALF_LIFE_S = 900;

/* Scales that bring each feature to about 1 where it matters. */
static const double CONSTANT = 0.5, RECORD_SCALE = 4, LONGEST_CONTRAST = 2;
static const double QUEUE_SCALE_US = 20000, BACKLOG_SCALE_BYTES = 30000;

static const struct {
    const char *name, *about;
} NAMES[FEATURES] = {
    [FEATURE_BIAS] = {"bias", "the same for every link"},
    [FEATURE_RECORD] = {"record", "delivery since the link last changed"},
    [FEATURE_FAST] = {"recent-fast", "the last 24 packets against the record"},
    [FEATURE_MEDIUM] = {"recent-medium", "the last 96 packets against the record"},
    [FEATURE_SLOW] = {"recent-slow", "the last 512 packets against the record"},
    [FEATURE_HISTORY] = {"history", "the last minutes against a young record"},
    [FEATURE_QUEUE_DELAY] = {"queue-delay", "delay above the least seen"},
    [FEATURE_OWN_QUEUE] = {"own-queue", "backlog and drops in our own queue"},
    [FEATURE_LOAD] = {"load", "traffic against what it has carried"},
    [FEATURE_RADIO] = {"radio", "the link is a radio"},
    [FEATURE_TUNNEL] = {"tunnel", "the link is a tunnel"},
};

static const double CALIBRATION_EDGES[MODEL_CALIBRATION_BINS] = {0.001, 0.01, 0.1, 0.4, 1};

int model_init(struct model *model, uint64_t now_us)
{
    struct clogb_options options;
    int error = clogb_options_default(&options, CLOGB_VA_CLOGUCB, FEATURES);

    if (error)
        return error;
    options.sigma = SIGMA;
    options.lambda = MODEL_LAMBDA;
    *model = (struct model){.faded_us = now_us};
    for (int bin = 0; bin < MODEL_CALIBRATION_BINS; bin++)
        model->calibration[bin].loss_below = CALIBRATION_EDGES[bin];
    return clogb_learner_new(&model->learner, &options);
}

void model_free(struct model *model)
{
    clogb_learner_free(model->learner);
}

/* How the logit moves if `packets` of the record's quality are joined by these outcomes. */
static double contrast(struct outcomes outcomes, double packets, double record_loss)
{
    double lost = outcomes.lost + packets * record_loss;
    double delivered = outcomes.sent + packets - lost;
    double shift = log(delivered / lost * record_loss / (1 - record_loss));

    return clamp(shift, -LONGEST_CONTRAST, LONGEST_CONTRAST);
}

static void describe_record(const struct situation *situation, struct arm *arm)
{
    struct outcomes record = situation->record;
    double loss = (record.lost + OWN_PRIOR) / (record.sent + 2 * OWN_PRIOR);

    arm->phi[FEATURE_RECORD] = tanh(arm->own.theta / RECORD_SCALE);
    for (int window = 0; window < MODEL_WINDOWS && record.lost > 0; window++) {
        arm->phi[FEATURE_FAST + window] =
            contrast(situation->recent[window], MODEL_WINDOW_PACKETS[window], loss);
    }
    /* The past counts for a short window's worth, so it fades out as the record grows. */
    struct outcomes past = situation->history;
    if (past.sent > MODEL_WINDOW_PACKETS[0]) {
        past = outcomes_scale(past, MODEL_WINDOW_PACKETS[0] / past.sent);
        arm->phi[FEATURE_HISTORY] = contrast(past, record.sent + 1, loss);
    }
}

static double saturate(double value, double scale)
{
    return value / (value + scale);
}

static void describe_congestion(const struct congestion *congestion, struct arm *arm)
{
    double carried = congestion->capacity_bits_per_s > 0 ? congestion->capacity_bits_per_s
                                                         : congestion->carried_bits_per_s;

    arm->phi[FEATURE_QUEUE_DELAY] = saturate(congestion->queue_us, QUEUE_SCALE_US);
    arm->phi[FEATURE_OWN_QUEUE] =
        saturate(congestion->backlog_bytes, BACKLOG_SCALE_BYTES) + congestion->queue_loss;
    arm->phi[FEATURE_LOAD] = CONSTANT * fmin(congestion->bits_per_s / (carried + 1), 2);
}

void model_predict(struct model *model, const struct situation *situation, struct arm *arm)
{
    struct outcomes record = situation->record;

    *arm = (struct arm){.phi[FEATURE_BIAS] = CONSTANT};
    clogb_own_fit(&arm->own, record.sent, fmax(record.sent - record.lost, 0), OWN_PRIOR);
    if (situation->doubt > 0)
        arm->own.precision = pow(1 / sqrt(arm->own.precision) + situation->doubt, -2);
    describe_record(situation, arm);
    describe_congestion(situation->congestion, arm);
    arm->phi[FEATURE_RADIO] = situation->kind == MEDIUM_RADIO ? CONSTANT : 0;
    arm->phi[FEATURE_TUNNEL] = situation->kind == MEDIUM_TUNNEL ? CONSTANT : 0;
    clogb_predict(model->learner, arm->phi, FEATURES, &arm->own, &arm->prediction);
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

void model_learn(struct model *model, const struct arm *arm, struct outcomes outcomes, double most,
                 uint64_t now_us)
{
    if (outcomes.sent <= 0)
        return;
    outcomes.lost = clamp(outcomes.lost, 0, outcomes.sent);
    if (now_us - model->faded_us >= FADE_EVERY_US)
        fade(model, now_us);
    calibrate(model, 1 - arm->prediction.mean, outcomes);

    outcomes = outcomes_scale(outcomes, fmin(most / outcomes.sent, 1));
    clogb_observe_batch(model->learner, arm->phi, FEATURES, &arm->own, outcomes.sent,
                        outcomes.sent - outcomes.lost);

    struct sample *sample = &model->samples[model->sample_count++ % MODEL_SAMPLES];
    for (int i = 0; i < FEATURES; i++)
        sample->phi[i] = (float)arm->phi[i];
    sample->offset = (float)arm->own.theta;
    sample->sent = (float)outcomes.sent;
    sample->lost = (float)outcomes.lost;
}

static double logit(double chance)
{
    return log(chance / (1 - chance));
}

void model_describe(const struct model *model, struct model_view *description)
{
    *description = (struct model_view){.feature_count = FEATURES};
    for (int i = 0; i < FEATURES; i++) {
        double phi[FEATURES] = {0};
        struct clogb_prediction alone;

        phi[i] = 1;
        clogb_predict(model->learner, phi, FEATURES, NULL, &alone);
        description->features[i].name = NAMES[i].name;
        description->features[i].about = NAMES[i].about;
        description->features[i].weight = logit(alone.mean);
        description->features[i].deviation = (logit(alone.upper) - logit(alone.mean)) / SIGMA;
    }
    for (int bin = 0; bin < MODEL_CALIBRATION_BINS; bin++)
        description->calibration[bin] = model->calibration[bin];
}
