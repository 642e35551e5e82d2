#include "sim/network/world.h"

#include "sim/network/hop.h"
#include "sim/network/node.h"
#include "sim/network/table.h"

#include <stdlib.h>

/* About what a packet takes between two namespaces. */
static const uint64_t WIRE_DELAY_US = 100;

static void connect_hop(struct world *world, const struct topology_link *link, uint32_t slot)
{
    struct hop *hop = &world->hops[slot];
    struct node *from = &world->nodes[slot % 2 ? link->b : link->a];

    hop->from = from;
    hop->to = &world->nodes[slot % 2 ? link->a : link->b];
    hop->back = &world->hops[slot ^ 1];
    hop->is = (struct conditions){
        .delivery = link->delivery[slot % 2], .traffic_delivery = 1, .delay_us = WIRE_DELAY_US};
    from->hops = sim_resize(from->hops, from->hop_count + 1, sizeof(struct hop *));
    from->hops[from->hop_count++] = hop;
    hop_init(hop);
    node_plug(hop);
}

struct world *world_new(const struct topology *topology, const struct mesh_options *options,
                        uint64_t seed)
{
    struct world *world = sim_zeroed(1, sizeof(*world));

    clogb_random_seed(&world->random, seed);
    world->now_us = SECOND;
    world->node_count = (uint32_t)topology->routers;
    world->hop_count = 2 * (uint32_t)topology->link_count;
    world->nodes = sim_zeroed(world->node_count, sizeof(*world->nodes));
    world->hops = sim_zeroed(world->hop_count, sizeof(*world->hops));
    for (uint32_t number = 0; number < world->node_count; number++)
        node_init(world, number, options);
    for (uint32_t slot = 0; slot < world->hop_count; slot++)
        connect_hop(world, &topology->links[slot / 2], slot);
    return world;
}

void world_free(struct world *world)
{
    for (size_t i = 0; i < world->agenda.count; i++) {
        if (hop_owns_subject(&world->agenda.heap[i]))
            free(world->agenda.heap[i].subject);
    }
    for (uint32_t number = 0; number < world->node_count; number++)
        node_free(&world->nodes[number]);
    free(world->agenda.heap);
    free(world->nodes);
    free(world->hops);
    free(world);
}

void world_run(struct world *world, uint64_t duration_us)
{
    uint64_t end_us = world->now_us + duration_us;
    struct happening next;

    while (agenda_next(&world->agenda, end_us, &next)) {
        world->now_us = next.time_us;
        next.happen(world, next.subject);
    }
    world->now_us = end_us;
}

struct hop *world_hop(const struct world *world, uint32_t from, uint32_t to)
{
    const struct node *node = &world->nodes[from];

    for (uint32_t i = 0; i < node->hop_count; i++) {
        if (node->hops[i]->to->number == to)
            return node->hops[i];
    }
    return NULL;
}

int world_path(const struct world *world, uint32_t from, uint32_t destination, struct hop **path)
{
    const struct node *node = &world->nodes[from];
    uint32_t length = 0;

    for (; !table_arrives(node, destination); node = path[length++]->to) {
        struct hop *next = table_lookup(node, destination);
        if (length == world->node_count || !next)
            return -1;
        path[length] = next;
    }
    return (int)length;
}

void world_best_delivery(const struct world *world, uint32_t from, uint32_t size, double *best)
{
    struct bitset changed = {0};

    for (uint32_t number = 0; number < world->node_count; number++)
        best[number] = number == from;
    /* Plain relaxation, so that it shares nothing with the code that it judges. */
    bitset_add(&changed, from);
    for (uint32_t number = from; changed.members;
         number = number + 1 < world->node_count ? number + 1 : 0) {
        const struct node *node = &world->nodes[number];
        if (!bitset_remove(&changed, number) || (node->blackhole && number != from))
            continue;
        for (uint32_t i = 0; i < node->hop_count; i++) {
            double delivery = best[number] * hop_delivery(node->hops[i], size);
            if (delivery > best[node->hops[i]->to->number]) {
                best[node->hops[i]->to->number] = delivery;
                bitset_add(&changed, node->hops[i]->to->number);
            }
        }
    }
    bitset_clear(&changed);
}
