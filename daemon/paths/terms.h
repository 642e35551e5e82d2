/* The limits, next hops and paths in which the routing stage speaks to those above it. */
#ifndef CLOGB_PATHS_TERMS_H
#define CLOGB_PATHS_TERMS_H

#include "base/address.h"

/* Limits on what other routers can make us store. */
enum {
    MESH_MAX_ROUTERS = 4096,
    MESH_MAX_NEIGHBOURS = 512,
    MESH_MAX_LINKS = 65536, /* directions, in the whole network */
    MESH_MAX_PREFIXES = 65536,
};

struct mesh_next_hop {
    uint32_t interface; /* 0: refuse the packets, so that no shorter prefix takes them */
    /* On-link, whatever its subnet. For an IPv4 prefix it is IPv6 unless both ends have IPv4.
     * It has no family if the neighbour has no address that suits the prefix: only a link
     * without link-layer addresses can then carry the route. */
    struct ip_address gateway;
};

enum {
    MESH_MAX_SHARES = 4, /* next hops in one route */
    MESH_WHOLE = 64,     /* what a route's shares add up to */
};

/* A route's next hops, the largest share first. The host divides connections among them by a hash
 * that differs from router to router, and when the shares change it moves as few as it can. */
struct mesh_hops {
    size_t count; /* at least 1, and just 1 to refuse the packets */
    struct mesh_hop {
        struct mesh_next_hop via;
        uint32_t share; /* at least 1 */
    } hop[MESH_MAX_SHARES];
};

enum share_reason {
    SHARE_BEST,   /* it begins the best path */
    SHARE_EQUAL,  /* the best path was full, and this one is no longer */
    SHARE_DETOUR, /* the best path was full, and this longer one had room to spare */
};

/* One next hop of a route, as people are told of it. */
struct mesh_share {
    struct mesh_next_hop via;
    const char *neighbour, *interface_name;
    uint32_t share; /* of MESH_WHOLE */
    enum share_reason reason;
    bool full; /* some link on the way from here is */
};

/* One direction of a link that both ends report. */
struct mesh_edge {
    uint32_t from_id, to_id;
    const char *from, *to;
    uint32_t weight;
    double delivery;
};

enum {
    MESH_MAX_HOPS = 255,
    MESH_GAP_SIZE = 176, /* for words on where a family cannot pass */
};

struct mesh_path {
    size_t hop_count; /* 0: there is none */
    struct mesh_edge hops[MESH_MAX_HOPS];
    const char *interface_name; /* of the first hop */
    uint64_t weight;
    double delivery;
};

struct mesh_choice {
    struct ip_prefix prefix;    /* the longest that holds the address */
    bool local;                 /* we announce it, so there are no paths */
    bool held;                  /* on its origin, although another is nearer */
    struct mesh_path chosen;    /* to the router that announces it */
    struct mesh_path runner_up; /* the best path that avoids a link of the chosen one */
    size_t share_count;         /* of the route in effect; 0 if there is none */
    struct mesh_share shares[MESH_MAX_SHARES];
};

#endif
