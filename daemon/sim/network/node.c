#include "sim/network/node.h"

#include "sim/network/hop.h"
#include "sim/network/table.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MTU = 1500,
};

static struct hop *hop_by_index(const struct node *node, uint32_t index)
{
    /* So they are numbered, until one is plugged in again. */
    if (index - 1 < node->hop_count && node->hops[index - 1]->interface.index == index)
        return node->hops[index - 1];
    for (uint32_t i = 0; i < node->hop_count; i++) {
        if (node->hops[i]->interface.index == index)
            return node->hops[i];
    }
    return NULL;
}

static void deliver(struct world *world, struct packet *packet, bool arrived)
{
    (void)world;
    if (arrived)
        node_receive(packet->hop->to, &packet->datagram);
}

void node_send(struct hop *hop, const struct mesh_datagram *datagram)
{
    hop_send_control(hop, datagram, deliver);
}

static void host_send(void *context, const struct mesh_datagram *datagram)
{
    struct node *node = context;
    struct hop *hop = hop_by_index(node, datagram->interface);

    if (hop && node->world->on_send)
        node->world->on_send(hop, datagram);
    if (hop)
        node_send(hop, datagram);
}

static void host_link_open(void *context, uint32_t link, uint32_t interface,
                           const struct ip_address *address)
{
    struct node *node = context;

    (void)address;
    node->by_link[link] = hop_by_index(node, interface);
}

static bool host_snapshot(void *context, uint32_t link, enum clogb_direction direction,
                          uint32_t seq, uint64_t tag, struct clogb_snapshot *snapshot)
{
    const struct node *node = context;
    const struct hop *hop = node->by_link[link];

    if (node->uncounted || !hop)
        return false;
    *snapshot =
        (direction == CLOGB_TX ? hop : hop->back)->snapshots[direction][seq % CLOGB_SNAPSHOTS];
    return snapshot->seq == seq && snapshot->tag == tag;
}

static uint32_t host_received(void *context, uint32_t link)
{
    const struct node *node = context;
    const struct hop *hop = node->by_link[link];

    if (node->uncounted || !hop)
        return 0;
    return hop->back->totals[CLOGB_RX].packets[CLOGB_SMALL] +
           hop->back->totals[CLOGB_RX].packets[CLOGB_LARGE];
}

static void host_route(void *context, const struct ip_prefix *prefix, const struct mesh_hops *hops)
{
    struct node *node = context;
    uint32_t destination = table_destination(node->world, prefix), count = 0;
    struct table_share shares[MESH_MAX_SHARES];

    if (destination == NONE)
        return;
    for (; hops && count < hops->count && hops->hop[count].via.interface; count++) {
        shares[count] = (struct table_share){hop_by_index(node, hops->hop[count].via.interface),
                                             hops->hop[count].share};
    }
    if (count)
        table_share(node, destination, shares, count);
    else
        table_write(node, destination, NULL, hops);
    /* After the kernel has erased routes, the core has its turn first. */
    if (node->unchecked.members)
        bitset_add(&node->unchecked, destination);
    else
        table_check(node, destination);
}

static bool host_inherited(void *context, const struct ip_prefix *prefix, struct mesh_next_hop *via)
{
    const struct node *node = context;
    uint32_t destination = table_destination(node->world, prefix);

    if (destination == NONE || !bitset_has(&node->adopted, destination) ||
        !node->table[destination])
        return false;
    *via = (struct mesh_next_hop){.interface = node->table[destination]->interface.index};
    return true;
}

static void host_keep_floor(void *context, uint64_t floor)
{
    ((struct node *)context)->options.floor = floor;
}

static void check(struct world *world, void *subject)
{
    struct node *node = subject;

    (void)world;
    for (uint32_t destination; (destination = bitset_first(&node->unchecked)) != NONE;) {
        bitset_remove(&node->unchecked, destination);
        table_check(node, destination);
    }
}

static void check_soon(struct node *node)
{
    if (node->unchecked.members)
        world_at(node->world, node->world->now_us, check, node);
}

static void erase(struct node *node, uint32_t destination)
{
    table_write(node, destination, NULL, false);
    bitset_add(&node->unchecked, destination);
}

static void host_event(void *context, const struct mesh_event *event)
{
    struct node *node = context;

    if (event->kind == MESH_EVENT_SETTLED) {
        while (node->adopted.members)
            erase(node, bitset_first(&node->adopted));
        check_soon(node);
    }
    if (node->world->on_event)
        node->world->on_event(node, event);
}

static void wake(struct world *world, void *subject);

static void wake_by(struct node *node, uint64_t time_us)
{
    if (time_us >= node->wake_us)
        return;
    node->wake_us = time_us;
    world_at(node->world, time_us, wake, node);
}

static void run(struct node *node)
{
    wake_by(node, mesh_run(node->mesh, node_clock_us(node)) - node->clock_offset_us);
}

static void wake(struct world *world, void *subject)
{
    struct node *node = subject;

    if (world->now_us != node->wake_us)
        return;
    node->wake_us = NEVER;
    if (world->now_us <= node->frozen_until_us)
        wake_by(node, node->frozen_until_us + 1);
    else if (node->mesh)
        run(node);
}

static void hear_bell(struct world *world, void *subject)
{
    struct hop *hop = subject;
    struct node *node = hop->from;

    if (world->now_us < node->frozen_until_us) {
        world_at(world, node->frozen_until_us, hear_bell, hop);
    } else if (node->mesh) {
        mesh_traffic(node->mesh, hop->link, node_clock_us(node));
        wake_by(node, world->now_us);
    }
}

