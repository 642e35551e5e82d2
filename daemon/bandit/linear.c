/*
 * The baselines that take the mean as linear in the features. Both are ridge regression with the
 * score theta'phi + sigma |phi|. C3UCB weighs all outcomes alike. VAC2-UCB divides each by the
 * largest variance that its arm's confidence interval allowed when the arm was played.
 */
#include "bandit/kernels.h"
#include "bandit/model.h"
#include "bandit/numeric.h"

#include <errno.h>
#include <stdlib.h>

struct linear {
    double *gram, *moment; /* weighted sums of phi phi' and of outcome * phi */
    struct clb_estimate estimate;
    bool stale;
};

static int create(struct clogb_learner *learner)
{
    struct linear *model = learner->model = calloc(1, sizeof(*model));
    size_t dim = learner->options.dim;

    if (!model)
        return -ENOMEM;
    model->gram = calloc(dim * (dim + 1), sizeof(double));
    if (!model->gram)
        return -ENOMEM;
    model->moment = model->gram + dim * dim;
    return clb_estimate_init(&model->estimate, dim, learner->options.lambda);
}

static void destroy(void *state)
{
    struct linear *model = state;

    clb_estimate_destroy(&model->estimate);
    free(model->gram);
    free(model);
}

static struct clb_estimate *refresh(struct clogb_learner *learner)
{
    struct linear *model = learner->model;

    if (model->stale) {
        clb_factor_set(&model->estimate.factor, model->gram, learner->options.lambda);
        clb_factor_solve(&model->estimate.factor, model->moment, model->estimate.theta);
        model->stale = false;
    }
    return &model->estimate;
}

static struct clb_forecast forecast_with(struct clb_estimate *estimate, double sigma,
                                         const double *phi)
{
    double mean = clb_dot(estimate->theta, phi, estimate->factor.dim);
    double bonus = sigma * sqrt(clb_factor_variance(&estimate->factor, phi));

    return (struct clb_forecast){
        {clb_clamp_unit(mean), clb_clamp_unit(mean - bonus), clb_clamp_unit(mean + bonus)}, bonus};
}

static struct clb_forecast forecast(struct clogb_learner *learner, const double *phi,
                                    const struct clogb_own *own)
{
    (void)own;
    return forecast_with(refresh(learner), learner->options.sigma, phi);
}

static size_t score(struct clogb_learner *learner)
{
    const struct clb_kernels *kernels = clb_kernels();
    struct clb_estimate *estimate = refresh(learner);
    struct clb_arms *arms = &learner->arms;

    kernels->dot(arms, estimate->theta, arms->scores);
    kernels->width(arms, &estimate->factor, arms->widths);
    for (size_t i = 0; i < arms->count; i++)
        arms->scores[i] =
            clb_clamp_unit(arms->scores[i] + learner->options.sigma * arms->widths[i]);
    return CLOGB_NO_ARM;
}

static int prepare(struct clogb_learner *learner, size_t batches)
{
    (void)batches;
    if (learner->options.algorithm == CLOGB_VAC2UCB)
        refresh(learner); /* the weights come from the estimate before these outcomes */
    return 0;
}

static double weight_of(struct clogb_learner *learner, const double *phi)
{
    struct linear *model = learner->model;

    if (learner->options.algorithm == CLOGB_C3UCB)
        return 1;

    struct clogb_prediction range =
        forecast_with(&model->estimate, learner->options.sigma, phi).prediction;
    double nearest_half = fmin(fmax(0.5, range.lower), range.upper);

    return 1 / fmax(nearest_half * (1 - nearest_half), learner->options.variance);
}

static void observe(struct clogb_learner *learner, const struct clb_batch *batch)
{
    struct linear *model = learner->model;
    size_t dim = learner->options.dim;
    double weight = weight_of(learner, batch->phi);

    clb_matrix_add_outer(model->gram, weight * (batch->successes + batch->failures), batch->phi,
                         dim);
    clb_add_scaled(model->moment, weight * batch->successes, batch->phi, dim);
    model->stale = true;
}

static void fade(struct clogb_learner *learner, double keep)
{
    struct linear *model = learner->model;
    size_t dim = learner->options.dim;

    clb_scale(model->gram, keep, dim * dim);
    clb_scale(model->moment, keep, dim);
    model->stale = true;
}

const struct clb_family clb_linear_family = {
    .create = create,
    .destroy = destroy,
    .score = score,
    .prepare = prepare,
    .observe = observe,
    .fade = fade,
    .forecast = forecast,
    .estimate = refresh,
};
