/*
 * The inside of a learner. learner.c and round.c check all input and then call one of three
 * families of models, which can therefore trust their arguments.
 */
#ifndef BANDIT_MODEL_H
#define BANDIT_MODEL_H

#include "bandit/arms.h"
#include "bandit/batch.h"
#include "bandit/matrix.h"

#include <clogb/round.h>

struct clogb_learner {
    struct clogb_options options;
    const struct clb_family *family;
    void *model;
    uint64_t round; /* from 1 */
    struct clb_arms arms;
    double *phi; /* work space for one arm's features */
};

struct clb_forecast {
    struct clogb_prediction prediction;
    double bonus; /* NaN with the exact bound */
};

/* Operations after `fade` may be NULL. */
struct clb_family {
    /* Sets learner->model, which `destroy` frees even after a failure. */
    int (*create)(struct clogb_learner *learner);
    void (*destroy)(void *model);
    /* Fills learner->arms.scores, and returns the arm that it wants played or CLOGB_NO_ARM. */
    size_t (*score)(struct clogb_learner *learner);
    /* Comes before `batches` calls of `observe`, and does all that can fail. */
    int (*prepare)(struct clogb_learner *learner, size_t batches);
    void (*observe)(struct clogb_learner *learner, const struct clb_batch *batch);
    void (*fade)(struct clogb_learner *learner, double keep);

    void (*begin_round)(struct clogb_learner *learner);
    int (*reserve_arms)(struct clogb_learner *learner, const double *features, size_t arms);
    /* These two are NULL in a family that ignores features. */
    struct clb_forecast (*forecast)(struct clogb_learner *learner, const double *phi,
                                    const struct clogb_own *own);
    struct clb_estimate *(*estimate)(struct clogb_learner *learner);
    /* Having this also says that the family works in logits, and so takes own terms. */
    int (*adopt)(struct clogb_learner *learner, const double *theta, const double *hessian);
};

extern const struct clb_family clb_logistic_family, clb_linear_family, clb_tabular_family;

#endif
