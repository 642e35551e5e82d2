#ifndef BANDIT_EXACT_H
#define BANDIT_EXACT_H

#include "bandit/history.h"
#include "bandit/matrix.h"
#include "bandit/region.h"

/* The regularised log loss over a history. */
struct clb_loss {
    const struct clb_history *history;
    double lambda;
    double *work;         /* CLB_LOSS_WORK(dim) numbers */
    const double *ridges; /* of each feature, in place of lambda; or NULL */
};

#define CLB_LOSS_WORK(dim) ((dim) * ((dim) + 4))

/* Minimises the loss, starting from the estimate. `region` may be NULL, or must hold the start. */
void clb_exact_fit(const struct clb_loss *loss, struct clb_region *region,
                   struct clb_estimate *estimate);

/* VA-CLogUCB's projection of the MLE onto the region. */
void clb_exact_project(const struct clb_loss *loss, struct clb_region *region,
                       struct clb_estimate *mle, struct clb_estimate *projected);

#endif
