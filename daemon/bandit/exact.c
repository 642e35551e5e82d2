/*
 * The exact fit: Newton's method on the whole history, started from the last estimate, so that a
 * round usually takes three or four passes. Within a region each step is projected in the norm of
 * the Hessian, which converges to the constrained minimum.
 *
 * VA-CLogUCB's projection minimises another function, |g(theta) - g(mle)|^2 in the norm of
 * H(theta)^-1. That one is not convex, so the same kind of descent finds a local minimum, the one
 * next to the MLE.
 */
#include "bandit/exact.h"

#include "bandit/numeric.h"

#include <string.h>

/* A step that moves no logit by more than this leaves the Hessian right to nine digits. */
#define LAST_MOVE 1e-9
/* Curvature changes by at most exp(move), so a Newton step this short always lowers the loss. */
#define SAFE_MOVE 0.5
/* In a tail a step gains about one unit of logit, and CLOGB_MAX_TRIALS is e^41. */
#define MAX_STEPS 200
#define MAX_HALVINGS 60
/* The projection converges linearly, and its slabs are themselves only bounds. */
#define LAST_PROJECTION_MOVE 1e-6
#define MAX_PROJECTION_STEPS 30

/* The parts of the work space. */
struct descent {
    double *gradient, *step, *trial, *newton, *hessian;
};

static struct descent descent_in(const struct clb_loss *loss)
{
    size_t dim = loss->history->dim;
    double *work = loss->work;

    return (struct descent){work, work + dim, work + 2 * dim, work + 3 * dim, work + 4 * dim};
}

static double logit_of(const struct clb_history *history, size_t row, const double *theta)
{
    return clb_dot(theta, clb_history_phi(history, row), history->dim) + history->rows[row].offset;
}

static double ridge_of(const struct clb_loss *loss, size_t feature)
{
    return loss->ridges ? loss->ridges[feature] : loss->lambda;
}

static double loss_at(const struct clb_loss *loss, const double *theta)
{
    const struct clb_history *history = loss->history;
    double sum = 0;

    for (size_t i = 0; i < history->dim; i++)
        sum += ridge_of(loss, i) / 2 * theta[i] * theta[i];
    for (size_t i = 0; i < history->count; i++) {
        const struct clb_row *row = &history->rows[i];
        double logit = logit_of(history, i, theta);

        sum += (row->successes + row->failures) * log1p(exp(-fabs(logit))) +
               fabs(logit) * (logit > 0 ? row->failures : row->successes);
    }
    return sum;
}

/* Writes the loss's gradient to the work space, and its Hessian to the factor. */
static void differentiate(const struct clb_loss *loss, const double *theta,
                          struct clb_factor *factor)
{
    const struct clb_history *history = loss->history;
    struct descent descent = descent_in(loss);
    size_t dim = history->dim;
    double least_ridge = INFINITY;

    memset(descent.hessian, 0, dim * dim * sizeof(double));
    for (size_t i = 0; i < dim; i++)
        least_ridge = fmin(least_ridge, ridge_of(loss, i));
    for (size_t i = 0; i < dim; i++) {
        descent.gradient[i] = ridge_of(loss, i) * theta[i];
        descent.hessian[i * dim + i] = ridge_of(loss, i) - least_ridge;
    }
    for (size_t i = 0; i < history->count; i++) {
        const struct clb_row *row = &history->rows[i];
        const double *phi = clb_history_phi(history, i);
        struct clb_chances chance = clb_chances(logit_of(history, i, theta));

        clb_add_scaled(descent.gradient,
                       row->failures * chance.success - row->successes * chance.failure, phi, dim);
        clb_matrix_add_outer(descent.hessian,
                             (row->successes + row->failures) * chance.success * chance.failure,
                             phi, dim);
    }
    clb_factor_set(factor, descent.hessian, least_ridge);
}

/* Plans the step -H^-1 gradient, held to the region, and returns the most it moves any logit. */
static double plan_step(const struct clb_loss *loss, struct clb_region *region,
                        struct clb_estimate *estimate)
{
    const struct clb_history *history = loss->history;
    struct descent descent = descent_in(loss);
    size_t dim = history->dim;
    double furthest = 0;

