#ifndef BANDIT_OPTIONS_H
#define BANDIT_OPTIONS_H

#include <clogb/learner.h>

struct clb_constants {
    double lambda, sigma;
    double region; /* radius of EVA-CLogUCB's ellipsoid */
};

/* The constants of a logistic learner in one round. */
struct clb_constants clb_constants_at(const struct clogb_options *options, uint64_t round);

#endif
