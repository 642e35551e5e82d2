/* Many routers, each running the daemon's real core, on a simulated clock and network.
 *
 * A link is two hops, one each way. Control packets and users' packets cross the same hops and
 * meet the same loss, delay and queues, and each hop is counted as the eBPF programs would count
 * it. Each router has a forwarding table that its core writes. Every write is checked for a loop,
 * whether or not a packet is there to meet it.
 *
 * This header holds the data. Calls run one way: world, then node and flow, then hop, then table.
 */
#ifndef SIM_NETWORK_WORLD_H
#define SIM_NETWORK_WORLD_H

#include "base/containers.h"
#include "base/units.h"
#include "clogb/random.h"
#include "mesh/view.h"
#include "sim/network/agenda.h"
#include "sim/network/air.h"
#include "sim/topology.h"

/* Destinations are the routers' own addresses, then these, which any router may announce: some
 * single addresses, an aggregate that holds all before it, and the default route. A packet for one
 * of the last two has an address that no longer prefix holds. */
enum {
    WORLD_SERVICES = 4,
    WORLD_AGGREGATE = WORLD_SERVICES,
    WORLD_DEFAULT,
    WORLD_SHARED,
};

/* What a scenario may change at any time. */
struct conditions {
    double delivery;
    uint64_t burst_us;            /* if not 0, the loss comes as outages of this mean length */
    double traffic_delivery;      /* for users' packets, on top of that */
    uint32_t drops_over;          /* bytes; 0: no limit */
    uint64_t delay_us, jitter_us; /* only jitter reorders, so a brief rise in delay is a stall */
    double bits_per_s;            /* 0: no limit. The queue holds 30 ms. */
    bool own_queue;               /* it is in the sending router, which sees its drops */
    bool no_burst;                /* it lacks the 16 kB that a shaper holds on top of that */
};

struct hop {
    struct conditions is;
    struct node *from, *to;
    struct hop *back;
    struct mesh_interface interface; /* at `from`; its index is 0 while unplugged */
    struct air air;                  /* for a radio, in place of the rate and the queue */
    bool in_outage;
    uint32_t link;                           /* its number in that core, if `bell` is set */
    void (*bell)(struct world *, void *hop); /* rung by the next user's packet, either way */
    uint64_t outage_flips_us, free_us;
    uint64_t arrival_us; /* of the last packet, before any jitter */
    struct clogb_snapshot totals[2], snapshots[2][CLOGB_SNAPSHOTS]; /* by direction */
};

struct node {
    struct world *world;
    uint32_t number;
    struct mesh *mesh; /* NULL while stopped */
    struct mesh_options options;
    struct mesh_settings settings;
    bool services[WORLD_SHARED], applied[WORLD_SHARED]; /* announced: now, and at node_apply() */
    bool blackhole, uncounted;
    uint64_t clock_offset_us, wake_us, frozen_until_us;

    struct hop **hops;
    uint32_t hop_count, last_index;
    struct hop *by_link[MESH_MAX_NEIGHBOURS];
    struct hop **table;                            /* for each destination: the largest share */
    struct buckets **buckets;                      /* and if there are several, all of them */
    struct bitset unreachable, adopted, unchecked; /* destinations */
};

struct packet {
    struct hop *hop;
    void (*end)(struct world *world, struct packet *packet, bool arrived);
    struct flow *flow; /* NULL: a control packet */
    uint32_t size;     /* with the IP header */
    uint32_t destination;
    uint64_t serial, sent_us;
    uint64_t key, trail; /* hashes of its connection, and of the hops that it has taken */
    const struct node *landmark;
    uint8_t ttl, hops, returns;
    bool measured, is_ack;
    struct mesh_datagram datagram;
    uint8_t data[];
};

struct world {
    uint64_t now_us;
    struct agenda agenda;
    struct clogb_random random;
    struct node *nodes;
    struct hop *hops;
    uint32_t node_count, hop_count;

    uint64_t flows, control_bytes;
    uint64_t looped, loops; /* packets that circled; writes that closed a loop */
    /* Optional: sees every event, every control packet that is sent, and every loop. */
    void (*on_event)(struct node *node, const struct mesh_event *event);
    void (*on_send)(struct hop *hop, const struct mesh_datagram *datagram);
    void (*on_loop)(struct node *node, uint32_t destination);
    void (*on_fault)(const struct hop *hop, const char *name); /* of churn.h, before it strikes */
    void *context;
};

static inline uint32_t world_destinations(const struct world *world)
{
    return world->node_count + WORLD_SHARED;
}

static inline uint64_t node_clock_us(const struct node *node)
{
    return node->world->now_us + node->clock_offset_us;
}

static inline void world_at(struct world *world, uint64_t time_us,
                            void (*happen)(struct world *, void *), void *subject)
{
    agenda_add(&world->agenda, (struct happening){time_us, 0, happen, subject});
}

/* `options` holds the variant for all routers. None is started yet. */
struct world *world_new(const struct topology *topology, const struct mesh_options *options,
                        uint64_t seed);
void world_free(struct world *world);
void world_run(struct world *world, uint64_t duration_us);

/* The first of their links, or NULL. Link i of the topology is hops 2i and 2i + 1. */
struct hop *world_hop(const struct world *world, uint32_t from, uint32_t to);
/* Puts the hops that a packet would take in `path`, which has room for one per router. Returns
 * their number, or -1 if it would not arrive. */
int world_path(const struct world *world, uint32_t from, uint32_t destination, struct hop **path);
/* What the best paths from a router deliver of users' packets of that size, to each router. */
void world_best_delivery(const struct world *world, uint32_t from, uint32_t size, double *best);

#endif
