/*
 * Scoring, where a round spends most of its time. Each kernel is written once with the compiler's
 * vector types, and compiled twice on x86-64: for the baseline and for AVX2, chosen at run time.
 * Other architectures get their baseline vector unit. No kernel uses a fused multiply-add, so the
 * choice changes no bit of a score and a seed gives the same run with either.
 */
#include "bandit/kernels.h"

#include "bandit/numeric.h"

#include <stdint.h>
#include <string.h>

#define LANES ((size_t)4)
#define VECTORS (CLB_BLOCK / LANES)
#define KERNEL static inline __attribute__((always_inline))

typedef double vector __attribute__((vector_size(LANES * sizeof(double)), may_alias));
typedef uint64_t words __attribute__((vector_size(LANES * sizeof(double))));

/* exp() of this is still finite, and l() of it is 0 or 1 for every purpose. */
#define MAX_LOGIT 700.0
/* Adding this rounds to an integer, and leaves that integer in the low bits. */
#define ROUNDER 0x1.8p52
/* log 2 in two parts, the first so short that its product with an exponent is exact. */
#define LN2_HIGH 0x1.62e42fee00000p-1
#define LN2_LOW 0x1.a39ef35793c76p-33
#define MANTISSA_BITS 52

/* exp's Taylor series from the top. Within log(2) / 2 of 0 the rest is below 1e-17. */
static const double exp_series[] = {
    1.0 / 6227020800,
    1.0 / 479001600,
    1.0 / 39916800,
    1.0 / 3628800,
    1.0 / 362880,
    1.0 / 40320,
    1.0 / 5040,
    1.0 / 720,
    1.0 / 120,
    1.0 / 24,
    1.0 / 6,
    1.0 / 2,
    1,
    1,
};

/* sum += the first `count` features of a block, weighted */
KERNEL void add_weighted(vector *sum, const vector *block, const double *weights, size_t count)
{
    for (size_t i = 0; i < count; i++) {
#pragma GCC unroll 4
        for (size_t v = 0; v < VECTORS; v++)
            sum[v] += weights[i] * block[i * VECTORS + v];
    }
}

KERNEL void dot(const struct clb_arms *arms, const double *theta, double *out)
{
    for (size_t arm = 0; arm < arms->count; arm += CLB_BLOCK) {
        vector sum[VECTORS] = {0};

        add_weighted(sum, (const vector *)(arms->features + arm * arms->dim), theta, arms->dim);
#pragma GCC unroll 4
        for (size_t v = 0; v < VECTORS; v++)
            ((vector *)(out + arm))[v] = sum[v];
    }
}

KERNEL void width(const struct clb_arms *arms, const struct clb_factor *factor, double *out)
{
    size_t dim = arms->dim;

    for (size_t arm = 0; arm < arms->count; arm += CLB_BLOCK) {
        const vector *block = (const vector *)(arms->features + arm * dim);
        vector variance[VECTORS] = {0};

        for (size_t i = 0; i < dim; i++) {
            vector whitened[VECTORS];

#pragma GCC unroll 4
            for (size_t v = 0; v < VECTORS; v++)
                whitened[v] = block[i * VECTORS + v];
            add_weighted(whitened, block, factor->rows + i * dim, i);
#pragma GCC unroll 4
            for (size_t v = 0; v < VECTORS; v++)
                variance[v] += factor->scale[i] * whitened[v] * whitened[v];
        }
#pragma GCC unroll 4
        for (size_t v = 0; v < VECTORS; v++)
            ((vector *)(out + arm))[v] = variance[v];
        for (size_t i = 0; i < CLB_BLOCK; i++)
            out[arm + i] = sqrt(out[arm + i]);
    }
}

/* values = exp(values), for one block within MAX_LOGIT: 2^k exp(rest), with a small rest. */
KERNEL void exponentiate(vector *values)
{
    vector rounded[VECTORS], rest[VECTORS];

#pragma GCC unroll 4
    for (size_t v = 0; v < VECTORS; v++) {
        rounded[v] = values[v] * M_LOG2E + ROUNDER;
        rest[v] = values[v] - (rounded[v] - ROUNDER) * LN2_HIGH - (rounded[v] - ROUNDER) * LN2_LOW;
        values[v] = (vector){0} + exp_series[0];
    }
    for (size_t i = 1; i < sizeof(exp_series) / sizeof(*exp_series); i++) {
#pragma GCC unroll 4
        for (size_t v = 0; v < VECTORS; v++)
            values[v] = values[v] * rest[v] + exp_series[i];
    }
#pragma GCC unroll 4
    for (size_t v = 0; v < VECTORS; v++)
        values[v] = (vector)((words)values[v] + ((words)rounded[v] << MANTISSA_BITS));
}

KERNEL void logistic(const struct clb_arms *arms, double sigma, double *logits)
{
    const words sign = (words){0} + ((uint64_t)1 << 63), limit = (words)((vector){0} + MAX_LOGIT);

    for (size_t arm = 0; arm < arms->count; arm += CLB_BLOCK) {
        vector *block = (vector *)(logits + arm), odds[VECTORS];

#pragma GCC unroll 4
        for (size_t v = 0; v < VECTORS; v++) {
            words power = (words)(-(block[v] + sigma * ((const vector *)(arms->widths + arm))[v]));
            words size = power & ~sign;
            /* Magnitudes order as their bits do; the subtraction needs no compare instruction. */
            words too_large = -((limit - size) >> 63);

            odds[v] = (vector)((power & sign) | (size & ~too_large) | (limit & too_large));
        }
        exponentiate(odds);
#pragma GCC unroll 4
        for (size_t v = 0; v < VECTORS; v++)
            block[v] = 1 / (1 + odds[v]);
    }
}

KERNEL bool within(const double *values, size_t count, double low, double high)
{
    words outside = {0};
    size_t i = 0;

    for (; i + LANES <= count; i += LANES) {
        vector some;

        memcpy(&some, values + i, sizeof(some));
        outside |= ~(words)((some >= low) & (some <= high));
    }
    for (; i < count; i++)
        outside[0] |= !clb_within(values[i], low, high);
    return !(outside[0] | outside[1] | outside[2] | outside[3]);
}

const struct clb_kernels *clb_portable_kernels(void)
{
    static const struct clb_kernels portable = {dot, width, logistic, within};

    return &portable;
}

#ifdef __x86_64__
#define AVX2 __attribute__((target("avx2")))

AVX2 static void dot_avx2(const struct clb_arms *arms, const double *theta, double *out)
{
    dot(arms, theta, out);
}

AVX2 static void width_avx2(const struct clb_arms *arms, const struct clb_factor *factor,
                            double *out)
{
    width(arms, factor, out);
}

AVX2 static void logistic_avx2(const struct clb_arms *arms, double sigma, double *logits)
{
    logistic(arms, sigma, logits);
}

AVX2 static bool within_avx2(const double *values, size_t count, double low, double high)
{
    return within(values, count, low, high);
}
#endif

const struct clb_kernels *clb_kernels(void)
{
#ifdef __x86_64__
    static const struct clb_kernels avx2 = {dot_avx2, width_avx2, logistic_avx2, within_avx2};

    if (__builtin_cpu_supports("avx2"))
        return &avx2;
#endif
    return clb_portable_kernels();
}
