/* Goes through the kernel's connections, a slice at a time, and carries out their fates.
 *
 * To move one, its entry is deleted. To end one, it gets a mark for which our table answers its
 * next packet with a reset, and its client gets a stray ACK, to which TCP replies at once. */
#ifndef CLOGB_LINUX_UPLINK_CONNTRACK_H
#define CLOGB_LINUX_UPLINK_CONNTRACK_H

#include "uplink/terms.h"

struct conntrack;
struct event_base;

struct conntrack_entry {
    struct connection connection;
    struct ip_address local; /* on the uplink, after translation */
    uint16_t source_port, local_port;
    bool translated;
};

struct conntrack_host {
    uint32_t mark_mask;
    void *context;
    /* For each open connection that has an uplink's mark and was not forwarded in from outside. */
    enum fate (*fate)(void *context, const struct conntrack_entry *entry);
};

/* Call conntrack_close() whatever the result. */
int conntrack_open(struct conntrack **conntrack, struct event_base *base,
                   const struct conntrack_host *host);
void conntrack_close(struct conntrack *conntrack);
/* `uplinks` has a bit for each slot. False if it is too soon after the last time. */
bool conntrack_sweep(struct conntrack *conntrack, unsigned uplinks);
uint64_t conntrack_ended(const struct conntrack *conntrack);

#endif
