/*
 * Ranking and matching, on the paper's synthetic data: theta and all features are uniform in
 * (-1, 1). An intercept is one more feature, 1 for every arm, with the intercept as its weight.
 */
#include "sim/paper/world.h"

#include <math.h>

static void draw_features(struct world *world)
{
    for (size_t arm = 0; arm < world->arms; arm++) {
        for (size_t i = 0; i < world->dim; i++)
            world->features[arm * world->dim + i] =
                i < world->settings.dim ? world_uniform(world, -1, 1) : 1;
    }
    world_update_means(world);
}

static int populate(struct world *world, int problem_err)
{
    const struct world_settings *settings = &world->settings;
    int err =
        world_allocate(world, problem_err, settings->dim + (isnan(settings->intercept) ? 0 : 1));

    if (err)
        return err;
    for (size_t i = 0; i < world->dim; i++)
        world->theta[i] = i < settings->dim ? world_uniform(world, -1, 1) : settings->intercept;
    draw_features(world);
    if (settings->changing)
        world->advance = draw_features;
    return 0;
}

int world_ranking(struct world *world)
{
    const struct world_settings *settings = &world->settings;

    if (settings->pick > settings->arms)
        return world_fail(world, "--pick is %zu; expected at most --arms, %zu", settings->pick,
                          settings->arms);
    return populate(world, clogb_ranking_new(&world->problem, settings->arms, settings->pick));
}

int world_matching(struct world *world)
{
    const struct world_settings *settings = &world->settings;

    if (settings->users > settings->channels)
        return world_fail(world, "--users is %zu; expected at most --channels, %zu",
                          settings->users, settings->channels);
    return populate(world,
                    clogb_matching_new(&world->problem, settings->users, settings->channels));
}
