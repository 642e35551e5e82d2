#ifndef BANDIT_BATCH_H
#define BANDIT_BATCH_H

#include <stddef.h>

/* Outcomes that share a feature vector. Their logit is theta'phi + offset. */
struct clb_batch {
    const double *phi;
    size_t arm; /* CLOGB_NO_ARM outside a round */
    double offset;
    double successes, failures;
};

#endif
