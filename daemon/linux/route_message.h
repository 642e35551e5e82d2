/* One kernel route, to and from its netlink message. */
#ifndef CLOGB_LINUX_ROUTE_MESSAGE_H
#define CLOGB_LINUX_ROUTE_MESSAGE_H

#include "mesh/mesh.h"

struct nl_msg;
struct nlmsghdr;

/* What the kernel knows a route by: a replacement hits whichever has these, whoever made it. */
struct route_key {
    struct ip_prefix prefix;
    uint32_t table, metric;
};

enum route_effect {
    ROUTE_FORWARDS,
    ROUTE_NO_CARRIER, /* it would forward, but none of its links has one */
    ROUTE_DISCARDS,   /* unreachable, blackhole or prohibit */
    ROUTE_OTHER,
};

struct kernel_route {
    struct route_key key;
    uint8_t protocol;
    struct mesh_next_hop via; /* with no interface and no group, its type is `unreachable` */
    uint32_t group;           /* a next-hop object, which takes the place of `via` */
    struct ip_address source;
    /* Read only. */
    bool multipath; /* it lists several next hops itself */
    uint8_t effect;
    struct mesh_next_hop first; /* of all its next hops; with a carrier, if any has one */
};

static inline bool next_hop_equal(const struct mesh_next_hop *a, const struct mesh_next_hop *b)
{
    return a->interface == b->interface && ip_address_equal(&a->gateway, &b->gateway);
}

enum route_action {
    ROUTE_CREATE, /* fails with EEXIST if any route has the key */
    ROUTE_REPLACE,
    ROUTE_DELETE, /* only one of that protocol and next hop */
};

/* NULL if memory is short. */
struct nl_msg *route_message_build(const struct kernel_route *route, enum route_action action);
/* False for other messages, and for routes that cannot meet ours: those that are cached, or that
 * depend on the type of service. */
bool route_message_parse(struct kernel_route *route, struct nlmsghdr *message);

#endif
