#ifndef BANDIT_PRIOR_H
#define BANDIT_PRIOR_H

#include "bandit/history.h"
#include "bandit/matrix.h"

/* Starts zeroed, which means that there is none. */
struct clb_prior {
    double *ridges; /* of each feature */
    bool *varies;   /* between arms; the others are constants */
    double lambda;
};

/* `features` holds `arms` rows. */
int clb_prior_init(struct clb_prior *prior, double lambda, const double *features, size_t arms,
                   size_t dim);
void clb_prior_destroy(struct clb_prior *prior);

/* Moves the ridges towards those that explain the outcomes best. `estimate` is the fit under the
 * present ones, and `work` has room for dim numbers. */
void clb_prior_learn(struct clb_prior *prior, const struct clb_history *history,
                     struct clb_estimate *estimate, double *work);

#endif
