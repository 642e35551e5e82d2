/*
 * CLogUCB, VA-CLogUCB and EVA-CLogUCB. They share one logistic fit, streaming or exact, and differ
 * in the set that the estimate must stay in and in the bound built on it. Observing only records;
 * whatever depends on all the data (the exact fit, a projection, V^-1) is redone by refresh(), at
 * most once between an observation and the next score. A streaming fit that plays rounds also keeps
 * a history of bounded size while it can, and is now and then reset to the exact fit of that.
 * VA-CLogUCB then also learns its regulariser (prior.c).
 */
#include "bandit/exact.h"
#include "bandit/kernels.h"
#include "bandit/model.h"
#include "bandit/numeric.h"
#include "bandit/options.h"
#include "bandit/prior.h"
#include "bandit/stream.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Keeps the halves of a summary that went through single precision acceptable. */
#define SYMMETRY_TOLERANCE 1e-6
/* A summary beyond this range could overflow a later update. */
#define MAX_SUMMARY 1e100
/* Each about doubles the size that the prior allows the weights, where the outcomes ask for it. */
#define PRIOR_PASSES 4

struct logistic {
    struct clb_constants constants;
    struct clb_estimate fit, projected;
    struct clb_estimate *current; /* the one that scores use */
    bool stale;
    struct clb_history history; /* for the exact fit, and for the streaming fit's refits */
    struct clb_prior prior;
    uint64_t batches;
    double *gram;            /* the sum of phi phi'; NULL if nothing needs V */
    struct clb_factor plain; /* V = gram + kappa lambda I */
    struct clb_region region;
    bool confined; /* EVA-CLogUCB, once it has its ellipsoid */
    double *work;
};

static bool uses_bonus(const struct clogb_options *options)
{
    return options->algorithm == CLOGB_CLOGUCB || options->bound == CLOGB_BOUND_BONUS;
}

static bool uses_projection(const struct clogb_options *options)
{
    return options->algorithm == CLOGB_VA_CLOGUCB && options->projection;
}

static bool in_burn_in(const struct clogb_learner *learner)
{
    return learner->options.algorithm == CLOGB_EVA_CLOGUCB &&
           learner->round <= learner->options.burn_in;
}

static bool needs_plain(const struct clogb_learner *learner)
{
    return uses_bonus(&learner->options) || in_burn_in(learner);
}

static int create(struct clogb_learner *learner)
{
    const struct clogb_options *options = &learner->options;
    struct logistic *model = learner->model = calloc(1, sizeof(*model));
    size_t dim = options->dim;

    if (!model)
        return -ENOMEM;
    model->constants = clb_constants_at(options, learner->round);
    model->current = &model->fit;
    model->stale = true;
    model->history.dim = dim;
    model->work = calloc(CLB_LOSS_WORK(dim), sizeof(double));
    if (!model->work || clb_estimate_init(&model->fit, dim, model->constants.lambda) ||
        clb_factor_init(&model->plain, dim, 1))
        return -ENOMEM;
    if (needs_plain(learner)) {
        model->gram = calloc(dim * dim, sizeof(double));
        if (!model->gram)
            return -ENOMEM;
    }
    if (in_burn_in(learner))
        return clb_region_init(&model->region, dim, model->constants.region, NULL);
    if (!uses_projection(options))
        return 0;
    if (clb_estimate_init(&model->projected, dim, model->constants.lambda))
        return -ENOMEM;
    return clb_region_init(&model->region, dim, options->norm, &model->history);
}

static void destroy(void *state)
{
    struct logistic *model = state;

    clb_estimate_destroy(&model->fit);
    clb_estimate_destroy(&model->projected);
    clb_history_destroy(&model->history);
    clb_prior_destroy(&model->prior);
    clb_factor_destroy(&model->plain);
    clb_region_destroy(&model->region);
    free(model->gram);
    free(model->work);
    free(model);
}

static struct clb_estimate *refresh(struct clogb_learner *learner)
{
    const struct clogb_options *options = &learner->options;
    struct logistic *model = learner->model;
    struct clb_loss loss = {&model->history, model->constants.lambda, model->work, NULL};

    if (!model->stale)
        return model->current;
    model->stale = false;
    model->current = &model->fit;
    if (options->fit == CLOGB_FIT_EXACT)
        clb_exact_fit(&loss, model->confined ? &model->region : NULL, &model->fit);
    else if (model->confined)
        clb_region_project(&model->region, &model->fit.factor, model->fit.theta);
    if (uses_projection(options) && !clb_region_contains(&model->region, model->fit.theta)) {
        clb_exact_project(&loss, &model->region, &model->fit, &model->projected);
        model->current = &model->projected;
    }
    if (needs_plain(learner))
        clb_factor_set(&model->plain, model->gram, options->kappa * model->constants.lambda);
    return model->current;
}

