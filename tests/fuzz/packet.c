/* Feeds a router packets from a neighbour that has the key and a session, so that the fuzzer gets
 * past the MAC to every parser and handler. The input is a series of packets, each a control
 * byte, a length and the messages. */
#include "mesh/core.h"
#include "sim/network/graphs.h"
#include "sim/network/node.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

enum {
    TYPE_MASK = 3, /* 0: the bytes are the whole packet */
    WAIT_SHIFT = 2,
    MOST_PACKETS = 12,
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static struct world *start_pair(void)
{
    struct topology pair;

    graph_ring(&pair, 2, 1);
    pair.link_count = 1;

    struct world *world = world_new(&pair, &(struct mesh_options){.first_sequence = 1000}, 1);
    topology_free(&pair);
    node_start(&world->nodes[0]);
    node_start(&world->nodes[1]);
    world_run(world, SECOND);
    return world;
}

static void deliver(struct world *world, uint8_t type, const uint8_t *bytes, size_t size)
{
    const struct hop *hop = world_hop(world, 1, 0);
    struct neighbour *neighbour = neighbour_of(hop->from->mesh->paths.peers.all[0]);
    size_t header_size = type ? CLOGB_HEADER_SIZE : 0;
    uint8_t *packet = sim_zeroed(header_size + size, 1);
    struct mesh_datagram datagram = {.interface = hop->back->interface.index,
                                     .from = hop->interface.ipv6,
                                     .data = packet,
                                     .size = header_size + size};

    memcpy(packet + header_size, bytes, size);
    if (type && neighbour) {
        struct wire_header header = {type, hop->from->options.router_id,
                                     neighbour->link.handshake.ours,
                                     neighbour->link.meter.next_seq++, 0};
        wire_seal(packet, datagram.size, &header, &datagram.from, &hop->from->settings);
    }
    node_receive(hop->to, &datagram);
    free(packet);
}

static void look_at(const struct mesh *mesh)
{
    static struct mesh_choice choice;
    struct mesh_route route;
    struct mesh_link link;

    for (size_t cursor = 0; mesh_next_link(mesh, &cursor, &link);) {
        if (!(link.upper >= 0 && link.upper <= 1))
            abort();
    }
    for (size_t cursor = 0; mesh_next_route(mesh, &cursor, &route);)
        mesh_why(mesh, &route.prefix.address, &choice);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (sodium_init() < 0)
        abort();

    struct world *world = start_pair();
    for (int count = 0; size >= 2 && count < MOST_PACKETS; count++) {
        size_t length = min_u64(2 * (uint64_t)data[1], size - 2);
        deliver(world, data[0] & TYPE_MASK, data + 2, length);
        world_run(world, (uint64_t)(data[0] >> WAIT_SHIFT) * 4 * MILLISECOND);
        data += 2 + length;
        size -= 2 + length;
    }
    look_at(world->nodes[0].mesh);
    routes_sweep(&world->nodes[0].mesh->paths);
    world_free(world);
    return 0;
}
