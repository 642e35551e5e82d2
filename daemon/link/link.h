/* One neighbour on one interface: packets in; readings of what the link delivered out.
 *
 * A handshake proves the neighbour's session (handshake.h). From then on both ends send marks at a
 * pace (pace.h), each mark reports on the other end's (meter.h), and reports that stay away change
 * the link's state (liveness.h). What rides on a mark is the caller's business. */
#ifndef CLOGB_LINK_LINK_H
#define CLOGB_LINK_LINK_H

#include "link/state.h"

/* What a packet did. A change of state shows in `link->liveness`. */
struct link_news {
    bool replayed, clone;
    bool session;  /* the neighbour has started afresh */
    bool address;  /* it has proved itself at `link->address` */
    bool about;    /* it has described itself */
    bool mark;     /* a fresh one, whose cargo may be used */
    bool reported; /* and it brought this reading */
    struct reading reading;
};

void link_init(struct station *station, struct link *link, uint32_t number, uint32_t router_id,
               const struct mesh_interface *interface, const struct ip_address *address);
struct link_news link_receive(struct station *station, struct link *link,
                              const struct ip_address *from, const struct wire_contents *packet);

/* After a change of the interface: if that has lost the family in which the ends talk, they go on
 * in the other. True if `link->address` has changed. */
bool link_follow_interface(struct link *link);

/* The greater of the two ends' costs, and the weights of the classes that either puts it in. */
uint32_t link_fixed_weight(const struct station *station, const struct link *link);
/* The bits of the families that it cannot carry. */
uint8_t link_lacks(const struct link *link);
/* The address that routes of that family point to. */
struct ip_address link_gateway(const struct link *link, uint8_t family);

#endif
