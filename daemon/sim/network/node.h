/* A simulated router: the host that the core runs in, and what can be done to it.
 *
 * Control packets and timers run the core, which sends on the node's hops and writes its table.
 * What changes the table behind the core's back (an interface or an announced prefix that goes) is
 * checked for loops in the same instant, once the core has had its turn. */
#ifndef SIM_NETWORK_NODE_H
#define SIM_NETWORK_NODE_H

#include "sim/network/world.h"

void node_init(struct world *world, uint32_t number, const struct mesh_options *options);
void node_free(struct node *node);

/* A start adopts the table that the last run left. */
void node_start(struct node *node);
void node_kill(struct node *node);
void node_freeze(struct node *node, uint64_t duration_us);
/* Hands the core the node's settings and services, and its hops' interfaces, after a change. */
void node_apply(struct node *node);
void node_receive(struct node *node, const struct mesh_datagram *datagram);
/* To the router at the hop's far end. */
void node_send(struct hop *hop, const struct mesh_datagram *datagram);

/* Makes or deletes the interface at the hop's near end. */
void node_plug(struct hop *hop);
void node_unplug(struct hop *hop);

#endif
