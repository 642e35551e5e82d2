/* Questions that the core answers about itself, for clogbctl, metrics, plugins and tests.
 *
 * Lists are read with a cursor that starts at 0; the call returns false at the end. Names are
 * printable ASCII (any other byte from the network is replaced by '?'), but may hold quotes,
 * backslashes and the like. A router that has not given its name is called by its id in hex.
 * Strings last until the core is next changed. */
#ifndef CLOGB_MESH_VIEW_H
#define CLOGB_MESH_VIEW_H

#include "link/audit.h"
#include "mesh/mesh.h"

struct mesh_counts {
    uint64_t packets_sent, bytes_sent, packets_received, bytes_received;
    uint64_t malformed, unauthenticated, replayed, over_limit;
    uint64_t reports, records_originated, route_computations;
    uint64_t route_changes; /* times that prefixes moved from one neighbour to another */
    uint64_t summaries_taken, summaries_refused; /* always 0: summaries are ignored */
};

struct mesh_status {
    uint32_t router_id;
    const char *name;
    enum mesh_mode mode;
    bool settled;
    size_t interfaces, neighbours, neighbours_up;
    size_t routers; /* reachable, with this one */
    size_t links, prefixes, routes;
    size_t routes_waiting;           /* destinations whose next hop changes once that cannot loop */
    size_t unacknowledged;           /* news that some neighbour has yet to confirm */
    const char *clone;               /* the router lately seen with our identity, or NULL */
    const char *released;            /* as mesh_released_router() */
    bool symmetry_wanted, symmetric; /* by some router; and in force */
    /* Prefixes with no route for want of their family on the way; one of them, and where. */
    size_t stranded;
    struct ip_prefix stranded_prefix;
    char gap[MESH_GAP_SIZE];
    struct mesh_counts counts;
};

void mesh_status(const struct mesh *mesh, struct mesh_status *status);
/* The name of a router within reach that runs the first release, or NULL. */
const char *mesh_released_router(const struct mesh *mesh);
bool mesh_next_interface(const struct mesh *mesh, size_t *cursor, struct mesh_interface *interface);

struct mesh_link {
    uint32_t link, interface, router_id;
    const char *interface_name, *name;
    struct ip_address address, ipv4, ipv6; /* the one that we talk to, and its next hops */
    enum mesh_link_state state;
    enum diagnosis diagnosis;
    bool backup, drained;
    bool counted; /* both ends count users' packets; else probes are all that is known */
    enum audit_finding audit; /* why the counts are set aside, if they are */
    uint32_t cost;
    uint32_t weight; /* damped, with every addition; 0 unless up or silent */
    /* Towards the neighbour. Routing uses `upper`. */
    double loss, delivery, lower, upper;
    /* From the neighbour: what we measure, and what it advertises (weight 0 if nothing). */
    double reverse_loss, reverse_delivery;
    uint32_t reverse_weight;
    uint32_t rtt_us, queue_us, backlog_bytes;
    double packets_per_s, bits_per_s, reverse_packets_per_s, reverse_bits_per_s; /* users' */
    double capacity_bits_per_s; /* what it carried when last seen full; 0 if unknown */
    double distrust;            /* recent failures, which slow the link's return */
    bool has_radio;             /* the host reports on it */
    struct radio_view radio;
    /* Totals towards the neighbour. Packets that were only overtaken are not lost. */
    uint64_t packets_sent, packets_lost, probes_sent, probes_lost;
    uint64_t not_forwarded, queue_drops, weight_changes;
};

bool mesh_next_link(const struct mesh *mesh, size_t *cursor, struct mesh_link *link);

struct mesh_route {
    struct ip_prefix prefix;
    struct mesh_next_hop via; /* with `neighbour` and `interface_name`: of the largest share */
    uint32_t origin_id;
    const char *origin, *neighbour, *interface_name;
    uint64_t weight;
    uint32_t hops;
    double delivery; /* of the whole path, as its links' owners predict */
    size_t share_count;
    struct mesh_share shares[MESH_MAX_SHARES]; /* the largest first */
};

/* A stable word: "best", "equal" or "detour". */
const char *share_reason_name(enum share_reason reason);

/* The routes in effect, in no order. */
bool mesh_next_route(const struct mesh *mesh, size_t *cursor, struct mesh_route *route);

struct mesh_router {
    uint32_t id;
    const char *name;
    bool reachable;
};

bool mesh_next_router(const struct mesh *mesh, size_t *cursor, struct mesh_router *router);
bool mesh_next_edge(const struct mesh *mesh, size_t *cursor, struct mesh_edge *edge);

/* -ENETUNREACH if no reachable, accepted prefix holds the address. */
int mesh_why(const struct mesh *mesh, const struct ip_address *address, struct mesh_choice *choice);

void mesh_model(const struct mesh *mesh, struct model_view *model);

#endif
