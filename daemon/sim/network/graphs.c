#include "sim/network/graphs.h"

#include "clogb/random.h"
#include "sim/network/agenda.h"

#include <math.h>
#include <stdlib.h>

/* Two directions in five are perfect. The others' median is 0.88, and one in ten is below 0.45. */
static const double PERFECT_SHARE = 0.4, LOGIT_MEAN = 2, LOGIT_SPREAD = 1.7;

struct pair {
    double distance;
    uint32_t a, b;
};

void graph_apart(struct topology *topology, uint32_t routers)
{
    *topology = (struct topology){.routers = routers, .names = sim_zeroed(routers, sizeof(char *))};
}

void graph_ring(struct topology *topology, uint32_t routers, double delivery)
{
    graph_apart(topology, routers);
    topology->link_count = routers;
    topology->links = sim_zeroed(routers, sizeof(*topology->links));
    for (uint32_t a = 0; a < routers; a++) {
        topology->links[a] = (struct topology_link){
            .a = a, .b = (a + 1) % routers, .delivery = {delivery, delivery}};
    }
}

void graph_join(struct topology *topology, uint32_t a, uint32_t b)
{
    topology->links =
        sim_resize(topology->links, topology->link_count + 1, sizeof(*topology->links));
    topology->links[topology->link_count++] =
        (struct topology_link){.a = a, .b = b, .delivery = {1, 1}};
}

static int by_distance(const void *a, const void *b)
{
    const struct pair *x = a, *y = b;

    return (x->distance > y->distance) - (x->distance < y->distance);
}

static struct pair *sorted_pairs(uint32_t routers, struct clogb_random *random)
{
    double(*places)[2] = sim_zeroed(routers, sizeof(*places));
    struct pair *pairs = sim_zeroed((size_t)routers * routers / 2, sizeof(*pairs));
    size_t count = 0;

    for (uint32_t a = 0; a < routers; a++) {
        places[a][0] = clogb_random_uniform(random);
        places[a][1] = clogb_random_uniform(random);
        for (uint32_t b = 0; b < a; b++) {
            pairs[count++] = (struct pair){
                hypot(places[a][0] - places[b][0], places[a][1] - places[b][1]), b, a};
        }
    }
    free(places);
    qsort(pairs, count, sizeof(*pairs), by_distance);
    return pairs;
}

static uint32_t group_of(uint32_t *groups, uint32_t router)
{
    while (groups[router] != router)
        router = groups[router] = groups[groups[router]];
    return router;
}

static double draw_delivery(struct clogb_random *random, bool lossy)
{
    if (!lossy || clogb_random_uniform(random) < PERFECT_SHARE)
        return 1;
    return 1 / (1 + exp(-LOGIT_MEAN - LOGIT_SPREAD * clogb_random_normal(random)));
}

void graph_scattered(struct topology *topology, uint32_t routers, size_t links, bool lossy,
                     uint64_t seed)
{
    struct clogb_random random;
    uint32_t *groups = sim_zeroed(routers, sizeof(*groups));
    size_t extra = links >= routers ? links - (routers - 1) : 0;

    clogb_random_seed(&random, ~seed);
    *topology = (struct topology){.routers = routers};
    topology->links = sim_zeroed(extra + routers, sizeof(*topology->links));
    topology->names = sim_zeroed(routers, sizeof(char *));
    for (uint32_t router = 0; router < routers; router++)
        groups[router] = router;

    /* Kruskal's spanning tree, and the shortest of the other pairs. */
    struct pair *pairs = sorted_pairs(routers, &random);
    for (size_t i = 0; i < (size_t)routers * (routers - 1) / 2; i++) {
        uint32_t a = group_of(groups, pairs[i].a), b = group_of(groups, pairs[i].b);
        if (a == b && !extra)
            continue;
        extra -= a == b;
        groups[a] = b;
        struct topology_link *link = &topology->links[topology->link_count++];
        *link = (struct topology_link){.a = pairs[i].a, .b = pairs[i].b};
        link->delivery[0] = draw_delivery(&random, lossy);
        link->delivery[1] = draw_delivery(&random, lossy);
    }
    free(pairs);
    free(groups);
}
