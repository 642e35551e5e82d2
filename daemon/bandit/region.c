/*
 * Convex sets that an estimate must stay in: VA-CLogUCB's Q, a ball cut by slabs, and
 * EVA-CLogUCB's ellipsoid. Projecting is a quadratic programme, solved in its dual. The ellipsoid
 * has one multiplier, found by false position. For each value of it, Hildreth's coordinate ascent
 * finds the slabs' multipliers.
 */
#include "bandit/region.h"

#include "bandit/numeric.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Far below any statistical error, and far above rounding. */
#define TOLERANCE 1e-10
/* These end slow cases; a last step towards the centre makes the answer feasible regardless. */
#define MAX_SWEEPS 200
#define MAX_TRIES 100
#define BRACKET_GROWTH 16

int clb_region_init(struct clb_region *region, size_t dim, double radius, struct clb_history *slabs)
{
    *region = (struct clb_region){.dim = dim, .radius = radius, .slabs = slabs};
    region->shape = calloc(dim * (3 * dim + 4), sizeof(double));
    if (!region->shape)
        return -ENOMEM;
    region->metric = region->shape + dim * dim;
    region->blend = region->metric + dim * dim;
    region->centre = region->blend + dim * dim;
    region->pull = region->centre + dim;
    region->offset = region->pull + dim;
    region->image = region->offset + dim;
    clb_matrix_add_ridge(region->shape, 1, dim);
    return clb_factor_init(&region->factor, dim, 1);
}

void clb_region_destroy(struct clb_region *region)
{
    free(region->shape);
    clb_factor_destroy(&region->factor);
}

/* How far out centre + offset lies in the ellipsoid: 1 on its surface. */
static double ellipsoid_reach(struct clb_region *region)
{
    clb_matrix_multiply(region->shape, region->offset, region->image, region->dim);
    return sqrt(fmax(0, clb_dot(region->offset, region->image, region->dim))) / region->radius;
}

/* The same for the whole region. */
static double reach(struct clb_region *region)
{
    double furthest = ellipsoid_reach(region);

    for (size_t i = 0; region->slabs && i < region->slabs->count; i++) {
        double logit =
            fabs(clb_dot(region->offset, clb_history_phi(region->slabs, i), region->dim));

        if (logit > furthest * region->slabs->rows[i].limit)
            furthest = logit / region->slabs->rows[i].limit;
    }
    return furthest;
}

bool clb_region_contains(struct clb_region *region, const double *theta)
{
    for (size_t i = 0; i < region->dim; i++)
        region->offset[i] = theta[i] - region->centre[i];
    return reach(region) <= 1 + TOLERANCE;
}

/* Gives one slab its best multiplier, and returns how far that moved the slab's logit. */
static double settle_slab(struct clb_region *region, struct clb_row *row, const double *phi)
{
    double logit = clb_dot(region->offset, phi, region->dim);

    if (row->multiplier == 0 && fabs(logit) <= row->limit)
        return 0;
    clb_factor_solve(&region->factor, phi, region->image);

    double variance = clb_dot(phi, region->image, region->dim);
    double released = logit + row->multiplier * variance;
    double multiplier = copysign(fmax(0, fabs(released) - row->limit), released) / variance;
    double change = row->multiplier - multiplier;

    clb_add_scaled(region->offset, change, region->image, region->dim);
    row->multiplier = multiplier;
    return fabs(change) * variance;
}

static void settle_slabs(struct clb_region *region)
{
    struct clb_history *slabs = region->slabs;
    double moved = INFINITY;

    for (size_t i = 0; i < slabs->count; i++)
        slabs->rows[i].multiplier = 0;
    for (int sweep = 0; sweep < MAX_SWEEPS && moved > TOLERANCE; sweep++) {
        moved = 0;
        for (size_t i = 0; i < slabs->count; i++)
            moved += settle_slab(region, &slabs->rows[i], clb_history_phi(slabs, i));
    }
}

/*
 * Sets the offset for one multiplier of the ellipsoid. The result is negative outside of it, and
 * close to linear in the multiplier.
 */
static double slack_at(struct clb_region *region, double multiplier)
{
    size_t cells = region->dim * region->dim;

    memcpy(region->blend, region->metric, cells * sizeof(double));
    clb_add_scaled(region->blend, multiplier, region->shape, cells);
    clb_factor_set(&region->factor, region->blend, 0);
    clb_factor_solve(&region->factor, region->pull, region->offset);
    if (region->slabs)
        settle_slabs(region);
    return 1 / fmax(ellipsoid_reach(region), TOLERANCE) - 1;
}

static void settle_ellipsoid(struct clb_region *region)
{
    double low = 0, low_slack = slack_at(region, low);

    if (low_slack >= 0)
        return;

    double high = region->metric[0] / region->shape[0], slack = slack_at(region, high);

    for (int i = 0; i < MAX_TRIES && slack < 0; i++) {
        low = high;
        low_slack = slack;
        high *= BRACKET_GROWTH;
        slack = slack_at(region, high);
    }

    /* The Illinois variant: an end that stays put loses weight, so both ends close in. */
    double kept = low, kept_slack = low_slack, last = high;

    for (int i = 0; i < MAX_TRIES && fabs(slack) > TOLERANCE && slack * kept_slack < 0; i++) {
        double next = last - slack * (last - kept) / (slack - kept_slack);
        double next_slack = slack_at(region, next);

        if (next_slack * slack < 0) {
            kept = last;
            kept_slack = slack;
        } else {
            kept_slack /= 2;
        }
        last = next;
        slack = next_slack;
    }
}

void clb_region_project(struct clb_region *region, struct clb_factor *hessian, double *theta)
{
    if (clb_region_contains(region, theta))
        return;
    clb_factor_get(hessian, region->metric);
    clb_matrix_multiply(region->metric, region->offset, region->pull, region->dim);
    settle_ellipsoid(region);

    double shrink = 1 / fmax(1, reach(region));

    for (size_t i = 0; i < region->dim; i++)
        theta[i] = region->centre[i] + shrink * region->offset[i];
}
