#ifndef BANDIT_REGION_H
#define BANDIT_REGION_H

#include "bandit/history.h"
#include "bandit/matrix.h"

/*
 * The theta with |theta - centre|_shape <= radius and, if there are slabs, |theta'phi| <= limit
 * for each of their rows. A region with slabs has its centre at 0.
 */
struct clb_region {
    size_t dim;
    double *centre, *shape;
    double radius;
    struct clb_history *slabs;
    /* Work space. */
    double *metric, *blend, *pull, *offset, *image;
    struct clb_factor factor;
};

/* Starts as a ball around 0. `slabs` may be NULL. */
int clb_region_init(struct clb_region *region, size_t dim, double radius,
                    struct clb_history *slabs);
void clb_region_destroy(struct clb_region *region);

bool clb_region_contains(struct clb_region *region, const double *theta);

/* Moves theta to the point of the region that is nearest in the norm of H. */
void clb_region_project(struct clb_region *region, struct clb_factor *hessian, double *theta);

#endif
