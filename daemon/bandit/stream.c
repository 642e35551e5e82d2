/*
 * The streaming fit. All earlier outcomes are summed up as a quadratic loss around theta with
 * Hessian H. A batch adds its own log loss, and the sum has its minimum on the line from theta
 * along H^-1 phi, so one scalar equation finds it exactly. The batch's curvature there then joins
 * H. A plain Newton step would use the curvature before the move, and overshoot on a surprise.
 */
#include "bandit/stream.h"

#include "bandit/numeric.h"

/* Newton's error is about the square of its last step, so this leaves 1e-14 in the logit. */
#define LAST_STEP 1e-7
/* Far out in a tail a step gains about one unit of logit, and exp() ends at 745. */
#define MAX_STEPS 800

struct move {
    double shift;     /* of the batch's logit */
    double curvature; /* of the batch's loss, after the shift */
};

/*
 * Solves shift = variance * (successes - trials * l(logit + shift)). The equation bends one way
 * on each side of a logit of 0, so Newton's method cannot diverge if it stays on the root's side.
 */
static struct move solve_move(double logit, double variance, const struct clb_batch *batch)
{
    double side = logit + variance * (batch->successes - batch->failures) / 2 >= 0 ? 1 : -1;
    struct move move = {0};

    for (int i = 0; i < MAX_STEPS; i++) {
        if (side * (logit + move.shift) < 0)
            move.shift = -logit;

        struct clb_chances chance = clb_chances(logit + move.shift);
        double surprise = batch->successes * chance.failure - batch->failures * chance.success;

        move.curvature = (batch->successes + batch->failures) * chance.success * chance.failure;

        double step = (variance * surprise - move.shift) / (1 + variance * move.curvature);

        move.shift += step;
        if (fabs(step) < LAST_STEP)
            break;
    }
    return move;
}

void clb_stream_observe(struct clb_estimate *estimate, const struct clb_batch *batch, double *work)
{
    size_t dim = estimate->factor.dim;
    double variance = clb_factor_variance(&estimate->factor, batch->phi);

    if (variance == 0)
        return;

    double logit = clb_dot(estimate->theta, batch->phi, dim) + batch->offset;
    struct move move = solve_move(logit, variance, batch);

    clb_factor_update(&estimate->factor, move.curvature, work);
    clb_add_scaled(estimate->theta, move.shift / variance, work, dim);
}

void clb_stream_reweigh(struct clb_estimate *estimate, double keep, double ridge, double *work)
{
    size_t dim = estimate->factor.dim;
    double *hessian = work, *shrink = work + dim * dim;

    clb_factor_get(&estimate->factor, hessian);
    clb_scale(hessian, keep, dim * dim);
    clb_factor_set(&estimate->factor, hessian, ridge);

    /* The new minimum is H_new^-1 (keep H) theta, and keep H = H_new - ridge I. */
    clb_factor_solve(&estimate->factor, estimate->theta, shrink);
    clb_add_scaled(estimate->theta, -ridge, shrink, dim);
}
