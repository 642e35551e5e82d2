#include "sim/load/demand.h"

#include "sim/network/graphs.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MBIT 1e6

/* A radio link that delivers less is still as wide as if it delivered this. */
static const double LEAST_DELIVERY = 0.2;

static struct conditions line(double delay_ms, double mbit)
{
    return (struct conditions){.delivery = 1,
                               .traffic_delivery = 1,
                               .delay_us = (uint64_t)(delay_ms * (double)MILLISECOND),
                               .bits_per_s = mbit * MBIT,
                               .no_burst = true};
}

static void join(struct demand *demand, uint32_t a, uint32_t b, struct conditions is)
{
    struct topology *topology = &demand->topology;

    topology->routers = (size_t)max_u64(topology->routers, max_u64(a, b) + 1);
    free(topology->names);
    topology->names = sim_zeroed(topology->routers, sizeof(char *));
    graph_join(topology, a, b);
    demand->links = sim_resize(demand->links, 2 * topology->link_count, sizeof(is));
    demand->links[2 * topology->link_count - 2] = demand->links[2 * topology->link_count - 1] = is;
}

static void add_pair(struct demand *demand, uint32_t from, uint32_t to)
{
    demand->pairs = sim_resize(demand->pairs, demand->pair_count + 1, sizeof(struct pair));
    demand->pairs[demand->pair_count++] = (struct pair){from, to};
}

static void add_random_pairs(struct demand *demand, uint32_t count, struct clogb_random *random)
{
    uint32_t routers = (uint32_t)demand->topology.routers;

    while (demand->pair_count < count) {
        uint32_t from = (uint32_t)clogb_random_below(random, routers);
        add_pair(demand, from,
                 (from + 1 + (uint32_t)clogb_random_below(random, routers - 1)) % routers);
    }
}

/* From router 0 by 1 and 2 to 3. Between 1 and 2 each way has a router, and begins with a line. */
static void ways(struct demand *demand, const struct conditions *lines, uint32_t count,
                 uint32_t connections)
{
    *demand = (struct demand){.connections = connections, .seconds = 30};
    join(demand, 0, 1, line(0.1, 0));
    join(demand, 2, 3, line(0.1, 0));
    for (uint32_t way = 0; way < count; way++) {
        join(demand, 1, 4 + way, lines[way]);
        join(demand, 4 + way, 2, line(0.1, 0));
    }
    add_pair(demand, 0, 3);
}

static void twin(struct demand *demand, uint64_t seed)
{
    (void)seed;
    ways(demand, (struct conditions[]){line(10, 20), line(10, 20)}, 2, 16);
}

static void unequal(struct demand *demand, uint64_t seed)
{
    ways(demand, (struct conditions[]){line(10, seed % 2 ? 35 : 5), line(10, seed % 2 ? 5 : 35)}, 2,
         16);
}

static void three(struct demand *demand, uint64_t seed)
{
    (void)seed;
    ways(demand, (struct conditions[]){line(10, 8), line(5, 2), line(15, 16)}, 3, 10);
}

static void spotty(struct demand *demand, uint64_t seed)
{
    struct conditions lines[] = {line(5, 30), line(40, 3)};

    (void)seed;
    lines[0].delivery = 0.995;
    ways(demand, lines, 2, 4);
}

static void lossy(struct demand *demand, uint64_t seed)
{
    struct conditions lines[] = {line(10, 20), line(10, 20)};

    (void)seed;
    lines[0].delivery = 0.95;
    ways(demand, lines, 2, 4);
}

static void steady(struct demand *demand, uint64_t seed)
{
    (void)seed;
    ways(demand, (struct conditions[]){line(5, 5), line(5, 5)}, 2, 64);
    demand->steady_bits_per_s = 8 * MBIT;
    demand->settle_s = 10;
}

static void light(struct demand *demand, uint64_t seed)
{
    steady(demand, seed);
    demand->steady_bits_per_s = 3 * MBIT;
    demand->settle_s = 0;
}

static void ring(struct demand *demand, uint32_t routers, struct conditions is,
                 uint32_t connections)
{
    *demand = (struct demand){.connections = connections, .seconds = 30};
    for (uint32_t router = 0; router < routers; router++)
        join(demand, router, (router + 1) % routers, is);
}

static void longer(struct demand *demand, uint64_t seed)
{
    (void)seed;
    ring(demand, 3, line(5, 20), 16);
    add_pair(demand, 0, 1);
}

static void single(struct demand *demand, uint64_t seed)
{
    (void)seed;
    ring(demand, 7, line(1, 20), 1);
    add_pair(demand, 0, 3);
}

static void far_round(struct demand *demand, uint64_t seed)
{
    (void)seed;
    ring(demand, 8, line(1, 20), 4);
    demand->links[2].bits_per_s = 4 * MBIT;
    add_pair(demand, 0, 2);
}

static void trunk(struct demand *demand, uint64_t seed)
{
    (void)seed;
    ring(demand, 3, line(5, 10), 8);
    add_pair(demand, 0, 1);
    add_pair(demand, 2, 1);
    add_pair(demand, 0, 2);
}

static void parallel(struct demand *demand, uint64_t seed)
{
    (void)seed;
    ring(demand, 2, line(5, 10), 8);
    add_pair(demand, 0, 1);
}

