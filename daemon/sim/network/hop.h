/* One direction of a simulated link: its queue, loss and delay, and the counters at its ends.
 *
 * A packet is counted, queued, perhaps lost, and counted again as it arrives. A user's packet then
 * goes on by the table. Its sender learns the outcome through `end`, after which it is freed. */
#ifndef SIM_NETWORK_HOP_H
#define SIM_NETWORK_HOP_H

#include "sim/network/world.h"

void hop_init(struct hop *hop);
void hop_send_control(struct hop *hop, const struct mesh_datagram *datagram,
                      void (*end)(struct world *, struct packet *, bool));
/* Routes a user's packet from that router on. It takes the packet over. */
void hop_forward(struct node *node, struct packet *packet, struct hop *came_by);

/* The true chance for a user's packet of that size, queues aside. */
double hop_delivery(const struct hop *hop, uint32_t size);
/* Whether the happening is a packet on its way, which must be freed. */
bool hop_owns_subject(const struct happening *happening);

#endif
