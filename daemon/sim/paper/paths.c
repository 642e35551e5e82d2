/*
 * Routing on a real network. Each direction of a link is an arm, and every round joins a random
 * pair of routers of one component.
 *
 * A map gives deliveries but no features, so features are made such that the logistic model gives
 * each arm its measured delivery. The last is 1, weighted by the mean logit. The others are
 * uniform noise, moved along a random direction until theta'phi is the arm's logit. Along that
 * direction they spread as much as the noise does, so that their spread does not give it away.
 */
#include "sim/paper/world.h"

#include "bandit/numeric.h"
#include "sim/topology.h"

#include <errno.h>
#include <stdlib.h>

/* A logit cannot express 0 or 1, and maps give deliveries to three decimals. */
#define DELIVERY_MARGIN 0.001
#define NOISE_VARIANCE (1.0 / 3) /* of U(-1, 1) */

/* Routers are sorted by component, and each knows the span of its own. */
struct member {
    size_t router, component;
    size_t first, size;
};

struct components {
    size_t count;
    struct member members[]; /* only the routers that have a link */
};

static void draw_ends(struct world *world)
{
    const struct components *components = world->detail;
    size_t source = (size_t)clogb_random_below(&world->random, components->count);
    const struct member *member = &components->members[source];
    size_t target = member->first + (size_t)clogb_random_below(&world->random, member->size - 1);

    target += target >= source;
    clogb_routing_set_ends(world->problem, member->router, components->members[target].router);
}

static size_t find_root(struct member *members, size_t router)
{
    while (members[router].component != router)
        router = members[router].component = members[members[router].component].component;
    return router;
}

static int by_component(const void *left, const void *right)
{
    const struct member *a = left, *b = right;

    if (a->component != b->component)
        return a->component < b->component ? -1 : 1;
    return (a->router > b->router) - (a->router < b->router);
}

/* Names each component by its lowest router, so that the order of the links does not matter. */
static void label_components(struct member *members, const struct topology *topology)
{
    for (size_t i = 0; i < topology->routers; i++)
        members[i].router = members[i].component = i;
    for (size_t i = 0; i < topology->link_count; i++) {
        size_t a = find_root(members, topology->links[i].a);
        size_t b = find_root(members, topology->links[i].b);

        members[a > b ? a : b].component = a > b ? b : a;
    }
    for (size_t i = 0; i < topology->routers; i++)
        members[i].component = find_root(members, i);
}

static int find_components(struct world *world, const struct topology *topology)
{
    struct components *components = world->detail =
        calloc(1, sizeof(*components) + topology->routers * sizeof(struct member));

    if (!components)
        return -ENOMEM;

    struct member *members = components->members;

    label_components(members, topology);
    qsort(members, topology->routers, sizeof(*members), by_component);
    for (size_t start = 0, end = 0; start < topology->routers; start = end) {
        size_t first = components->count;

        while (end < topology->routers && members[end].component == members[start].component)
            end++;
        for (size_t i = start; end - start > 1 && i < end; i++)
            members[components->count++] =
                (struct member){members[i].router, members[i].component, first, end - start};
    }
    return 0;
}

static int make_problem(struct world *world, const struct topology *topology)
{
    struct clogb_edge *edges = calloc(topology->link_count, 2 * sizeof(*edges));

    if (!edges)
        return -ENOMEM;
    for (size_t i = 0; i < topology->link_count; i++) {
        edges[2 * i] = (struct clogb_edge){topology->links[i].a, topology->links[i].b};
        edges[2 * i + 1] = (struct clogb_edge){topology->links[i].b, topology->links[i].a};
    }

    int err =
        clogb_routing_new(&world->problem, topology->routers, edges, 2 * topology->link_count);

    free(edges);
    return err;
}

static double logit_of(const struct topology *topology, size_t arm)
{
    double delivery = topology->links[arm / 2].delivery[arm % 2];

    delivery = fmin(fmax(delivery, DELIVERY_MARGIN), 1 - DELIVERY_MARGIN);
    return log(delivery / (1 - delivery));
}

static void make_theta(struct world *world, const struct topology *topology)
{
    size_t free_dim = world->dim - 1;
    double mean = 0, variance = 0;

    for (size_t arm = 0; arm < world->arms; arm++)
        mean += logit_of(topology, arm) / (double)world->arms;
    for (size_t arm = 0; arm < world->arms; arm++)
        variance += pow(logit_of(topology, arm) - mean, 2) / (double)world->arms;
    for (size_t i = 0; i < free_dim; i++)
        world->theta[i] = clogb_random_normal(&world->random);

    /* If all links are alike any length will do, but 0 would leave no direction. */
    double length = sqrt(fmax(variance, DELIVERY_MARGIN) / NOISE_VARIANCE);

    clb_scale(world->theta, length / sqrt(clb_dot(world->theta, world->theta, free_dim)), free_dim);
    world->theta[free_dim] = mean;
}

static void make_features(struct world *world, const struct topology *topology)
{
    size_t free_dim = world->dim - 1;

    for (size_t arm = 0; arm < world->arms; arm++) {
        double *phi = world->features + arm * world->dim;

        for (size_t i = 0; i < free_dim; i++)
            phi[i] = world_uniform(world, -1, 1);
        phi[free_dim] = 1;

        double miss = logit_of(topology, arm) - clb_dot(world->theta, phi, world->dim);

        clb_add_scaled(phi, miss / clb_dot(world->theta, world->theta, free_dim), world->theta,
                       free_dim);
    }
    world_update_means(world);
}

static int populate(struct world *world, const struct topology *topology)
{
    if (!topology->link_count)
        return world_fail(world, "%s: \"links\" joins no two nodes, so there is nothing to route",
                          world->settings.topology);

    int err = world_allocate(world, make_problem(world, topology), world->settings.dim);

    if (err || find_components(world, topology))
        return err ? err : -ENOMEM;
    make_theta(world, topology);
    make_features(world, topology);
    world->advance = draw_ends;
    return 0;
}

int world_routing(struct world *world)
{
    struct topology topology;
    int err =
        topology_load(&topology, world->settings.topology, world->error, sizeof(world->error));

    if (err)
        return err;
    err = populate(world, &topology);
    topology_free(&topology);
    return err;
}
