/* Symmetric matrices are dim * dim, by rows, and only the lower triangle is kept up to date. */
#ifndef BANDIT_MATRIX_H
#define BANDIT_MATRIX_H

#include <stdbool.h>
#include <stddef.h>

/* matrix += weight * phi phi' */
void clb_matrix_add_outer(double *matrix, double weight, const double *phi, size_t dim);

void clb_matrix_add_ridge(double *matrix, double ridge, size_t dim);

void clb_matrix_multiply(const double *matrix, const double *vector, double *out, size_t dim);

/* The inverse of a positive definite H, as H^-1 = W' D W with W unit lower triangular. */
struct clb_factor {
    size_t dim;
    double *rows;  /* W below its diagonal */
    double *scale; /* D */
    double *work;
};

/* Starts as H = ridge * I. */
int clb_factor_init(struct clb_factor *factor, size_t dim, double ridge);
void clb_factor_destroy(struct clb_factor *factor);

/*
 * H = matrix + ridge * I. Returns false if that is not positive definite to working precision;
 * with a ridge and a semidefinite matrix the factor is usable even then.
 */
bool clb_factor_set(struct clb_factor *factor, const double *matrix, double ridge);

/* Writes all of H. */
void clb_factor_get(struct clb_factor *factor, double *matrix);

/* phi' H^-1 phi. Also loads phi for clb_factor_update(). */
double clb_factor_variance(struct clb_factor *factor, const double *phi);

/* H += weight * phi phi' for the loaded phi, in O(dim^2). `gain` gets the old H^-1 phi. */
void clb_factor_update(struct clb_factor *factor, double weight, double *gain);

/* out = H^-1 vector; the two may be the same array. */
void clb_factor_solve(struct clb_factor *factor, const double *vector, double *out);

/* A point estimate with the curvature of the loss around it. */
struct clb_estimate {
    double *theta;
    struct clb_factor factor;
};

int clb_estimate_init(struct clb_estimate *estimate, size_t dim, double ridge);
void clb_estimate_destroy(struct clb_estimate *estimate);

#endif
