/* What the experiments' worlds share: their arrays, and the logistic model behind the means. */
#include "sim/paper/world.h"

#include "bandit/numeric.h"

#include <errno.h>
#include <float.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

/* 1 GiB of features, of which the learner keeps a copy: a slip of the finger should not swap. */
#define MAX_FEATURE_CELLS ((size_t)1 << 27)

void world_init(struct world *world, const struct world_settings *settings, uint64_t seed)
{
    *world = (struct world){.settings = *settings};
    clogb_random_seed(&world->random, seed);
}

void world_destroy(struct world *world)
{
    clogb_problem_free(world->problem);
    free(world->theta);
    free(world->features);
    free(world->means);
    free(world->detail);
}

int world_fail(struct world *world, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    vsnprintf(world->error, sizeof(world->error), format, args);
    va_end(args);
    return -EINVAL;
}

int world_allocate(struct world *world, int problem_err, size_t dim)
{
    if (problem_err == -EINVAL)
        return world_fail(world, "that makes more than %zu arms", CLOGB_MAX_ARMS);
    if (problem_err)
        return problem_err;
    world->arms = clogb_problem_arms(world->problem);
    world->dim = dim;
    if (world->arms > MAX_FEATURE_CELLS / dim)
        return world_fail(world, "%zu arms of %zu features are too many; the limit is %zu in all",
                          world->arms, dim, MAX_FEATURE_CELLS);
    world->theta = calloc(dim, sizeof(double));
    world->features = calloc(world->arms * dim, sizeof(double));
    world->means = calloc(world->arms, sizeof(double));
    return world->theta && world->features && world->means ? 0 : -ENOMEM;
}

double world_uniform(struct world *world, double low, double high)
{
    return low + (high - low) * clogb_random_uniform(&world->random);
}

void world_update_means(struct world *world)
{
    for (size_t arm = 0; arm < world->arms; arm++)
        world->means[arm] =
            clb_logistic(clb_dot(world->theta, world->features + arm * world->dim, world->dim));
}

double world_norm(const struct world *world)
{
    return sqrt(clb_dot(world->theta, world->theta, world->dim));
}

double world_kappa(const struct world *world)
{
    double least_slope = 1;

    for (size_t arm = 0; arm < world->arms; arm++)
        least_slope = fmin(least_slope, world->means[arm] * (1 - world->means[arm]));
    return 1 / fmax(least_slope, DBL_EPSILON);
}
