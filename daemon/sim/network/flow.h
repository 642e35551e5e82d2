/* Users' traffic: packets at a steady rate, or a bulk transfer that heeds loss as TCP does.
 *
 * A flow hands packets to its source's table, and counts those that end at their destination. A
 * bulk transfer answers each with an acknowledgement, and those move its window. A
 * packet that is lost, or overtaken by several, shrinks it. */
#ifndef SIM_NETWORK_FLOW_H
#define SIM_NETWORK_FLOW_H

#include "sim/network/world.h"

struct flow {
    uint32_t source, destination, size;
    bool measuring, stopped;
    double packets_per_s;      /* 0: a bulk transfer */
    uint64_t sent, arrived;    /* while measuring */
    uint64_t late, delay_us;   /* of those that arrived: too late for a call, and in sum */
    uint64_t moves, reordered; /* changes of path, and packets that were overtaken */

    uint64_t key;           /* that routers hash */
    uint64_t newest, trail; /* the latest serial to arrive, and by which way */
    uint64_t serial, in_flight, recovering_until; /* bulk transfers */
    double window, threshold, peak;
    uint64_t rtt_us, slowed_us;
};

/* The flow must outlive the world's running. */
void flow_start(struct world *world, struct flow *flow);

#endif
