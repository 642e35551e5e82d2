#include "judge/summary.h"

#include "base/units.h"

#include <errno.h>
#include <math.h>
#include <string.h>

enum {
    FEATURE_SET = 1, /* changes whenever a feature's meaning does */
    LEAST_SAMPLES = 8,
};

/* Four things keep a bad summary harmless: its weights are bounded, it moves ours by a bounded
 * step, it must not predict our own outcomes worse, and all that we borrow is worth no more than
 * a few minutes of our own evidence, which soon overrules it. */
static const double LARGEST_WEIGHT = 3, LONGEST_STEP = 0.5, TOLERANCE_NATS = 1;
static const double MOST_BORROWED = 1000;

static void put_real(struct writer *writer, double value)
{
    float single = (float)value;
    uint32_t bits;

    memcpy(&bits, &single, sizeof(bits));
    bytes_put(writer, bits, sizeof(bits));
}

static double get_real(struct reader *reader)
{
    uint32_t bits = (uint32_t)bytes_get(reader, sizeof(bits));
    float single;

    memcpy(&single, &bits, sizeof(bits));
    reader->failed |= !isfinite(single);
    return single;
}

void summary_write(struct model *model, struct writer *writer)
{
    struct summary ours;

    clogb_summary_get(model->learner, ours.theta, ours.hessian, FEATURES);
    bytes_put(writer, FEATURE_SET, 1);
    for (int i = 0; i < FEATURES; i++)
        put_real(writer, ours.theta[i]);
    for (int i = 0; i < FEATURES; i++) {
        for (int j = 0; j <= i; j++)
            put_real(writer, ours.hessian[i * FEATURES + j]);
    }
}

int summary_read(struct reader *reader, struct summary *summary)
{
    if (bytes_get(reader, 1) != FEATURE_SET)
        return reader->failed ? -EINVAL : -ENOTSUP;
    for (int i = 0; i < FEATURES; i++)
        summary->theta[i] = get_real(reader);
    for (int i = 0; i < FEATURES; i++) {
        for (int j = 0; j <= i; j++)
            summary->hessian[i * FEATURES + j] = summary->hessian[j * FEATURES + i] =
                get_real(reader);
    }
    return reader->failed ? -EINVAL : 0;
}

/* The trace of H without the prior's part. */
static double information(const struct summary *summary)
{
    double trace = 0;

    for (int i = 0; i < FEATURES; i++)
        trace += summary->hessian[i * FEATURES + i] - MODEL_LAMBDA;
    return fmax(trace, 0);
}

static double log_loss(const struct model *model, const double *theta)
{
    double loss = 0;

    for (uint64_t n = 0; n < min_u64(model->sample_count, MODEL_SAMPLES); n++) {
        const struct sample *sample = &model->samples[n];
        double z = sample->offset;
        for (int i = 0; i < FEATURES; i++)
            z += theta[i] * sample->phi[i];
        loss += sample->sent * log1p(exp(-z)) + sample->lost * z;
    }
    return loss;
}

int summary_merge(struct model *model, const struct summary *theirs)
{
    struct summary ours, merged;

    for (int i = 0; i < FEATURES; i++) {
        if (fabs(theirs->theta[i]) > LARGEST_WEIGHT)
            return -EINVAL;
    }
    clogb_summary_get(model->learner, ours.theta, ours.hessian, FEATURES);

    /* Neighbours have borrowed from each other, so H is blended, never added up. */
    double have = information(&ours), offered = information(theirs);
    double goal = fmin(offered / 2, MOST_BORROWED);
    if (model->sample_count < LEAST_SAMPLES || goal <= 2 * have + 1)
        return 0;
    double blend = (goal - have) / (offered - have), share = 1 - have / goal;

    for (int i = 0; i < FEATURES * FEATURES; i++)
        merged.hessian[i] = ours.hessian[i] + blend * (theirs->hessian[i] - ours.hessian[i]);
    for (int i = 0; i < FEATURES; i++) {
        double step = share * (theirs->theta[i] - ours.theta[i]);
        merged.theta[i] = ours.theta[i] + clamp(step, -LONGEST_STEP, LONGEST_STEP);
    }
    if (log_loss(model, merged.theta) > log_loss(model, ours.theta) + TOLERANCE_NATS)
        return -EINVAL;
    return clogb_summary_set(model->learner, merged.theta, merged.hessian, FEATURES) ? -EINVAL : 1;
}
