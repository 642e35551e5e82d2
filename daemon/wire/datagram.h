/* A packet as it meets the host, and the settings under which it is signed and sent. */
#ifndef CLOGB_WIRE_DATAGRAM_H
#define CLOGB_WIRE_DATAGRAM_H

#include "base/address.h"
#include "bpf/counters.h"

enum {
    MESH_KEY_SIZE = 32,
    MESH_MAX_KEYS = 4,
    MESH_NAME_SIZE = 64,
    MESH_MAX_PACKET = 9216, /* UDP payload; a larger MTU is probed at this size */
    MESH_DEFAULT_CONTROL_KBIT = 250,
    MESH_MIN_CONTROL_KBIT = 8,
    MESH_DEFAULT_LATE_MS = 150,
    MESH_MIN_LATE_MS = 10,
    MESH_MAX_LATE_MS = 60000,
};

/* What may change at any time. */
struct mesh_settings {
    char name[MESH_NAME_SIZE];
    uint8_t keys[MESH_MAX_KEYS][MESH_KEY_SIZE]; /* the first signs, and all are accepted */
    size_t key_count;                           /* 0: no authentication */
    uint32_t control_kbit;                      /* the cap towards each neighbour; 0: default */
    uint32_t late_ms;    /* so much above a link's usual delay is lost; 0: default */
    uint8_t unforwarded; /* the bits of the families that the host does not pass on */
    bool symmetric;      /* ask the whole network for paths that are the same both ways */
    bool restarting;     /* the host is about to restart, and leaves its routes in place */
    bool no_transit;     /* drain every link: stopping, or not forwarding */
    bool multipath;      /* share load over several next hops */
};

struct mesh_datagram {
    uint32_t interface;
    struct ip_address from; /* the MAC covers it, so it must be the packet's real source */
    struct ip_address to;   /* sending: no family means the multicast group of `from`'s */
    bool confirmed;         /* sending: the neighbour has just answered (MSG_CONFIRM) */
    const uint8_t *data;
    size_t size;
};

#endif
