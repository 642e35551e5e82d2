#include "sim/network/table.h"

#include <stdlib.h>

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

/* The entry that the destination's packets take, or NONE. */
static uint32_t entry_for(const struct node *node, uint32_t destination)
{
    uint32_t aggregate = node->world->node_count + WORLD_AGGREGATE;

    for (uint32_t at = destination; at < world_destinations(node->world);
         at = at < aggregate ? aggregate : at + 1) {
        if (table_arrives(node, at) || bitset_has(&node->unreachable, at))
            return NONE;
        if (node->table[at])
            return at;
    }
    return NONE;
}

struct hop *table_lookup(const struct node *node, uint32_t destination)
{
    uint32_t entry = entry_for(node, destination);

    return entry == NONE ? NULL : node->table[entry];
}

struct hop *table_choose(const struct node *node, uint32_t destination, uint64_t key)
{
    uint32_t entry = entry_for(node, destination);

    if (entry == NONE || !node->buckets[entry])
        return entry == NONE ? NULL : node->table[entry];

    /* The clock's offset is random, so no two routers hash alike. */
    uint64_t hash = (key + node->clock_offset_us) * UINT64_C(0x9e3779b97f4a7c15);
    hash = (hash ^ hash >> 32) * UINT64_C(0xd6e8feb86659fd93);
    return node->buckets[entry]->hops[(hash >> 32) % TABLE_BUCKETS];
}

void table_write(struct node *node, uint32_t destination, struct hop *hop, bool unreachable)
{
    node->table[destination] = hop;
    free(node->buckets[destination]);
    node->buckets[destination] = NULL;
    if (unreachable)
        bitset_add(&node->unreachable, destination);
    else
        bitset_remove(&node->unreachable, destination);
    bitset_remove(&node->adopted, destination);
}

static uint32_t buckets_of(const struct buckets *buckets, const struct hop *hop)
{
    uint32_t count = 0;

    for (int at = 0; at < TABLE_BUCKETS; at++)
        count += buckets->hops[at] == hop;
    return count;
}

/* Empties the buckets that hops hold beyond their shares. */
static void give_up(struct buckets *buckets, const struct table_share *shares, uint32_t count)
{
    for (int turn = 0; turn < 2 * TABLE_BUCKETS; turn++) {
        int at = turn % TABLE_BUCKETS;
        uint32_t due = 0;
        for (uint32_t i = 0; i < count; i++)
            due += shares[i].hop == buckets->hops[at] ? shares[i].buckets : 0;
        if ((buckets->gained[at] || turn >= TABLE_BUCKETS) &&
            buckets_of(buckets, buckets->hops[at]) > due)
            buckets->hops[at] = NULL;
    }
}

static void take_up(struct buckets *buckets, struct table_share share)
{
    uint32_t lacking = share.buckets - buckets_of(buckets, share.hop);

    for (int at = 0; at < TABLE_BUCKETS && lacking; at++)
        buckets->gained[at] &= buckets->hops[at] != share.hop;
    for (int at = 0; at < TABLE_BUCKETS && lacking; at++) {
        if (!buckets->hops[at]) {
            buckets->hops[at] = share.hop;
            buckets->gained[at] = true;
            lacking--;
        }
    }
}

void table_share(struct node *node, uint32_t destination, const struct table_share *shares,
                 uint32_t count)
{
    struct buckets buckets = {0};

    for (int at = 0; at < TABLE_BUCKETS; at++)
        buckets.hops[at] = node->table[destination];
    if (node->buckets[destination])
        buckets = *node->buckets[destination];
    table_write(node, destination, shares[0].hop, false);
    if (count < 2)
        return;
    give_up(&buckets, shares, count);
    for (uint32_t i = 0; i < count; i++)
        take_up(&buckets, shares[i]);
    node->buckets[destination] = sim_zeroed(1, sizeof(buckets));
    *node->buckets[destination] = buckets;
}

bool table_drop(struct node *node, uint32_t destination, const struct hop *hop)
{
    struct buckets *buckets = node->buckets[destination];

    for (int at = 0; buckets && at < TABLE_BUCKETS && node->table[destination] == hop; at++)
        node->table[destination] = buckets->hops[at];
    for (int at = 0; buckets && at < TABLE_BUCKETS; at++) {
        if (buckets->hops[at] == hop)
            buckets->hops[at] = node->table[destination];
    }
    return node->table[destination] != hop;
}

/* Adds the routers to which this one may pass the destination's packets, and has not before. */
static void pass_on(const struct node *node, uint32_t destination, struct bitset *met,
                    struct bitset *ahead)
{
    uint32_t entry = entry_for(node, destination);
    const struct buckets *buckets = entry == NONE ? NULL : node->buckets[entry];

    for (int at = 0; entry != NONE && at < (buckets ? TABLE_BUCKETS : 1); at++) {
        uint32_t next = (buckets ? buckets->hops[at] : node->table[entry])->to->number;
        if (!bitset_has(met, next) && bitset_add(met, next))
            bitset_add(ahead, next);
    }
}

static bool comes_back(const struct node *node, uint32_t destination)
{
    struct bitset met = {0}, ahead = {0};

    pass_on(node, destination, &met, &ahead);
    for (uint32_t number; (number = bitset_first(&ahead)) != NONE;) {
        bitset_remove(&ahead, number);
        pass_on(&node->world->nodes[number], destination, &met, &ahead);
    }
    bool back = bitset_has(&met, node->number);
    bitset_clear(&met);
    bitset_clear(&ahead);
    return back;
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
