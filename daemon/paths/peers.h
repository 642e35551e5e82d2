/* The neighbours as routing sees them: what it is told of each, and what it has yet to send. */
#ifndef CLOGB_PATHS_PEERS_H
#define CLOGB_PATHS_PEERS_H

#include "base/containers.h"
#include "judge/outcomes.h"
#include "paths/terms.h"
#include "wire/wire.h"

struct peer_facts {
    const char *name, *interface_name;
    uint64_t boot;
    struct mesh_next_hop via[2]; /* for IPv4 and IPv6 */
    bool routes;                 /* the link is usable, and both ends take part in routing */
    bool blank;                  /* its run began with no routes */
    bool inheriting;             /* it has routes that it knows nothing of */
    bool waiting;                /* for us to settle */
    bool up;                     /* it is answering */
    bool synced;                 /* it has sent us all that it knew */
    uint32_t weight;             /* 0: none yet */
    uint32_t channel;            /* of its interface */
    uint16_t delivery;
    uint8_t lacks;          /* the bits of the families that the link cannot carry */
    bool sources;           /* it knows source-specific prefixes */
    bool stalled;           /* its daemon is silent, but its kernel still sends us packets */
    uint64_t round_trip_us; /* how long an answer may take */
    double round_trip_loss;
};

/* See flood.h. */
struct flood {
    struct bitset urgent, waiting; /* records not yet sent */
    struct bitset initial;         /* known when the link came up, and not yet confirmed */
    struct bitset unconfirmed;     /* all of which it may lack our version */
    struct bitset unheeded;        /* it has those, but may not have acted on them */
    struct flight {
        uint32_t record, seq, mark;
    } * flights;
    uint32_t flight_count, flight_capacity;
    uint64_t resend_us, resend_gap_us; /* for urgent flights and the initial records */
    bool started;
};

/* See order.h: sets of targets. */
struct order_queue {
    struct bitset asking, asks_unsent;     /* what we have asked the neighbour about */
    struct bitset owed, grants_unsent;     /* what it has asked us about */
    struct bitset recalling, recalls_sent; /* those that it may still route to us; the last batch */
    uint32_t recall_mark, heard_recall_mark; /* which carried that; and its own last batch */
    bool heard_recall;
    uint64_t resend_us, resend_gap_us;
    uint32_t installed;
};

/* See load.h. */
struct peer_load {
    struct link_load latest;
    struct wire_load told;
    uint64_t told_us, roomy_us; /* the second: when it was last not full */
};

struct peer {
    uint32_t number, router_id;
    /* Set here, and cleared by whoever runs the link. */
    bool woken;  /* there is something to send */
    bool gained; /* routes have moved onto it */

    struct peer_facts is;
    struct peer_load load;
    struct flood flood;
    struct order_queue order;
    bool readdressed; /* its routes must be written again */
    bool met;         /* this run has routed with it */
    bool shunned;     /* it may have inherited routes that rely on our earlier run */
};

struct peers {
    struct peer *all[MESH_MAX_NEIGHBOURS];
    uint32_t end; /* those from here on are NULL */
};

/* For `for (uint32_t at = 0; (peer = next_peer(peers, &at));)`. */
static inline struct peer *next_peer(const struct peers *peers, uint32_t *at)
{
    while (*at < peers->end) {
        if (peers->all[(*at)++])
            return peers->all[*at - 1];
    }
    return NULL;
}

static inline bool peer_carries(const struct peer *peer, uint8_t family)
{
    return !(peer->is.lacks & family_bit(family));
}

/* One that knows no sources would send those packets by a shorter prefix, perhaps back. */
static inline bool peer_takes(const struct peer *peer, const struct ip_prefix *prefix)
{
    return peer_carries(peer, prefix->address.family) && (peer->is.sources || !prefix->from.length);
}

/* Whether any neighbour is inheriting; and whether any waits for us. */
bool peers_inherit(const struct peers *peers);
bool peers_wait(const struct peers *peers);
bool peers_route_to(const struct peers *peers, uint32_t router_id);
/* The usable link to that router with the least weight, or NULL. */
struct peer *peers_best(const struct peers *peers, uint32_t router_id);
/* The same among those that carry all the families with these bits. */
struct peer *peers_carrier(const struct peers *peers, uint32_t router_id, uint8_t families);

#endif
