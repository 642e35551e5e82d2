#include "sim/network/table.h"

enum {
    AGGREGATE_LENGTH = 16,
};

struct ip_prefix table_prefix(const struct world *world, uint32_t destination)
{
    struct ip_address host = {IP_V4, {10, 0, (uint8_t)(destination >> 8), (uint8_t)destination}};

    if (destination == world->node_count + WORLD_DEFAULT)
        return ip_prefix_of(&host, 0);
    return ip_prefix_of(&host,
                        destination == world->node_count + WORLD_AGGREGATE ? AGGREGATE_LENGTH : 32);
}

uint32_t table_destination(const struct world *world, const struct ip_prefix *prefix)
{
    uint32_t destination = (uint32_t)prefix->address.bytes[2] << 8 | prefix->address.bytes[3];

    if (prefix->length < 32)
        destination = world->node_count + (prefix->length ? WORLD_AGGREGATE : WORLD_DEFAULT);

    struct ip_prefix its = table_prefix(world, destination);
    return destination < world_destinations(world) && !ip_prefix_compare(prefix, &its) ? destination
                                                                                       : NONE;
}

bool table_arrives(const struct node *node, uint32_t destination)
{
    uint32_t routers = node->world->node_count;

    return destination < routers ? destination == node->number
                                 : node->services[destination - routers];
}

struct hop *table_lookup(const struct node *node, uint32_t destination)
{
    uint32_t aggregate = node->world->node_count + WORLD_AGGREGATE;

    for (uint32_t at = destination; at < world_destinations(node->world);
         at = at < aggregate ? aggregate : at + 1) {
        if (table_arrives(node, at) || bitset_has(&node->unreachable, at))
            return NULL;
        if (node->table[at])
            return node->table[at];
    }
    return NULL;
}

void table_write(struct node *node, uint32_t destination, struct hop *hop, bool unreachable)
{
    node->table[destination] = hop;
    if (unreachable)
        bitset_add(&node->unreachable, destination);
    else
        bitset_remove(&node->unreachable, destination);
    bitset_remove(&node->adopted, destination);
}

static bool comes_back(const struct node *node, uint32_t destination)
{
    const struct hop *hop = table_lookup(node, destination);

    for (uint32_t length = 1; hop && length <= node->world->node_count; length++) {
        if (hop->to == node)
            return true;
        hop = table_lookup(hop->to, destination);
    }
    return false;
}

void table_check(struct node *node, uint32_t written)
{
    struct world *world = node->world;
    bool covers = written >= world->node_count + WORLD_AGGREGATE;

    for (uint32_t destination = covers ? 0 : written; destination <= written; destination++) {
        if (!comes_back(node, destination))
            continue;
        world->loops++;
        if (world->on_loop)
            world->on_loop(node, destination);
    }
}

void table_wipe(struct node *node)
{
    for (uint32_t destination = 0; destination < world_destinations(node->world); destination++)
        table_write(node, destination, NULL, false);
}
