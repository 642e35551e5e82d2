/*
 * Scalar helpers for the whole library. Names that are shared between its files, and so reach the
 * linker, start with clb_; only clogb_ names are public.
 */
#ifndef BANDIT_NUMERIC_H
#define BANDIT_NUMERIC_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

/* l(z) and 1 - l(z), each to full precision however near the other is to 1. */
struct clb_chances {
    double success, failure;
};

static inline struct clb_chances clb_chances(double logit)
{
    double odds = exp(-fabs(logit));
    double likely = 1 / (1 + odds), unlikely = odds * likely;

    return logit >= 0 ? (struct clb_chances){likely, unlikely}
                      : (struct clb_chances){unlikely, likely};
}

static inline double clb_logistic(double logit)
{
    return clb_chances(logit).success;
}

/* False for NaN. */
static inline bool clb_within(double value, double low, double high)
{
    return value >= low && value <= high;
}

static inline double clb_clamp_unit(double value)
{
    return value > 1 ? 1 : value > 0 ? value : 0;
}

static inline double clb_dot(const double *a, const double *b, size_t count)
{
    double sum = 0;

    for (size_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

static inline void clb_add_scaled(double *sum, double weight, const double *term, size_t count)
{
    for (size_t i = 0; i < count; i++)
        sum[i] += weight * term[i];
}

static inline void clb_scale(double *values, double weight, size_t count)
{
    for (size_t i = 0; i < count; i++)
        values[i] *= weight;
}

#endif
