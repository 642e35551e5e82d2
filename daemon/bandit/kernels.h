#ifndef BANDIT_KERNELS_H
#define BANDIT_KERNELS_H

#include "bandit/arms.h"
#include "bandit/matrix.h"

/* The loops over all arms. Each `out` and `logits` is one of the arms' padded arrays. */
struct clb_kernels {
    /* out = theta'phi */
    void (*dot)(const struct clb_arms *arms, const double *theta, double *out);
    /* out = |phi| in the norm of H^-1 */
    void (*width)(const struct clb_arms *arms, const struct clb_factor *factor, double *out);
    /* logits = l(logits + sigma * arms->widths) */
    void (*logistic)(const struct clb_arms *arms, double sigma, double *logits);
    /* Whether all of any array lies in [low, high]. */
    bool (*within)(const double *values, size_t count, double low, double high);
};

/* The fastest set that this CPU runs. All sets give the same bits. */
const struct clb_kernels *clb_kernels(void);

/* The set for any CPU of the architecture. */
const struct clb_kernels *clb_portable_kernels(void);

#endif
