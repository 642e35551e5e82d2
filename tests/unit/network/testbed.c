#include "testbed.h"

#include "sim/network/churn.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

static void print_event(struct node *node, const struct mesh_event *event)
{
    printf("%10.6f r%u: %s\n", seconds(node->world->now_us), node->number, event->text);
}

static void print_fault(const struct hop *hop, const char *name)
{
    printf("%10.6f FAULT %s at r%u, %s\n", seconds(hop->from->world->now_us), name,
           hop->from->number, hop->interface.name);
}

static void print_loop(struct node *node, uint32_t destination)
{
    struct ip_prefix prefix = table_prefix(node->world, destination);
    const struct node *at = node;
    char text[IP_TEXT_SIZE];

    printf("%10.6f LOOP for %s:", seconds(node->world->now_us), ip_prefix_format(&prefix, text));
    do {
        printf(" r%u%s", at->number, at->table[destination] ? "" : " (by a shorter prefix)");
        at = table_lookup(at, destination)->to;
    } while (at != node);
    putchar('\n');
}

struct world *testbed_build(struct topology *topology, struct mesh_options options, uint64_t seed)
{
    assert_true(sodium_init() >= 0);
    /* Every test takes the sequence numbers through their wrap. */
    options.first_sequence = UINT32_MAX - 2;

    struct world *world = world_new(topology, &options, seed);
    topology_free(topology);
    if (getenv("CLOGB_EVENTS")) {
        world->on_event = print_event;
        world->on_fault = print_fault;
        world->on_loop = print_loop;
    }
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

struct world *testbed_churned(uint64_t seed, bool restarts)
{
    const int faults = 60;
    uint32_t routers = 4 + (uint32_t)(seed % (TESTBED_MOST_ROUTERS - 3));
    struct topology topology;

    graph_scattered(&topology, routers, routers * (size_t)(2 + seed % 3) / 2, false, seed);

    struct world *world = testbed_start(&topology, seed);
    for (int fault = 0; fault < faults; fault++) {
        churn_strike(world, restarts);
        /* Many faults overlap the changes that the last one caused. */
        world_run(world,
                  clogb_random_below(&world->random, fault % 3 ? 20 * MILLISECOND : 2 * SECOND));
    }
    return world;
}

void testbed_finish(struct world *world)
{
    uint64_t loops = world->loops + world->looped;

    world_free(world);
    assert_int_equal(loops, 0);
}

void testbed_finish_as(struct world *world, const char *format, ...)
{
    va_list values;

    va_start(values, format);
    if (world->loops + world->looped)
        vprint_error(format, values);
    va_end(values);
    testbed_finish(world);
}

void testbed_delay(struct hop *hop, uint64_t delay_us)
{
    hop->is.delay_us = hop->back->is.delay_us = delay_us;
}

void testbed_break(struct hop *hop, bool unplug)
{
    hop->is.delivery = hop->back->is.delivery = 0;
    if (unplug) {
        node_unplug(hop);
        node_unplug(hop->back);
    }
}

void testbed_mend(struct hop *hop)
{
    hop->is.delivery = hop->back->is.delivery = 1;
    if (!hop->interface.index) {
        node_plug(hop);
        node_plug(hop->back);
    }
}

void testbed_announce(struct world *world, uint32_t router, uint32_t service, bool announced)
{
    world->nodes[router].services[service] = announced;
    node_apply(&world->nodes[router]);
}

uint32_t testbed_stranded(const struct world *world, uint32_t destination)
{
    struct hop **path = sim_zeroed(world->node_count, sizeof(struct hop *));
    uint32_t count = 0;

    for (uint32_t router = 0; router < world->node_count; router++)
        count += world_path(world, router, destination, path) < 0;
    free(path);
    return count;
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
