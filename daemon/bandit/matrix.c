/*
 * Small dense linear algebra. Every score needs phi' H^-1 phi, so H is kept as a triangular factor
 * of its inverse: the form is then a sum of squares, at half the work of a full matrix. Bierman's
 * rank-one update keeps the factor positive definite for any weight, which the Sherman-Morrison
 * formula does not.
 */
#include "bandit/matrix.h"

#include "bandit/numeric.h"

#include <errno.h>
#include <float.h>
#include <stdlib.h>
#include <string.h>

void clb_matrix_add_outer(double *matrix, double weight, const double *phi, size_t dim)
{
    for (size_t i = 0; i < dim; i++)
        clb_add_scaled(matrix + i * dim, weight * phi[i], phi, i + 1);
}

void clb_matrix_add_ridge(double *matrix, double ridge, size_t dim)
{
    for (size_t i = 0; i < dim; i++)
        matrix[i * dim + i] += ridge;
}

void clb_matrix_multiply(const double *matrix, const double *vector, double *out, size_t dim)
{
    for (size_t i = 0; i < dim; i++) {
        out[i] = clb_dot(matrix + i * dim, vector, i + 1);
        clb_add_scaled(out, vector[i], matrix + i * dim, i);
    }
}

int clb_factor_init(struct clb_factor *factor, size_t dim, double ridge)
{
    factor->dim = dim;
    factor->rows = calloc(dim * (dim + 2), sizeof(double));
    if (!factor->rows)
        return -ENOMEM;
    factor->scale = factor->rows + dim * dim;
    factor->work = factor->scale + dim;
    for (size_t i = 0; i < dim; i++)
        factor->scale[i] = 1 / ridge;
    return 0;
}

void clb_factor_destroy(struct clb_factor *factor)
{
    free(factor->rows);
}

/* Inverts a unit lower triangular matrix in place. */
static void invert_triangle(double *rows, size_t dim)
{
    for (size_t i = 1; i < dim; i++) {
        double *row = rows + i * dim;

        for (size_t k = 0; k < i; k++) {
            row[k] = -row[k];
            clb_add_scaled(row, row[k], rows + k * dim, k);
        }
    }
}

bool clb_factor_set(struct clb_factor *factor, const double *matrix, double ridge)
{
    size_t dim = factor->dim;
    bool definite = true;

    for (size_t i = 0; i < dim; i++) {
        double *row = factor->rows + i * dim;
        double diagonal = matrix[i * dim + i] + ridge;
        double noise = fabs(diagonal) * (double)dim * DBL_EPSILON + DBL_MIN;

        for (size_t j = 0; j < i; j++) {
            factor->work[j] =
                matrix[i * dim + j] - clb_dot(factor->work, factor->rows + j * dim, j);
            row[j] = factor->work[j] * factor->scale[j];
        }

        double pivot = diagonal - clb_dot(factor->work, row, i);

        if (!(pivot > noise)) {
            definite = false;
            pivot = noise;
        }
        factor->scale[i] = 1 / (pivot > ridge ? pivot : ridge);
    }
    invert_triangle(factor->rows, dim);
    return definite;
}

void clb_factor_get(struct clb_factor *factor, double *matrix)
{
    size_t dim = factor->dim;

    /* H = L D^-1 L' with L = W^-1. Going upwards, a row of L is needed no more once H has it. */
    memcpy(matrix, factor->rows, dim * dim * sizeof(double));
    invert_triangle(matrix, dim);
    for (size_t i = dim; i-- > 0;) {
        double *row = matrix + i * dim;

        row[i] = 1;
        for (size_t k = 0; k <= i; k++)
            factor->work[k] = row[k] / factor->scale[k];
        for (size_t j = i + 1; j-- > 0;) {
            row[j] = factor->work[j] + clb_dot(factor->work, matrix + j * dim, j);
            matrix[j * dim + i] = row[j];
        }
    }
}

double clb_factor_variance(struct clb_factor *factor, const double *phi)
{
    double variance = 0;

    for (size_t i = 0; i < factor->dim; i++) {
        double whitened = phi[i] + clb_dot(factor->rows + i * factor->dim, phi, i);

        factor->work[i] = whitened;
        variance += factor->scale[i] * whitened * whitened;
    }
    return variance;
}

void clb_factor_update(struct clb_factor *factor, double weight, double *gain)
{
    double total = 1, inverse = 1;

    for (size_t i = 0; i < factor->dim; i++) {
        double *row = factor->rows + i * factor->dim;
        double whitened = factor->work[i], scaled = factor->scale[i] * whitened;
        double pull = -weight * whitened * inverse, before = total;

        total += weight * whitened * scaled;
        inverse = 1 / total;
        factor->scale[i] *= before * inverse;
        for (size_t j = 0; j < i; j++) {
            double entry = row[j];

            row[j] = entry + pull * gain[j];
            gain[j] += entry * scaled;
        }
        gain[i] = scaled;
    }
}

void clb_factor_solve(struct clb_factor *factor, const double *vector, double *out)
{
    clb_factor_variance(factor, vector);
    for (size_t i = 0; i < factor->dim; i++) {
        out[i] = factor->scale[i] * factor->work[i];
        clb_add_scaled(out, out[i], factor->rows + i * factor->dim, i);
    }
}

int clb_estimate_init(struct clb_estimate *estimate, size_t dim, double ridge)
{
    estimate->theta = calloc(dim, sizeof(double));
    return estimate->theta ? clb_factor_init(&estimate->factor, dim, ridge) : -ENOMEM;
}

void clb_estimate_destroy(struct clb_estimate *estimate)
{
    free(estimate->theta);
    clb_factor_destroy(&estimate->factor);
}