static void grid(struct demand *demand, uint32_t side, struct conditions is, uint32_t connections)
{
    *demand = (struct demand){.connections = connections, .seconds = 40};
    for (uint32_t router = 0; router < side * side; router++) {
        if ((router + 1) % side)
            join(demand, router, router + 1, is);
        if (router + side < side * side)
            join(demand, router, router + side, is);
    }
}

static void crowd(struct demand *demand, uint64_t seed)
{
    static const struct pair PAIRS[] = {{0, 15}, {3, 12}, {1, 14}, {4, 11}, {13, 2}, {7, 8}};

    (void)seed;
    grid(demand, 4, line(2, 5), 4);
    for (size_t i = 0; i < sizeof(PAIRS) / sizeof(*PAIRS); i++)
        add_pair(demand, PAIRS[i].from, PAIRS[i].to);
}

static void throng(struct demand *demand, uint64_t seed)
{
    struct clogb_random random;

    clogb_random_seed(&random, seed);
    grid(demand, 5, line(3, 3), 8);
    add_random_pairs(demand, 16, &random);
}

static void motley(struct demand *demand, uint64_t seed)
{
    struct clogb_random random;
    struct topology graph;

    clogb_random_seed(&random, seed);
    graph_scattered(&graph, 20, 45, false, seed);
    *demand = (struct demand){.connections = 2 + (uint32_t)(seed % 3) * 3, .seconds = 40};
    for (size_t i = 0; i < graph.link_count; i++) {
        double delay_ms = 1 + 5 * clogb_random_uniform(&random);
        join(demand, graph.links[i].a, graph.links[i].b,
             line(delay_ms, 2 * exp2(3 * clogb_random_uniform(&random))));
    }
    topology_free(&graph);
    add_random_pairs(demand, 8, &random);
}

const struct load_scenario LOAD_SCENARIOS[] = {
    {"twin", "16 connections; two paths of 20 Mbit/s", twin},
    {"unequal", "16 connections; paths of 35 and 5 Mbit/s", unequal},
    {"three", "10 connections; paths of 2, 8 and 16 Mbit/s and unlike delays", three},
    {"spotty", "4 connections; 30 Mbit/s that loses 0.5%, and a clean 3 Mbit/s", spotty},
    {"lossy", "4 connections; two paths of 20 Mbit/s, of which one loses 5%", lossy},
    {"longer", "16 connections; two paths of 20 Mbit/s, one a hop longer", longer},
    {"parallel", "8 connections; two links of 10 Mbit/s between the same routers", parallel},
    {"single", "1 connection on a ring of 20 Mbit/s: moving gains nothing", single},
    {"far-round", "4 connections; 2 hops of 4 Mbit/s, or 6 of 20", far_round},
    {"trunk", "each link of a triangle has its own 8 connections: detours only harm", trunk},
    {"steady", "8 Mbit/s in 64 UDP flows; two paths of 5 Mbit/s; measured after 10 s", steady},
    {"light", "3 Mbit/s in 64 UDP flows on the same paths: nothing should move", light},
    {"crowd", "6 pairs with 4 connections cross a grid of 16 with 5 Mbit/s links", crowd},
    {"throng", "16 random pairs with 8 connections on a grid of 25 with 3 Mbit/s links", throng},
    {"motley", "8 random pairs on a random mesh of 20 with links of 2 to 16 Mbit/s", motley},
    {0},
};

const struct load_scenario *load_scenario_find(const char *name)
{
    for (const struct load_scenario *scenario = LOAD_SCENARIOS; scenario->name; scenario++) {
        if (strcmp(scenario->name, name) == 0)
            return scenario;
    }
    return NULL;
}

/* Numbers the routers from 1 in the order of a search from `first`, and leaves the rest at 0. */
static void number_nearest(const struct topology *topology, uint32_t first, uint32_t most,
                           uint32_t *numbers)
{
    uint32_t count = numbers[first] = 1;

    for (uint32_t at = 1; at <= count; at++) {
        for (size_t i = 0; i < topology->link_count && count < most; i++) {
            uint32_t *a = &numbers[topology->links[i].a], *b = &numbers[topology->links[i].b];
            if ((*a == at && !*b) || (*b == at && !*a))
                *(*a ? b : a) = ++count;
        }
    }
}

void demand_mesh(struct demand *demand, const struct topology *topology, uint32_t routers,
                 uint32_t pairs, double bits_per_s, uint64_t seed)
{
    uint32_t *numbers = sim_zeroed(topology->routers, sizeof(*numbers));
    struct clogb_random random;

    clogb_random_seed(&random, seed);
    *demand = (struct demand){.connections = 4, .seconds = 60};
    number_nearest(topology, topology->links[clogb_random_below(&random, topology->link_count)].a,
                   routers, numbers);
    for (size_t i = 0; i < topology->link_count; i++) {
        const struct topology_link *link = &topology->links[i];
        if (!numbers[link->a] || !numbers[link->b])
            continue;
        join(demand, numbers[link->a] - 1, numbers[link->b] - 1, line(2, 0));
        for (size_t way = 0; way < 2; way++) {
            demand->links[2 * demand->topology.link_count - 2 + way].bits_per_s =
                bits_per_s * fmax(link->delivery[way], LEAST_DELIVERY);
        }
    }
    free(numbers);
    add_random_pairs(demand, pairs, &random);
}

void demand_free(struct demand *demand)
{
    topology_free(&demand->topology);
    free(demand->links);
    free(demand->pairs);
}
