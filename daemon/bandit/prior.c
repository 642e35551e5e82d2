/*
 * The regulariser that a streaming fit learns at its refits. One ridge for all features cannot suit
 * rare successes: the constant's weight must be free to go far from 0, and as free a hand with the
 * others lets the first few successes decide them. So the rarer successes are, the weaker is the
 * ridge of a feature that is the same for all arms, and the stronger that of the others. The latter
 * gives way if their weights prove large, by maximising the evidence (MacKay's update, with a gamma
 * prior). Where nearly all outcomes succeed, as in routing, both stay near lambda, which does best.
 */
#include "bandit/prior.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* In units of lambda. With the default, and no success yet, a varying feature is thought to move
 * the logit by about 0.6, and the constant by 4. */
#define VARYING_RIDGE 12
#define LEVEL_RIDGE 0.25
/* The strongest ridge weighs like this many weights that are known exactly. */
#define FIRST_WEIGHTS 0.3

int clb_prior_init(struct clb_prior *prior, double lambda, const double *features, size_t arms,
                   size_t dim)
{
    *prior = (struct clb_prior){calloc(dim, sizeof(double)), calloc(dim, sizeof(bool)), lambda};
    if (!prior->ridges || !prior->varies) {
        clb_prior_destroy(prior);
        return -ENOMEM;
    }
    for (size_t i = 0; i < dim; i++) {
        for (size_t arm = 1; arm < arms && !prior->varies[i]; arm++)
            prior->varies[i] = features[arm * dim + i] != features[i];
        prior->ridges[i] = lambda;
    }
    return 0;
}

void clb_prior_destroy(struct clb_prior *prior)
{
    free(prior->ridges);
    free(prior->varies);
    *prior = (struct clb_prior){0};
}

static double failure_share(const struct clb_history *history)
{
    double failures = 0, trials = 0;

    for (size_t i = 0; i < history->count; i++) {
        failures += history->rows[i].failures;
        trials += history->rows[i].failures + history->rows[i].successes;
    }
    return trials > 0 ? failures / trials : 0;
}

void clb_prior_learn(struct clb_prior *prior, const struct clb_history *history,
                     struct clb_estimate *estimate, double *work)
{
    size_t dim = estimate->factor.dim;
    double rarity = failure_share(history);
    double strongest = prior->lambda * pow(VARYING_RIDGE, rarity);
    double known = FIRST_WEIGHTS, squares = FIRST_WEIGHTS / strongest;

    memset(work, 0, dim * sizeof(*work));
    for (size_t i = 0; i < dim; i++) {
        if (!prior->varies[i])
            continue;
        work[i] = 1;
        /* The share of this weight that the outcomes have decided, and not the ridge. */
        known += fmax(1 - prior->ridges[i] * clb_factor_variance(&estimate->factor, work), 0);
        work[i] = 0;
        squares += estimate->theta[i] * estimate->theta[i];
    }
    for (size_t i = 0; i < dim; i++)
        prior->ridges[i] = prior->varies[i] ? fmax(fmin(known / squares, strongest), prior->lambda)
                                            : prior->lambda * pow(LEVEL_RIDGE, rarity);
}