/* `width` is |phi| in the norm of H^-1, and `plain_width` in that of V^-1. */
static inline double bonus_of(const struct clogb_options *options, double sigma, double mean,
                              double width, double plain_width)
{
    if (options->algorithm == CLOGB_CLOGUCB)
        return sigma * plain_width / 4;

    double slope = mean * (1 - mean) * (options->algorithm == CLOGB_EVA_CLOGUCB ? exp(0.5) : 1);

    return sigma * slope * width + options->kappa * sigma * sigma * plain_width * plain_width / 8;
}

static struct clb_forecast forecast(struct clogb_learner *learner, const double *phi,
                                    const struct clogb_own *own)
{
    const struct clogb_options *options = &learner->options;
    struct logistic *model = learner->model;
    struct clb_estimate *estimate = refresh(learner);
    double sigma = model->constants.sigma, own_variance = own ? 1 / own->precision : 0;
    double logit = clb_dot(estimate->theta, phi, options->dim) + (own ? own->theta : 0);
    double width = sqrt(clb_factor_variance(&estimate->factor, phi) + own_variance);
    double mean = clb_logistic(logit);

    if (!uses_bonus(options)) {
        double lower = clb_logistic(logit - sigma * width);
        double upper = clb_logistic(logit + sigma * width);

        /* Rounding may swap two values that lie within an ulp. */
        return (struct clb_forecast){
            {mean, lower < mean ? lower : mean, upper > mean ? upper : mean}, NAN};
    }

    /* V is at least 4 H, which stands in for the own term's unknown entry of V. */
    double plain_width = sqrt(clb_factor_variance(&model->plain, phi) + own_variance / 4);
    double bonus = bonus_of(options, sigma, mean, width, plain_width);

    return (struct clb_forecast){{mean, clb_clamp_unit(mean - bonus), clb_clamp_unit(mean + bonus)},
                                 bonus};
}

static size_t widest_arm(const struct clb_arms *arms)
{
    size_t widest = 0;

    for (size_t i = 1; i < arms->count; i++) {
        if (arms->plain_widths[i] > arms->plain_widths[widest])
            widest = i;
    }
    return widest;
}

static size_t score(struct clogb_learner *learner)
{
    const struct clogb_options *options = &learner->options;
    const struct clb_kernels *kernels = clb_kernels();
    struct logistic *model = learner->model;
    struct clb_estimate *estimate = refresh(learner);
    struct clb_arms *arms = &learner->arms;
    double sigma = model->constants.sigma, *scores = arms->scores;

    kernels->dot(arms, estimate->theta, scores);
    if (options->algorithm != CLOGB_CLOGUCB)
        kernels->width(arms, &estimate->factor, arms->widths);
    if (needs_plain(learner))
        kernels->width(arms, &model->plain, arms->plain_widths);
    kernels->logistic(arms, uses_bonus(options) ? 0 : sigma, scores);
    for (size_t i = 0; uses_bonus(options) && i < arms->count; i++)
        scores[i] = clb_clamp_unit(scores[i] + bonus_of(options, sigma, scores[i], arms->widths[i],
                                                        arms->plain_widths[i]));
    return in_burn_in(learner) ? widest_arm(arms) : CLOGB_NO_ARM;
}

static int prepare(struct clogb_learner *learner, size_t batches)
{
    struct logistic *model = learner->model;

    if (uses_projection(&learner->options))
        refresh(learner); /* Q is cut with the estimate from before these outcomes */
    if (learner->options.fit == CLOGB_FIT_EXACT)
        return clb_history_reserve(&model->history, batches);
    return 0;
}

/*
 * Q allows the largest |theta'phi| in the confidence set A, which is not convex. The confidence
 * ellipsoid holds A and gives that largest value in closed form.
 */
static void cut_region(struct logistic *model, struct clb_row *row, const double *phi)
{
    double logit = clb_dot(model->current->theta, phi, model->history.dim);
    double width = sqrt(clb_factor_variance(&model->current->factor, phi));

    row->limit = fmin(row->limit, fabs(logit) + model->constants.sigma * width);
}

static bool learns_prior(const struct clogb_options *options)
{
    return options->learn_prior && options->algorithm == CLOGB_VA_CLOGUCB &&
           options->constants == CLOGB_CONSTANTS_FIXED;
}

/* Only a history that has every outcome is of use, so it can start only before the first. */
static int reserve_arms(struct clogb_learner *learner, const double *features, size_t arms)
{
    const struct clogb_options *options = &learner->options;
    struct logistic *model = learner->model;

    if (options->fit == CLOGB_FIT_EXACT || model->batches || !options->refit_rows)
        return 0;
    if (clb_history_reserve(&model->history, options->refit_rows))
        return -ENOMEM;
    if (!learns_prior(options) || model->prior.ridges)
        return 0;
    return clb_prior_init(&model->prior, options->lambda, features, arms, options->dim);
}