static void host_listen(void *context, uint32_t link)
{
    struct hop *hop = ((struct node *)context)->by_link[link];

    if (hop) {
        hop->link = link;
        hop->bell = hear_bell;
    }
}

void node_receive(struct node *node, const struct mesh_datagram *datagram)
{
    if (!node->mesh)
        return;
    mesh_receive(node->mesh, datagram, node_clock_us(node));
    /* After a freeze the whole backlog is read first, as in the daemon. */
    if (node->world->now_us > node->frozen_until_us)
        run(node);
    else
        wake_by(node, node->frozen_until_us + 1);
}

void node_init(struct world *world, uint32_t number, const struct mesh_options *options)
{
    struct node *node = &world->nodes[number];

    *node = (struct node){.world = world, .number = number, .options = *options, .wake_us = NEVER};
    /* An odd multiplier keeps the ids apart, and in another order than the numbers. */
    node->options.router_id = (number + 1) * 2654435761U;
    node->clock_offset_us = clogb_random_below(&world->random, 1000 * MINUTE);
    node->table = sim_zeroed(world_destinations(node->world), sizeof(struct hop *));
    node->buckets = sim_zeroed(world_destinations(node->world), sizeof(struct buckets *));
    node->settings.key_count = 1;
    node->settings.multipath = true;
    snprintf(node->settings.name, sizeof(node->settings.name), "r%u", number);
}

void node_free(struct node *node)
{
    node_kill(node);
    table_wipe(node);
    bitset_clear(&node->unreachable);
    bitset_clear(&node->unchecked);
    bitset_clear(&node->adopted);
    free(node->table);
    free(node->buckets);
    free(node->hops);
}

static void configure(struct node *node)
{
    struct world *world = node->world;
    struct ip_prefix prefixes[1 + WORLD_SHARED] = {table_prefix(world, node->number)};
    size_t count = 1;

    for (uint32_t service = 0; service < WORLD_SHARED; service++) {
        if (node->services[service])
            prefixes[count++] = table_prefix(world, world->node_count + service);
    }
    mesh_configure(node->mesh, &node->settings);
    mesh_announce(node->mesh, prefixes, count);
    for (uint32_t i = 0; i < node->hop_count; i++) {
        if (node->hops[i]->interface.index)
            mesh_set_interface(node->mesh, &node->hops[i]->interface);
    }
    wake_by(node, node->world->now_us);
}

void node_apply(struct node *node)
{
    for (uint32_t service = 0; service < WORLD_SHARED; service++) {
        if (node->applied[service] != node->services[service])
            bitset_add(&node->unchecked, node->world->node_count + service);
        node->applied[service] = node->services[service];
    }
    if (node->mesh)
        configure(node);
    check_soon(node);
}

void node_start(struct node *node)
{
    struct mesh_host host = {.context = node,
                             .send = host_send,
                             .link_open = host_link_open,
                             .snapshot = host_snapshot,
                             .received = host_received,
                             .listen = host_listen,
                             .route = host_route,
                             .keep_floor = host_keep_floor,
                             .inherited = host_inherited,
                             .event = host_event};

    node_kill(node);
    for (size_t i = 0; i < MESH_SEED_SIZE; i++)
        node->options.seed[i] = (uint8_t)clogb_random_next(&node->world->random);
    for (uint32_t destination = 0; destination < world_destinations(node->world); destination++) {
        if (node->table[destination] || bitset_has(&node->unreachable, destination))
            bitset_add(&node->adopted, destination);
    }
    node->options.inherits = node->adopted.members;
    if (mesh_new(&node->mesh, &node->options, &host, node_clock_us(node)))
        abort();
    for (uint32_t destination = 0; destination < world_destinations(node->world); destination++) {
        struct ip_prefix prefix = table_prefix(node->world, destination);
        if (bitset_has(&node->adopted, destination))
            mesh_inherit(node->mesh, &prefix);
    }
    node_apply(node);
}

void node_kill(struct node *node)
{
    mesh_free(node->mesh);
    node->mesh = NULL;
}

void node_freeze(struct node *node, uint64_t duration_us)
{
    node->frozen_until_us = node->world->now_us + duration_us;
}

void node_plug(struct hop *hop)
{
    struct node *node = hop->from;
    struct mesh_interface *interface = &hop->interface;
    uint8_t earlier = 0;

    *interface = (struct mesh_interface){
        .index = ++node->last_index, .up = true, .multicast = true, .mtu = MTU};
    /* Parallel links are to3, to3.1 and so on. */
    for (uint32_t i = 0; node->hops[i] != hop; i++)
        earlier = (uint8_t)(earlier + (node->hops[i]->to == hop->to));
    snprintf(interface->name, sizeof(interface->name), earlier ? "to%u.%u" : "to%u",
             hop->to->number, earlier);
    interface->ipv6 = (struct ip_address){IP_V6, {0xfe, 0x80}};
    memcpy(interface->ipv6.bytes + 12, &node->number, sizeof(node->number));
    node_apply(node);
}

void node_unplug(struct hop *hop)
{
    struct node *node = hop->from;
    uint32_t index = hop->interface.index;

    for (uint32_t destination = 0; destination < world_destinations(node->world); destination++) {
        bool adopted = bitset_has(&node->adopted, destination);
        if (table_drop(node, destination, hop))
            continue;
        erase(node, destination);
        /* The core does not know of such a route, so the host stands in for it. */
        if (adopted && destination != node->world->node_count + WORLD_DEFAULT) {
            table_write(node, destination, NULL, true);
            bitset_add(&node->adopted, destination);
        }
    }
    hop->interface.index = 0;
    if (node->mesh) {
        mesh_remove_interface(node->mesh, index);
        wake_by(node, node->world->now_us);
    }
    check_soon(node);
}
