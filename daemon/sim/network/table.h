/* A simulated router's forwarding table, and the watch for loops.
 *
 * Each destination has one prefix and one entry: hops, "unreachable", or nothing. A packet takes
 * the longest prefix that the router announces or has an entry for. After a write, the packets of
 * every destination under that prefix are followed by every hop, and one that comes back counts as
 * a loop. */
#ifndef SIM_NETWORK_TABLE_H
#define SIM_NETWORK_TABLE_H

#include "sim/network/world.h"

enum {
    TABLE_BUCKETS = MESH_WHOLE,
};

/* Connections are hashed to buckets, as in the kernel's resilient groups. A hop that must give
 * some away begins with those that it gained last. */
struct buckets {
    struct hop *hops[TABLE_BUCKETS];
    bool gained[TABLE_BUCKETS];
};

struct table_share {
    struct hop *hop;
    uint32_t buckets;
};

struct ip_prefix table_prefix(const struct world *world, uint32_t destination);
/* NONE if it is no destination's prefix. */
uint32_t table_destination(const struct world *world, const struct ip_prefix *prefix);

/* Whether the router announces the destination's own prefix. */
bool table_arrives(const struct node *node, uint32_t destination);
/* NULL if the packet ends here, whether it has arrived or not. */
struct hop *table_lookup(const struct node *node, uint32_t destination);
/* The same for one connection, where the entry has several hops. */
struct hop *table_choose(const struct node *node, uint32_t destination, uint64_t key);
/* With neither a hop nor `unreachable`, the entry goes. The caller must check it. */
void table_write(struct node *node, uint32_t destination, struct hop *hop, bool unreachable);
/* An entry with several hops, the largest share first. The caller must check it. */
void table_share(struct node *node, uint32_t destination, const struct table_share *shares,
                 uint32_t count);
/* Takes the hop out of the destination's entry, as the kernel does when an interface goes. False
 * if the entry has no other, and is left as it was. */
bool table_drop(struct node *node, uint32_t destination, const struct hop *hop);
/* Counts the loops through this router of the destinations under that one's prefix. */
void table_check(struct node *node, uint32_t written);
/* As a reboot does. */
void table_wipe(struct node *node);

#endif