    clb_factor_solve(&estimate->factor, descent.gradient, descent.step);
    clb_scale(descent.step, -1, dim);
    if (region) {
        clb_add_scaled(descent.step, 1, estimate->theta, dim);
        clb_region_project(region, &estimate->factor, descent.step);
        clb_add_scaled(descent.step, -1, estimate->theta, dim);
    }
    for (size_t i = 0; i < history->count; i++) {
        double move = fabs(clb_dot(descent.step, clb_history_phi(history, i), dim));

        furthest = move > furthest ? move : furthest;
    }
    return furthest;
}

static const double *try_step(const struct clb_loss *loss, const double *theta, double length)
{
    struct descent descent = descent_in(loss);

    for (size_t i = 0; i < loss->history->dim; i++)
        descent.trial[i] = theta[i] + length * descent.step[i];
    return descent.trial;
}

static double newton_length(const struct clb_loss *loss, const double *theta, double move)
{
    if (move <= SAFE_MOVE)
        return 1;

    double best = loss_at(loss, try_step(loss, theta, 1)), length = 1;
    double start = loss_at(loss, theta);

    /* Halving goes on while it helps: a step deep into a tail leaves no curvature to return by. */
    while (length * move > SAFE_MOVE) {
        double shorter = loss_at(loss, try_step(loss, theta, length / 2));

        if (best < start && best <= shorter)
            break;
        best = shorter;
        length /= 2;
    }
    return length;
}

void clb_exact_fit(const struct clb_loss *loss, struct clb_region *region,
                   struct clb_estimate *estimate)
{
    double move = INFINITY;

    for (int i = 0; i < MAX_STEPS && move > LAST_MOVE; i++) {
        differentiate(loss, estimate->theta, &estimate->factor);
        move = plan_step(loss, region, estimate);
        if (!isfinite(move))
            return;
        clb_add_scaled(estimate->theta, newton_length(loss, estimate->theta, move),
                       descent_in(loss).step, loss->history->dim);
    }
}

/* The projection's objective. g(theta) - g(mle) is the gradient of the loss at theta. */
static double distance_at(const struct clb_loss *loss, const double *theta,
                          struct clb_factor *factor)
{
    differentiate(loss, theta, factor);
    return clb_factor_variance(factor, descent_in(loss).gradient);
}

/* Turns the loss's gradient into half of the distance's, by the term for the change of H. */
static void bend_gradient(const struct clb_loss *loss, struct clb_estimate *estimate)
{
    const struct clb_history *history = loss->history;
    struct descent descent = descent_in(loss);

    clb_factor_solve(&estimate->factor, descent.gradient, descent.newton);
    for (size_t i = 0; i < history->count; i++) {
        const struct clb_row *row = &history->rows[i];
        const double *phi = clb_history_phi(history, i);
        struct clb_chances chance = clb_chances(logit_of(history, i, estimate->theta));
        double along = clb_dot(descent.newton, phi, history->dim);
        double bend = (row->successes + row->failures) * chance.success * chance.failure *
                      (chance.failure - chance.success);

        clb_add_scaled(descent.gradient, -bend * along * along / 2, phi, history->dim);
    }
}

/* Takes as much of the planned step as lowers the distance; false if none worth taking does. */
static bool shorten_distance(const struct clb_loss *loss, struct clb_estimate *estimate,
                             double move, double *distance)
{
    for (int i = 0; i < MAX_HALVINGS && ldexp(move, -i) > LAST_PROJECTION_MOVE; i++) {
        const double *trial = try_step(loss, estimate->theta, ldexp(1, -i));
        double shorter = distance_at(loss, trial, &estimate->factor);

        if (shorter < *distance) {
            memcpy(estimate->theta, trial, loss->history->dim * sizeof(double));
            *distance = shorter;
            return true;
        }
    }
    return false;
}

void clb_exact_project(const struct clb_loss *loss, struct clb_region *region,
                       struct clb_estimate *mle, struct clb_estimate *projected)
{
    memcpy(projected->theta, mle->theta, loss->history->dim * sizeof(double));
    clb_region_project(region, &mle->factor, projected->theta);

    double distance = distance_at(loss, projected->theta, &projected->factor);

    for (int i = 0; i < MAX_PROJECTION_STEPS; i++) {
        bend_gradient(loss, projected);
        if (!shorten_distance(loss, projected, plan_step(loss, region, projected), &distance))
            break;
    }
    differentiate(loss, projected->theta, &projected->factor);
}
