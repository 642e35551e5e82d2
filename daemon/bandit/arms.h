#ifndef BANDIT_ARMS_H
#define BANDIT_ARMS_H

#include <stdbool.h>
#include <stddef.h>

/* Arms per block: enough independent sums to keep a core's multipliers and adders busy. */
#define CLB_BLOCK 16

/* Starts zeroed, but for dim. Every array is padded to whole blocks. */
struct clb_arms {
    size_t dim, count, capacity;
    double *features; /* [block][feature][arm of the block] */
    double *scores;
    double *widths, *plain_widths; /* work space for scoring */
};

void clb_arms_destroy(struct clb_arms *arms);

/* Leaves the arms as they were if it fails. */
int clb_arms_set(struct clb_arms *arms, const double *features, size_t count);

bool clb_arms_equal(const struct clb_arms *arms, const double *features, size_t count);

void clb_arms_get(const struct clb_arms *arms, size_t arm, double *phi);

static inline size_t clb_arms_padded(size_t count)
{
    return (count + CLB_BLOCK - 1) / CLB_BLOCK * CLB_BLOCK;
}

#endif
