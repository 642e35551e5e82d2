/* A simulated router's forwarding table, and the watch for loops.
 *
 * Each destination has one prefix and one entry: a hop, "unreachable", or nothing. A packet takes
 * the longest prefix that the router announces or has an entry for. After a write, the packets of
 * every destination under that prefix are followed, and one that comes back counts as a loop. */
#ifndef SIM_NETWORK_TABLE_H
#define SIM_NETWORK_TABLE_H

#include "sim/network/world.h"

struct ip_prefix table_prefix(const struct world *world, uint32_t destination);
/* NONE if it is no destination's prefix. */
uint32_t table_destination(const struct world *world, const struct ip_prefix *prefix);

/* Whether the router announces the destination's own prefix. */
bool table_arrives(const struct node *node, uint32_t destination);
/* NULL if the packet ends here, whether it has arrived or not. */
struct hop *table_lookup(const struct node *node, uint32_t destination);
/* With neither a hop nor `unreachable`, the entry goes. The caller must check it. */
void table_write(struct node *node, uint32_t destination, struct hop *hop, bool unreachable);
/* Counts the loops through this router of the destinations under that one's prefix. */
void table_check(struct node *node, uint32_t written);
/* As a reboot does. */
void table_wipe(struct node *node);

#endif
