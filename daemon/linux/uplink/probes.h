/* Sends the uplink stage's probes, each from a socket of its own that is bound to the uplink: a
 * ping, a TCP handshake that is reset at once, a DNS query for the root's servers, or a QUIC packet
 * of a version that no server speaks, which it must answer with those that it does. */
#ifndef CLOGB_LINUX_UPLINK_PROBES_H
#define CLOGB_LINUX_UPLINK_PROBES_H

#include "uplink/terms.h"

#include <sys/socket.h>

struct event_base;
struct probe;

/* Starts as all zero but for the first four. */
struct probes {
    struct event_base *base;
    uint32_t mark;
    void *context;
    void (*heard)(void *context, uint32_t probe, bool refused);
    struct probe *all[UPLINK_MAX_CHECKS * UPLINK_MAX];
};

/* A probe that the kernel has no way for is lost, not an error. */
int probes_send(struct probes *probes, uint32_t number, uint32_t interface,
                const struct destination *to);
void probes_cancel(struct probes *probes, uint32_t number);
void probes_cancel_all(struct probes *probes);

/* For whoever else sends a packet. */
socklen_t socket_address_of(struct sockaddr_storage *storage, const struct ip_address *address,
                            uint16_t port);
/* The Internet checksum, in network order. `size` is even. */
uint16_t checksum_of(const uint8_t *bytes, size_t size);

#endif
