#include "testbed.h"

#include <sodium.h>

struct world *testbed_build(struct topology *topology, struct mesh_options options, uint64_t seed)
{
    assert_true(sodium_init() >= 0);
    /* Every test takes the sequence numbers through their wrap. */
    options.first_sequence = UINT32_MAX - 2;

    struct world *world = world_new(topology, &options, seed);
    topology_free(topology);
    return world;
}

void testbed_start_all(struct world *world)
{
    for (uint32_t number = 0; number < world->node_count; number++)
        node_start(&world->nodes[number]);
    world_run(world, 12 * SECOND);
}

struct world *testbed_start(struct topology *topology, uint64_t seed)
{
    struct world *world = testbed_build(topology, (struct mesh_options){0}, seed);

    testbed_start_all(world);
    return world;
}

struct world *testbed_ring(uint32_t routers)
{
    struct topology ring;

    graph_ring(&ring, routers, 1);
    return testbed_start(&ring, 1);
}

void testbed_finish(struct world *world)
{
    uint64_t loops = world->loops + world->looped;

    world_free(world);
    assert_int_equal(loops, 0);
}

void testbed_flow(struct world *world, struct flow *flow, uint32_t from, uint32_t to)
{
    *flow = (struct flow){
        .source = from, .destination = to, .size = 1000, .packets_per_s = 1000, .measuring = true};
    flow_start(world, flow);
}

uint64_t testbed_lost(struct world *world, struct flow *flow)
{
    flow->stopped = true;
    world_run(world, SECOND);
    assert_true(flow->sent > 0);
    return flow->sent - flow->arrived;
}

struct mesh_status status_of(const struct world *world, uint32_t router)
{
    struct mesh_status status;

    mesh_status(world->nodes[router].mesh, &status);
    return status;
}

struct mesh_link link_of(const struct hop *hop)
{
    struct mesh_link link = {0};

    for (size_t cursor = 0; mesh_next_link(hop->from->mesh, &cursor, &link);) {
        if (link.interface == hop->interface.index && link.router_id == hop->to->options.router_id)
            return link;
    }
    fail_msg("router %u has no link to %u", hop->from->number, hop->to->number);
    return link;
}

uint32_t next_router(const struct world *world, uint32_t router, uint32_t destination)
{
    const struct hop *hop = table_lookup(&world->nodes[router], destination);

    return hop ? hop->to->number : NONE;
}
