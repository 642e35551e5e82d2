/*
 * The functions of <clogb/learner.h>. Each checks all of its input before it calls the learner's
 * family, which is how an error leaves the model as it was.
 */
#include "bandit/kernels.h"
#include "bandit/model.h"
#include "bandit/numeric.h"

#include <errno.h>
#include <float.h>
#include <stdlib.h>
#include <string.h>

static const struct clb_family *const families[] = {
    [CLOGB_CLOGUCB] = &clb_logistic_family,       [CLOGB_VA_CLOGUCB] = &clb_logistic_family,
    [CLOGB_EVA_CLOGUCB] = &clb_logistic_family,   [CLOGB_CUCB] = &clb_tabular_family,
    [CLOGB_EPSILON_GREEDY] = &clb_tabular_family, [CLOGB_C3UCB] = &clb_linear_family,
    [CLOGB_VAC2UCB] = &clb_linear_family,
};

int clogb_learner_new(struct clogb_learner **out, const struct clogb_options *options)
{
    if (!out || clogb_options_problem(options))
        return -EINVAL;

    struct clogb_learner *learner = malloc(sizeof(*learner));

    if (!learner)
        return -ENOMEM;
    *learner = (struct clogb_learner){
        .options = *options,
        .family = families[options->algorithm],
        .round = 1,
        .arms.dim = options->dim,
        .phi = calloc(options->dim, sizeof(double)),
    };
    if (!learner->phi || learner->family->create(learner)) {
        clogb_learner_free(learner);
        return -ENOMEM;
    }
    *out = learner;
    return 0;
}

void clogb_learner_free(struct clogb_learner *learner)
{
    if (!learner)
        return;
    if (learner->model)
        learner->family->destroy(learner->model);
    clb_arms_destroy(&learner->arms);
    free(learner->phi);
    free(learner);
}

static bool are_counts(double trials, double successes)
{
    return clb_within(trials, 0, CLOGB_MAX_TRIALS) && clb_within(successes, 0, trials);
}

int clogb_own_fit(struct clogb_own *own, double trials, double successes, double prior)
{
    /* The precision is at least half of the prior, and must stay a normal number. */
    if (!own || !are_counts(trials, successes) || !clb_within(prior, 4 * DBL_MIN, CLOGB_MAX_TRIALS))
        return -EINVAL;

    double good = successes + prior, bad = trials - successes + prior;

    own->theta = log(good) - log(bad);
    own->precision = 1 / (1 / good + 1 / bad);
    return 0;
}

static int check_features(const struct clogb_learner *learner, const double *phi, size_t dim,
                          const struct clogb_own *own)
{
    if (!learner || !phi || dim != learner->options.dim ||
        !clb_kernels()->within(phi, dim, -CLOGB_MAX_FEATURE, CLOGB_MAX_FEATURE))
        return -EINVAL;
    if (own && !(clb_within(own->theta, -CLOGB_MAX_FEATURE, CLOGB_MAX_FEATURE) &&
                 clb_within(own->precision, DBL_MIN, DBL_MAX)))
        return -EINVAL;
    if (!learner->family->forecast || (own && !learner->family->adopt))
        return -ENOTSUP;
    return 0;
}

int clogb_predict(struct clogb_learner *learner, const double *phi, size_t dim,
                  const struct clogb_own *own, struct clogb_prediction *out)
{
    int err = out ? check_features(learner, phi, dim, own) : -EINVAL;

    if (!err)
        *out = learner->family->forecast(learner, phi, own).prediction;
    return err;
}

int clogb_bonus(struct clogb_learner *learner, const double *phi, size_t dim, double *bonus)
{
    int err = bonus ? check_features(learner, phi, dim, NULL) : -EINVAL;

    if (err)
        return err;

    struct clb_forecast forecast = learner->family->forecast(learner, phi, NULL);

    if (isnan(forecast.bonus))
        return -ENOTSUP;
    *bonus = forecast.bonus;
    return 0;
}

int clogb_observe_batch(struct clogb_learner *learner, const double *phi, size_t dim,
                        const struct clogb_own *own, double trials, double successes)
{
    int err = are_counts(trials, successes) ? check_features(learner, phi, dim, own) : -EINVAL;

    if (err || trials == 0)
        return err;

    struct clb_batch batch = {phi, CLOGB_NO_ARM, own ? own->theta : 0, successes,
                              trials - successes};

    err = learner->family->prepare(learner, 1);
    if (!err)
        learner->family->observe(learner, &batch);
    return err;
}

int clogb_fade(struct clogb_learner *learner, double keep)
{
    if (!learner || !(keep > 0 && keep <= 1))
        return -EINVAL;
    if (keep < 1)
        learner->family->fade(learner, keep);
    return 0;
}

int clogb_summary_get(struct clogb_learner *learner, double *theta, double *hessian, size_t dim)
{
    if (!learner || !theta || !hessian || dim != learner->options.dim)
        return -EINVAL;
    if (!learner->family->estimate)
        return -ENOTSUP;

    struct clb_estimate *estimate = learner->family->estimate(learner);

    memcpy(theta, estimate->theta, dim * sizeof(double));
    clb_factor_get(&estimate->factor, hessian);
    return 0;
}

int clogb_summary_set(struct clogb_learner *learner, const double *theta, const double *hessian,
                      size_t dim)
{
    if (!learner || !theta || !hessian || dim != learner->options.dim)
        return -EINVAL;
    return learner->family->adopt ? learner->family->adopt(learner, theta, hessian) : -ENOTSUP;
}
