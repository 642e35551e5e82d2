/* What the host says of an interface, and is told of the links on it. */
#ifndef CLOGB_LINK_INTERFACE_H
#define CLOGB_LINK_INTERFACE_H

#include "base/address.h"
#include "judge/outcomes.h"

enum {
    MESH_SEED_SIZE = 32,
    MESH_INTERFACE_NAME_SIZE = 16,
    MESH_MAX_STATIC_NEIGHBOURS = 16,
};

struct mesh_interface {
    uint32_t index;
    char name[MESH_INTERFACE_NAME_SIZE];
    bool up; /* with carrier. Neighbours' records outlast a time down. */
    bool multicast;
    bool direct;   /* it has no link-layer addresses, so its routes need no gateway */
    uint8_t lacks; /* the bits of the families that are switched off on it */
    enum medium kind;
    uint32_t channel; /* links with the same one, unless it is 0, take turns in the air */
    uint32_t mtu;
    /* Where our packets come from and neighbours' routes point. Either may have no family. */
    struct ip_address ipv4, ipv6;
    /* These three hold for both directions: a link takes the greater of its ends' values. */
    uint32_t cost;
    bool backup, drained;
    struct ip_address neighbours[MESH_MAX_STATIC_NEIGHBOURS]; /* greeted by unicast */
    size_t neighbour_count;
};

enum mesh_link_state {
    MESH_LINK_GREETING, /* heard, but not yet both ways by unicast */
    MESH_LINK_UP,
    MESH_LINK_SILENT, /* overdue: used only where nothing else reaches */
    MESH_LINK_DOWN,
};

/* A stable word such as "up". */
const char *mesh_link_state_name(enum mesh_link_state state);

#endif
