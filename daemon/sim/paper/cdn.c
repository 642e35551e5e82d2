/*
 * Coverage, as the paper's content delivery network. Its formulas and weights are the paper's, but
 * the data is synthetic: sites at random places stand in for measured delays, and random tastes
 * for MovieLens.
 *
 * One theta serves both kinds of arm. An edge has the first five features and a user the rest,
 * each with zeros in the other's part. Both parts have a constant feature of weight 0, without
 * which the linear baselines could not express a mean of one half.
 */
#include "sim/paper/world.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum feature {
    LOSS,
    JITTER,
    DELAY,
    BANDWIDTH,
    IS_EDGE,
    IS_USER,
    FIRST_TASTE,
};

/* The paper's weights, scales and ranges. */
static const double quality_weights[] = {
    [LOSS] = 0.149, [JITTER] = 0.151, [DELAY] = 0.111, [BANDWIDTH] = 0.598};
#define WORST_DELAY_MS 200
#define WORST_JITTER_MS 10
#define MIN_BANDWIDTH_MBIT 0.9
#define MAX_BANDWIDTH_MBIT 3

/* About the round trip across North America, and over an access line. */
#define MAP_WIDTH_MS 80
#define ACCESS_DELAY_MS 5
#define MAX_JITTER_SHARE 0.1 /* of the delay */

struct site {
    double x_ms, y_ms;
};

static void draw_edge(struct world *world, const struct site *server, const struct site *user,
                      double *phi)
{
    double delay_ms = ACCESS_DELAY_MS + hypot(server->x_ms - user->x_ms, server->y_ms - user->y_ms);
    double jitter_ms = world_uniform(world, 0, MAX_JITTER_SHARE * delay_ms);

    phi[LOSS] = world_uniform(world, 0, 1);
    phi[JITTER] = fmax(0, 1 - jitter_ms / WORST_JITTER_MS);
    phi[DELAY] = fmax(0, 1 - delay_ms / WORST_DELAY_MS);
    phi[BANDWIDTH] =
        world_uniform(world, MIN_BANDWIDTH_MBIT, MAX_BANDWIDTH_MBIT) / MAX_BANDWIDTH_MBIT;
    phi[IS_EDGE] = 1;
}

static void draw_user(struct world *world, double *phi)
{
    phi[IS_USER] = 1;
    for (size_t i = FIRST_TASTE; i < world->dim; i++)
        phi[i] = world_uniform(world, -1, 1);
}

static void draw_features(struct world *world)
{
    size_t servers = world->settings.servers, users = world->settings.users;
    const struct site *server_sites = world->detail, *user_sites = server_sites + servers;

    for (size_t arm = 0; arm < world->arms; arm++) {
        double *phi = world->features + arm * world->dim;

        if (arm < servers * users)
            draw_edge(world, &server_sites[arm / users], &user_sites[arm % users], phi);
        else
            draw_user(world, phi);
    }
    world_update_means(world);
}

static int place_sites(struct world *world)
{
    size_t count = world->settings.servers + world->settings.users;
    struct site *sites = world->detail = calloc(count, sizeof(*sites));

    if (!sites)
        return -ENOMEM;
    for (size_t i = 0; i < count; i++) {
        sites[i].x_ms = world_uniform(world, 0, MAP_WIDTH_MS);
        sites[i].y_ms = world_uniform(world, 0, MAP_WIDTH_MS);
    }
    return 0;
}

int world_coverage(struct world *world)
{
    const struct world_settings *settings = &world->settings;

    if (settings->pick > settings->servers)
        return world_fail(world, "--pick is %zu; expected at most --servers, %zu", settings->pick,
                          settings->servers);

    int err = clogb_coverage_new(&world->problem, settings->servers, settings->users,
                                 settings->pick, !settings->no_user_arms);

    err =
        world_allocate(world, err, settings->no_user_arms ? IS_USER : FIRST_TASTE + settings->dim);
    if (err || place_sites(world))
        return err ? err : -ENOMEM;
    memcpy(world->theta, quality_weights, sizeof(quality_weights));
    for (size_t i = FIRST_TASTE; i < world->dim; i++)
        world->theta[i] = world_uniform(world, -1, 1);
    draw_features(world);
    if (settings->changing)
        world->advance = draw_features;
    return 0;
}
