/*
 * The learner's copy of the features. One feature of a block of arms lies side by side, so that
 * the kernels work on many arms at once with no shuffling.
 */
#include "bandit/arms.h"

#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define CACHE_LINE_BYTES 64

static double *first_feature(const struct clb_arms *arms, size_t arm)
{
    return arms->features + arm / CLB_BLOCK * CLB_BLOCK * arms->dim + arm % CLB_BLOCK;
}

void clb_arms_destroy(struct clb_arms *arms)
{
    free(arms->features);
}

static int grow(struct clb_arms *arms, size_t capacity)
{
    size_t arm_bytes = (arms->dim + 3) * sizeof(double);
    double *memory = capacity <= SIZE_MAX / arm_bytes
                         ? aligned_alloc(CACHE_LINE_BYTES, capacity * arm_bytes)
                         : NULL;

    if (!memory)
        return -ENOMEM;
    memset(memory, 0, capacity * arm_bytes);
    free(arms->features);
    arms->capacity = capacity;
    arms->features = memory;
    arms->scores = memory + capacity * arms->dim;
    arms->widths = arms->scores + capacity;
    arms->plain_widths = arms->widths + capacity;
    return 0;
}

int clb_arms_set(struct clb_arms *arms, const double *features, size_t count)
{
    if (count > arms->capacity && grow(arms, clb_arms_padded(count)))
        return -ENOMEM;
    arms->count = count;
    for (size_t arm = 0; arm < count; arm++) {
        double *column = first_feature(arms, arm);

        for (size_t i = 0; i < arms->dim; i++)
            column[i * CLB_BLOCK] = features[arm * arms->dim + i];
    }
    return 0;
}

bool clb_arms_equal(const struct clb_arms *arms, const double *features, size_t count)
{
    if (count != arms->count)
        return false;
    for (size_t arm = 0; arm < count; arm++) {
        const double *column = first_feature(arms, arm);

        for (size_t i = 0; i < arms->dim; i++) {
            if (column[i * CLB_BLOCK] != features[arm * arms->dim + i])
                return false;
        }
    }
    return true;
}

void clb_arms_get(const struct clb_arms *arms, size_t arm, double *phi)
{
    const double *column = first_feature(arms, arm);

    for (size_t i = 0; i < arms->dim; i++)
        phi[i] = column[i * CLB_BLOCK];
}