/* Refits at powers of two cost a constant per batch, on average. */
static void refit_when_due(struct clogb_learner *learner, const struct clb_batch *batch)
{
    struct logistic *model = learner->model;
    struct clb_loss loss = {&model->history, model->constants.lambda, model->work,
                            model->prior.ridges};

    if (!clb_history_add(&model->history, batch) ||
        model->history.count > learner->options.refit_rows) {
        clb_history_destroy(&model->history);
        return;
    }
    if (model->batches & (model->batches - 1))
        return;
    clb_exact_fit(&loss, NULL, &model->fit);
    for (int pass = 0; loss.ridges && pass < PRIOR_PASSES; pass++) {
        clb_prior_learn(&model->prior, &model->history, &model->fit, model->work);
        clb_exact_fit(&loss, NULL, &model->fit);
    }
}

static void observe(struct clogb_learner *learner, const struct clb_batch *batch)
{
    struct logistic *model = learner->model;

    model->stale = true;
    model->batches++;
    if (needs_plain(learner))
        clb_matrix_add_outer(model->gram, batch->successes + batch->failures, batch->phi,
                             learner->options.dim);
    if (learner->options.fit == CLOGB_FIT_STREAMING) {
        clb_stream_observe(&model->fit, batch, model->work);
        if (model->history.capacity)
            refit_when_due(learner, batch);
        return;
    }

    struct clb_row *row = clb_history_add(&model->history, batch);

    if (uses_projection(&learner->options))
        cut_region(model, row, batch->phi);
}

static void fade(struct clogb_learner *learner, double keep)
{
    struct logistic *model = learner->model;

    model->stale = true;
    if (model->gram)
        clb_scale(model->gram, keep, learner->options.dim * learner->options.dim);
    clb_history_fade(&model->history, keep);
    if (learner->options.fit == CLOGB_FIT_STREAMING)
        clb_stream_reweigh(&model->fit, keep, (1 - keep) * model->constants.lambda, model->work);
}

/* Ends EVA-CLogUCB's burn-in: from now on the estimate stays near this one, in the norm of V. */
static void confine(struct clogb_learner *learner)
{
    struct logistic *model = learner->model;
    size_t dim = learner->options.dim;

    memcpy(model->region.centre, refresh(learner)->theta, dim * sizeof(double));
    memcpy(model->region.shape, model->gram, dim * dim * sizeof(double));
    clb_matrix_add_ridge(model->region.shape, learner->options.kappa * model->constants.lambda,
                         dim);
    model->confined = true;
}

static void begin_round(struct clogb_learner *learner)
{
    const struct clogb_options *options = &learner->options;
    struct logistic *model = learner->model;
    struct clb_constants next = clb_constants_at(options, learner->round);

    if (options->algorithm == CLOGB_EVA_CLOGUCB && learner->round - 1 == options->burn_in)
        confine(learner);
    if (next.lambda != model->constants.lambda) {
        model->stale = true;
        if (options->fit == CLOGB_FIT_STREAMING)
            clb_stream_reweigh(&model->fit, 1, next.lambda - model->constants.lambda, model->work);
    }
    model->constants = next;
}

static bool is_symmetric(const double *matrix, size_t dim)
{
    for (size_t i = 0; i < dim; i++) {
        for (size_t j = 0; j < i; j++) {
            double size = sqrt(matrix[i * dim + i] * matrix[j * dim + j]);

            if (!(fabs(matrix[i * dim + j] - matrix[j * dim + i]) <= SYMMETRY_TOLERANCE * size))
                return false;
        }
    }
    return true;
}

static int adopt(struct clogb_learner *learner, const double *theta, const double *hessian)
{
    const struct clogb_options *options = &learner->options;
    const struct clb_kernels *kernels = clb_kernels();
    struct logistic *model = learner->model;
    size_t dim = options->dim;

    if (options->algorithm != CLOGB_VA_CLOGUCB || options->fit != CLOGB_FIT_STREAMING ||
        uses_bonus(options))
        return -ENOTSUP;

    /* This learner has no use for V, so the new factor can be tried in its place. */
    struct clb_factor trial = model->plain;

    if (!kernels->within(theta, dim, -MAX_SUMMARY, MAX_SUMMARY) ||
        !kernels->within(hessian, dim * dim, -MAX_SUMMARY, MAX_SUMMARY) ||
        !is_symmetric(hessian, dim) || !clb_factor_set(&trial, hessian, 0) ||
        !kernels->within(trial.scale, dim, 0, MAX_SUMMARY))
        return -EINVAL;
    model->plain = model->fit.factor;
    model->fit.factor = trial;
    memcpy(model->fit.theta, theta, dim * sizeof(double));
    model->batches++; /* a summary is evidence that no history holds */
    clb_history_destroy(&model->history);
    return 0;
}

const struct clb_family clb_logistic_family = {
    .create = create,
    .destroy = destroy,
    .score = score,
    .prepare = prepare,
    .observe = observe,
    .fade = fade,
    .begin_round = begin_round,
    .reserve_arms = reserve_arms,
    .forecast = forecast,
    .estimate = refresh,
    .adopt = adopt,
};
